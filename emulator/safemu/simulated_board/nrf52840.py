"""A XIAO nRF52840 in simulated time: the real driver and port, on the model of the registers."""

from collections.abc import Callable
from math import ceil
from types import SimpleNamespace

from safemu.simulated_board.chip import Chip
from safemu.simulated_board.ether import Ether, Frame
from safemu.virtual_air.hardware.nrf52840 import Nrf52840Model, ticks_us
from safnode.ports.xiao import Xiao
from safnode.radios.nrf52840 import Nrf52840Radio

_UNTUNED = 10  # it stands for the emulator's channel 0, of a run that names none


class _Driver(Nrf52840Radio):
    def __init__(self, chip: Chip, port: Xiao) -> None:
        super().__init__(_UNTUNED, {}, {}, port)
        self._chip = chip

    def start(self, ticks: int, channel: int | None, frame: bytes | None, late_us: int) -> bool:
        self._chip.spend(self._chip.times.act_us)
        is_in_time = super().start(ticks, channel, frame, late_us)
        self._chip.spend(self._chip.times.nap_us)
        return is_in_time


class Nrf52840:
    """It is the model's air. `call_at` has something done at a true time."""

    def __init__(
        self,
        chip: Chip,
        ether: Ether,
        node: int,
        on_frame: Callable[[Frame], None],
        call_at: Callable[[float, Callable[[], None]], None],
    ) -> None:
        self.inbox: list[Frame] = []
        self._chip, self._ether, self._node = chip, ether, node
        self._on_frame, self._call_at = on_frame, call_at
        self._posting: object = None

    def power_on(self) -> Nrf52840Radio:
        chip, buffers = self._chip, list[memoryview]()

        def address_of(buffer: bytearray | memoryview) -> int:
            buffers[1:] = [memoryview(buffer)]  # the radio's stays
            return len(buffers) - 1

        def idle() -> None:
            if (left_us := self.model.next_interrupt_us() - chip.local_us) > 0:
                chip.spend(left_us / chip.rate + 0.01)

        self.model = Nrf52840Model(lambda: int(chip.local_us), self, lambda at, _: buffers[at])
        machine = SimpleNamespace(mem32=self.model, idle=idle, lightsleep=idle)
        time = SimpleNamespace(
            ticks_us=lambda: ticks_us(int(chip.local_us)), sleep_us=chip.sleep_us
        )
        self._ether.listeners[self._node] = self._arrive
        return _Driver(chip, Xiao(machine, time, address_of))

    def reset(self) -> None:
        self._ether.listeners.pop(self._node, None)
        self.inbox, self._posting = [], None

    def post(self, tuning: bytes, payload: bytes, start_us: int, end_us: int) -> None:
        """Only when it begins, as the world may change until then."""
        from_us, until_us = self._true_us(start_us), self._true_us(end_us)
        self._posting = frame = self._channel(tuning), payload, from_us, until_us

        def begin() -> None:
            if self._posting is frame:
                self._ether.post(self._node, *frame)

        self._call_at(frame[2], begin)

    def withdraw(self) -> None:
        self._posting = None

    def first(self, tuning: bytes, since_us: int, until_us: int) -> tuple[int, int] | None:
        chip, channel, from_us = self._chip, self._channel(tuning), self._true_us(since_us)
        self.inbox = [
            it for it in self.inbox if it.start_us >= from_us and it.moment.channel == channel
        ]
        if not self.inbox or self.inbox[0].start_us > self._true_us(until_us):
            return None
        frame = self.inbox[0]
        start_us = ceil(chip.local_us + (frame.start_us - chip.now_us) * chip.rate)
        return start_us, start_us + round(frame.end_us - frame.start_us)

    def take(self) -> tuple[bytes, int]:
        frame = self.inbox.pop(0)
        heard = self._ether.reception(frame, self._node)
        return (frame.payload, heard[3] or -70) if heard else (b"", -70)

    def _arrive(self, frame: Frame) -> None:
        self.inbox.append(frame)
        self._on_frame(frame)

    def _true_us(self, local_us: int) -> float:
        chip = self._chip
        return chip.now_us + (local_us - chip.local_us) / chip.rate

    def _channel(self, tuning: bytes) -> int:
        channel = int(tuning.split(b"-")[1])
        return 0 if channel == _UNTUNED else channel
