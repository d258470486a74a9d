"""What a board is told so as to keep time over the air. It travels and is stored as JSON."""

from binascii import unhexlify

from safnode.realtime.timing import Timing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


class SyncConfig:
    def __init__(
        self,
        *,
        key: str,
        timing: "Sequence[int]",
        senses_carrier: bool,
        is_gateway: bool,
        round_slots: int,
        tolerance_ppb: int,
        wander_ppb: int,
        skew_us: int,
        stamp_us: int,
        latency_us: int,
        rest_per_search: int,
        sweep_rounds: int,
        slip_us: int = 0,
        ids: "Sequence[int]" = (),
        run: int = 0,
        beacons: "Sequence[Any]" = (),
        battery: "Sequence[Any]" = (),
        outputs: "dict[str, int | str] | None" = None,
        loaded_slot: int = 0,
    ) -> None:
        self.key, self.ids = unhexlify(key), ids  # as `Framing` takes them
        self.timing = Timing(*timing)
        self.senses_carrier = senses_carrier
        self.is_gateway = is_gateway
        self.round_slots = round_slots  # from one beacon, or answer, to the next
        self.tolerance_ppb = tolerance_ppb  # the most that two clocks may drift apart
        self.wander_ppb = wander_ppb  # and that one's drift may stray from its recent mean
        self.skew_us = skew_us  # between neighbours that have just had the time
        self.stamp_us = stamp_us  # by how much it may be wrong about a frame's arrival
        self.slip_us = slip_us  # that its ticks lose each time that it wakes
        self.latency_us = latency_us  # as a rule, from a sender's moment to its first bit
        self.rest_per_search = rest_per_search  # times as long as it listened in vain
        self.sweep_rounds = sweep_rounds  # within which a beacon tells its slot
        # The rest is for a detached board.
        self.run = run  # 30 random bits, by which a gateway knows it
        # Those from the gateway: how often, until which slot, and the offsets to listen and send.
        self.beacons = beacons
        self.battery = battery  # a pin, and the millivolts at its full scale
        self.outputs = outputs  # pins, by name
        self.loaded_slot = loaded_slot  # that has surely passed, as a beacon tells only 30 bits
