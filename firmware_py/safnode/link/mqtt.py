"""As much of MQTT 3.1.1 as the link needs: quality of service 0, a last will and a ping.

umqtt.simple blocks in mid-message, writes a message in four pieces and is not in every board's
image. Here a packet is one write, and the parser takes any bytes in bounded memory.
There is no I/O here.
"""

import struct

CONNACK = 0x20
PUBLISH = 0x30
SUBACK = 0x90
PING = b"\xc0\0"
_CONNECT = 0x10
_SUBSCRIBE = 0x82
_CLEAN_SESSION, _RETAINED_WILL, _USER_AND_PASSWORD = 0x02, 0x24, 0xC0
_LONGEST_PACKET_BYTES = 512


def connect(
    client_id: str, keep_alive_s: int, will_topic: str, will: bytes, user: str, password: str
) -> bytes:
    flags = _CLEAN_SESSION | _RETAINED_WILL | (_USER_AND_PASSWORD if user else 0)
    body = _field(b"MQTT") + struct.pack(">BBH", 4, flags, keep_alive_s)
    body += _field(client_id.encode()) + _field(will_topic.encode()) + _field(will)
    if user:
        body += _field(user.encode()) + _field(password.encode())
    return _packet(_CONNECT, body)


def subscribe(topic: str) -> bytes:
    return _packet(_SUBSCRIBE, b"\0\1" + _field(topic.encode()) + b"\0")


def publish(topic: str, message: bytes, retain: bool = False) -> bytes:
    return _packet(PUBLISH | retain, _field(topic.encode()) + message)


def published(body: bytes) -> "tuple[str, bytes]":
    """The topic and the message of a PUBLISH."""
    end = 2 + int.from_bytes(body[:2], "big")
    return body[2:end].decode(), body[end:]


class Parser:
    def __init__(self) -> None:
        self._rest = b""
        self._skipping_bytes = 0  # of a packet too long to hold a frame

    def feed(self, data: bytes) -> "list[tuple[int, bytes]]":
        """(first byte, body) of each packet that `data` completes."""
        packets: "list[tuple[int, bytes]]" = []
        rest = self._rest + data
        while True:
            skipped = min(self._skipping_bytes, len(rest))
            rest, self._skipping_bytes = rest[skipped:], self._skipping_bytes - skipped
            start, size = _body_of(rest)
            if size > _LONGEST_PACKET_BYTES:
                self._skipping_bytes = start + size
            elif start and start + size <= len(rest):
                packets.append((rest[0], rest[start : start + size]))
                rest = rest[start + size :]
            else:
                self._rest = rest
                return packets


def _body_of(packet: bytes) -> "tuple[int, int]":
    """Where the body starts and its size, or zeros if the header is not all there."""
    size = 0
    for index, byte in enumerate(packet[1:5]):
        size |= (byte & 0x7F) << 7 * index
        if byte < 0x80 or index == 3:
            return index + 2, size
    return 0, 0


def _field(data: bytes) -> bytes:
    return struct.pack(">H", len(data)) + data


def _packet(first_byte: int, body: bytes) -> bytes:
    header, size = [first_byte], len(body)
    while size > 0x7F:
        header.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes(header + [size]) + body
