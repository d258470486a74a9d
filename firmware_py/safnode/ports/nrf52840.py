"""An nRF52840 under the official MicroPython, by its registers.

- `ticks_us` counts RTC1, which runs in sleep. MicroPython wakes each millisecond by that clock's
  first compare register, and sets it anew whenever it fires. To move it is to sleep with no tick.
- The fast crystal belongs to the radio, unless USB has power.
- The watchdog cannot be stopped, so it starts only when the board first sleeps on a battery.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

COUNTER, COUNTER_MASK, TICKS_MASK = 0x40011504, 0xFFFFFF, 0x3FFFFFFF
BLOCK_US, BLOCK_BITS = 15625, 9  # 2^9 counts last just that long
HFCLKSTART = 0x40000000
WATCHDOG_S = 20

_PART, _ICACHECNF, _USBD_ENABLE = 0x10000100, 0x4001E540, 0x40027500
_HFCLKSTOP, _LFCLKSTART, _LFCLKSTOP = 0x40000004, 0x40000008, 0x4000000C
_LFCLKSTAT, _LFCLKSRC = 0x40000418, 0x40000518
_USBREGSTATUS, _DCDCEN, _MAINREGSTATUS = 0x40000438, 0x40000578, 0x40000640
_RUNNING, _CRYSTAL = 0x10000, 1
_TICK_CC, _TICK_COUNTS = 0x40011540, 33
_WDT_START, _WDT_CRV, _WDT_RR, _RELOAD = 0x40010000, 0x40010504, 0x40010600, 0x6E524635
_SAADC = 0x40007000
_START, _SAMPLE, _STOP, _STARTED, _END, _STOPPED = 0, 4, 8, 0x100, 0x104, 0x114
_INTEN, _ENABLE, _PSELP, _CONFIG, _RESOLUTION = 0x300, 0x500, 0x510, 0x518, 0x5F0
_PTR, _MAXCNT = 0x62C, 0x630
_VDD, _FIFTH_OF_VDDH, _FULL_SCALE_MV = 9, 13, 3600
_LONGEST_SLEEP_US = 16_000_000
_LONGEST_DOZE_US = 500_000  # by then a gateway is served even if no interrupt told of it
_SHORTEST_SLEEP_US = 200  # a compare needs two counts of notice
_CRYSTAL_POLLS = 500_000  # seconds' worth: the slow one takes a quarter. No clock runs meanwhile
_SAADC_POLLS = 100


class Nrf52840:
    """`machine` and `time` are MicroPython's modules, and `address_of` is its `addressof`."""

    has_inductor = False  # without one, the DC/DC converter would stop the chip

    def __init__(self, machine: "Any", time: "Any", address_of: "Callable[[Any], int]") -> None:
        self.mem, self.address_of, self.ticks_us = machine.mem32, address_of, time.ticks_us
        self._idle, self._spin_us, self._is_watched = machine.idle, time.sleep_us, False
        self._await_event = machine.lightsleep
        self.has_input: "Callable[[], object]" = bool
        mem = self.mem
        if mem[_PART] != 0x52840:
            raise OSError("this chip is an nRF%x, and no nRF52840" % mem[_PART])
        self._free_peripherals()
        if mem[_LFCLKSTAT] != _RUNNING | _CRYSTAL:
            self._start_slow_crystal()
        mem[_DCDCEN], mem[_ICACHECNF] = int(self.has_inductor), 1
        self._has_usb = mem[_USBREGSTATUS] & 1
        if self._has_usb:
            mem[HFCLKSTART] = 1

    def stop_fast_crystal(self) -> None:
        if not self.mem[_USBREGSTATUS] & 1:
            self.mem[_HFCLKSTOP] = 1

    def feed(self) -> None:
        if self._is_watched:
            self.mem[_WDT_RR] = _RELOAD

    def nap(self, time_us: int, idle: "Callable[[], None] | None" = None) -> int:
        """Stop the processor that long, or until an interrupt. It gives the time asleep."""
        if time_us < _SHORTEST_SLEEP_US:
            self._spin_us(time_us)
            return 0
        mem = self.mem
        if time_us > _LONGEST_SLEEP_US:
            time_us = _LONGEST_SLEEP_US
        counts = (time_us // BLOCK_US << BLOCK_BITS) + (
            time_us % BLOCK_US << BLOCK_BITS
        ) // BLOCK_US
        began: int = mem[COUNTER]
        mem[_TICK_CC] = began + counts & COUNTER_MASK
        if mem[COUNTER] - began & COUNTER_MASK < counts - 1:
            (idle or self._idle)()
        now: int = mem[COUNTER]
        mem[_TICK_CC] = now + _TICK_COUNTS & COUNTER_MASK  # in case it has not fired
        return (now - began & COUNTER_MASK) * 61 >> 1

    def doze(self, time_us: int) -> int:
        """A nap that a gateway's request ends. It may end a millisecond late."""
        return self.nap(min(time_us, _LONGEST_DOZE_US), self._await_input)

    def sleep(self, most_us: int) -> int:
        """A nap of a board that nobody talks to."""
        mem = self.mem
        if mem[_USBREGSTATUS] & 1:
            self._has_usb = 1
        elif self._has_usb or not self._is_watched:
            self._has_usb = 0
            self._run_on_battery()
        return self.nap(most_us)

    def millivolts(self) -> int:
        """Of the supply, or 0. The converter is left as it was, for a sensor may use it too."""
        mem, result = self.mem, bytearray(2)
        is_high = mem[_MAINREGSTATUS] & 1
        settings = [(_INTEN, 0)] + [(_PSELP + 16 * it, 0) for it in range(1, 8)]
        settings += [(_PSELP, _FIFTH_OF_VDDH if is_high else _VDD), (_CONFIG, 0x20000)]
        settings += [(_RESOLUTION, 2), (_PTR, self.address_of(result)), (_MAXCNT, 1), (_ENABLE, 1)]
        before = [(register, mem[_SAADC + register]) for register, _ in settings]
        for register, value in settings:
            mem[_SAADC + register] = value
        for task, event in ((_START, _STARTED), (_SAMPLE, _END), (_STOP, _STOPPED)):
            mem[_SAADC + event] = 0
            mem[_SAADC + task] = 1
            self._comes(_SAADC + event, 1, 1, _SAADC_POLLS)
            mem[_SAADC + event] = 0
        for register, value in reversed(before):
            mem[_SAADC + register] = value
        reading = (result[0] | result[1] << 8) * (result[1] < 128)
        return reading * _FULL_SCALE_MV * (5 if is_high else 1) >> 12

    def _await_input(self) -> None:
        """With no tick, `idle` would sleep on input that came just before it. `lightsleep` returns
        at once if there was any interrupt since it last did."""
        self._await_event()
        if not self.has_input():
            self._await_event()

    def _run_on_battery(self) -> None:
        mem = self.mem
        mem[_USBD_ENABLE] = 0  # with the SoftDevice off, nothing else sees that USB is gone
        if not self._is_watched:
            mem[_WDT_CRV] = WATCHDOG_S << 15
            mem[_WDT_START], self._is_watched = 1, True

    def _free_peripherals(self) -> None:
        """An image with Bluetooth has started the SoftDevice, which forbids the radio to others."""
        try:
            import ble
        except ImportError:
            return
        if ble.enabled():
            ble.disable()

    def _start_slow_crystal(self) -> None:
        """MicroPython starts the RC oscillator, and the source cannot change while that runs."""
        mem = self.mem
        mem[_LFCLKSTOP] = 1
        if self._comes(_LFCLKSTAT, _RUNNING, 0, _CRYSTAL_POLLS):
            mem[_LFCLKSRC] = _CRYSTAL
        mem[_LFCLKSTART] = 1
        if not self._comes(_LFCLKSTAT, _RUNNING | 3, _RUNNING | _CRYSTAL, _CRYSTAL_POLLS):
            raise OSError("the 32 kHz crystal does not start")

    def _comes(self, register: int, mask: int, value: int, polls: int) -> bool:
        mem = self.mem
        return any(mem[register] & mask == value for _ in range(polls))


BOARD = Nrf52840
