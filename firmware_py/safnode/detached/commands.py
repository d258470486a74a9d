"""A user's commands on a deployed board. They come, and receipts go, in the floods of `mending`.

- Commands have rising numbers, and each is obeyed once, at the next sampling step.
- A receipt goes out only once the flash has the command's number, and any parameters that it set.
  So neither a reset nor a repeat undoes it, or does it again.
"""

from safnode.macs.saf.answered import hold
from safnode.macs.saf.mending import FIRST_TURN, RECEIPT
from safnode.macs.saf.upkeep import ROUTINE
from safnode.runtime.commands import obey

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.detached.flash_log import FlashLog
    from safnode.macs.saf.upkeep import Upkeep

NUMBER_BYTES = 3


class Commands:
    def __init__(self, upkeep: "Upkeep", flash_log: "FlashLog") -> None:
        self._upkeep, self._flash_log = upkeep, flash_log
        self._number = self._turn = 0
        self._pieces: "dict[int, bytes]" = {}
        self._whole = b""  # that is still to be obeyed

    def take(self, piece: bytes, is_for_all: bool) -> None:
        """Its number, a byte for which piece of how many it is, and that part of the command."""
        number, which = int.from_bytes(piece[:NUMBER_BYTES], "big"), piece[NUMBER_BYTES]
        obeyed = self._flash_log.meter.get("command", 0) >> 1
        if number < max(obeyed, self._number):
            return
        if number > self._number:
            self._number, self._pieces, self._whole = number, {}, b""
        self._pieces[which >> 4] = piece[NUMBER_BYTES + 1 :]
        if len(self._pieces) == which & 15:
            if number > obeyed:
                self._whole = b"".join([self._pieces[at] for at in range(which & 15)])
            place = self._upkeep.address if is_for_all else 0
            self._turn = self._turn or (FIRST_TURN + place) * self._upkeep.repeats

    def open_period(self, period: int) -> None:
        if not self._whole:
            return
        run, meter = self._upkeep.firmware.run, self._flash_log.meter
        step, command, self._whole = period * run.node.period_steps, self._whole, b""
        hold(run, step)
        before, is_refused = dict(run.node.params), 0
        try:
            obey(run, step, command)
        except Exception:  # a value that a hook did not foresee must not stop the protocol
            is_refused = 1
        for name, value in run.node.params.items():
            if name not in before or before[name] is not value:
                meter.setdefault("params", {})[name] = value
        meter["command"], self._flash_log.must_save = self._number << 1 | is_refused, True

    def receipt(self, serial: int) -> bytes:
        """Asked in each step of a window. It is a health report, the number, and a refusal."""
        if not self._turn or self._whole or self._flash_log.must_save:
            return b""
        self._turn -= 1
        if self._turn:
            return b""
        outcome = self._flash_log.meter["command"].to_bytes(NUMBER_BYTES + 1, "big")
        return bytes((RECEIPT,)) + self._upkeep.report(ROUTINE, serial)[1:] + outcome  # type: ignore[no-any-return]
