"""A frame on the air: a stamp of 3 bytes, the sender's id in 4, and the payload.

The stamp is the run's random tag plus the slot, plus the frame's type in the top three bits. So no
frame is taken for that of a slot nearby, and one run's for another's only by a chance of 2^-21.
They share their bits because an nRF24 has no room for more.
"""

TAG_BITS = 24
HEADER_BYTES = 7
_STAMP_BYTES = 3
_SLOT_BITS = 21
_STAMP_MASK = (1 << TAG_BITS) - 1


class Framing:
    def __init__(self, tag: int, node_id: int) -> None:
        self._tag = tag
        self._sender = node_id.to_bytes(HEADER_BYTES - _STAMP_BYTES, "little")

    def wrap(self, slot: int, frame_type: int, payload: bytes) -> bytes:
        stamp = self._tag + slot + (frame_type << _SLOT_BITS) & _STAMP_MASK
        return stamp.to_bytes(_STAMP_BYTES, "little") + self._sender + payload

    def unwrap(self, slot: int, frame: bytes) -> "tuple[bytes, int, int] | None":
        """The payload, its sender and its type, if the frame is of this run and that slot."""
        stamp = int.from_bytes(frame[:_STAMP_BYTES], "little") - self._tag - slot & _STAMP_MASK
        if len(frame) <= HEADER_BYTES or stamp % (1 << _SLOT_BITS):
            return None
        sender = int.from_bytes(frame[_STAMP_BYTES:HEADER_BYTES], "little")
        return frame[HEADER_BYTES:], sender, stamp >> _SLOT_BITS
