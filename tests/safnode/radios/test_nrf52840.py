"""The nRF52840's driver and ports, on the model of its registers and a clock that a test turns."""

import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from safemu.virtual_air.hardware.nrf52840 import Nrf52840Model, WatchdogReset, ticks_us
from safemu.virtual_air.hardware.nrf52840_radio import RADIO, Violation
from safgate.energy.profiles import load_profile
from safnode.ports.nrf52840 import COUNTER, Nrf52840
from safnode.ports.xiao import Xiao
from safnode.radios import MAX_FRAME_BYTES
from safnode.radios.nrf52840 import Nrf52840Radio
from safnode.realtime.clock import TICKS_MASK, ticks_between

COUNT_US = 31
FRAME = bytes(range(MAX_FRAME_BYTES))
HOUR_US = 3_600_000_000  # the counter wraps 7 times in it, and the ticks 3
moments = st.integers(0, HOUR_US) | st.sampled_from([512_000_000 - 2000, TICKS_MASK - 2000])


class Bench:
    """A board and its air. Each access to a register takes `access_us`."""

    def __init__(self, now_us=0, board=Xiao, has_usb=False, access_us=10, prepare=lambda _: None):
        self.now_us, self.access_us, self.posted, self.coming, self.wakes = now_us, 0, [], [], 0
        self.chip = Nrf52840Model(self.look, self, lambda at, _: self.buffers[at], has_usb)
        self.buffers, self.events = [], 0
        prepare(self.chip)
        machine = SimpleNamespace(mem32=self.chip, idle=self.idle, lightsleep=self.await_event)
        time = SimpleNamespace(ticks_us=lambda: ticks_us(self.look()), sleep_us=self.wait)
        self.port = board(machine, time, self.address_of)
        self.radio, self.access_us = Nrf52840Radio(26, {}, {}, self.port), access_us

    def look(self):
        self.now_us += self.access_us
        return self.now_us

    def wait(self, time_us):
        self.now_us += time_us

    def idle(self):
        self.now_us, self.wakes = self.chip.next_interrupt_us(), self.wakes + 1

    def await_event(self):
        """The tick has just fired, as it has between any two naps, and is remembered."""
        self.events += 1
        if self.events % 2 == 0:
            self.idle()

    def address_of(self, buffer):
        self.buffers.append(memoryview(buffer))
        return len(self.buffers) - 1

    def post(self, *frame):
        self.posted.append(frame)

    def withdraw(self):
        self.posted.pop()

    def first(self, tuning, since_us, until_us):
        for own, payload, start_us, end_us in self.coming:
            if own == tuning and since_us <= start_us <= until_us:
                self.taken = payload, -83
                return start_us, end_us
        return None

    def take(self):
        return self.taken

    def act(self, at_us, frame=None, late_us=0, channel=None):
        self.radio.start(at_us & TICKS_MASK, channel, frame, late_us)
        self.now_us = max(self.now_us, at_us + late_us + 420)
        return self.radio.finish()

    def hear(self, frame, after_us, late_us=300, channel=None, ahead_us=5000):
        """A frame of another bench begins that long after the listen."""
        tuning, payload, start_us, end_us = frame
        at_us = self.now_us + ahead_us
        self.coming = [(tuning, payload, at_us + after_us, at_us + after_us + end_us - start_us)]
        assert self.act(at_us, None, late_us, channel)
        return self.radio.frame


def sent(frame=FRAME, channel=None):
    bench = Bench()
    assert bench.act(5000, frame, channel=channel)
    return bench.posted[0]


@given(moments, st.integers(2000, 60_000_000), st.binary(min_size=1, max_size=MAX_FRAME_BYTES))
def test_a_frame_leaves_within_a_count_of_its_moment_with_no_processor(now_us, ahead_us, frame):
    bench = Bench(now_us)
    assert bench.act(now_us + ahead_us, frame)
    ((_, payload, start_us, end_us),) = bench.posted
    assert payload[1:] == frame
    assert abs(start_us - now_us - ahead_us) <= COUNT_US // 2 + 2
    assert end_us - start_us == bench.radio.airtime_us(len(frame))


@given(moments, st.integers(0, 300), st.integers(2000, 60_000_000))
def test_an_arrival_is_timed_to_the_microsecond(now_us, after_us, ahead_us):
    bench = Bench(now_us)
    assert bench.hear(sent(), after_us, ahead_us=ahead_us) == FRAME
    assert abs(ticks_between(bench.coming[0][3] & TICKS_MASK, bench.radio.ended_at)) <= 2
    assert bench.radio.rssi_dbm == -83


@given(moments, st.sampled_from([-2 * COUNT_US, 300 + 3 * COUNT_US]))
def test_a_listen_is_open_for_its_window_and_hardly_longer(now_us, after_us):
    assert Bench(now_us).hear(sent(), after_us) is None


def test_a_frame_is_heard_only_whole_and_on_its_channel():
    bench, frame = Bench(), sent(channel=11)
    assert [bench.hear(frame, 0, channel=it) for it in (12, 11, None)] == [None, FRAME, None]
    assert bench.hear((frame[0], b"", *frame[2:]), 0, channel=11) is None
    assert len({sent(channel=it)[0] for it in load_profile("xiao-nrf52840").channels}) == 16


@given(moments, st.lists(st.integers(-1000, 6000), max_size=12), st.integers(0, 60))
def test_an_action_comes_on_time_or_not_at_all_whatever_its_notice(now_us, notices_us, access_us):
    """The model refuses a radio that starts on a cold crystal, or a crystal that stops under it."""
    bench = Bench(now_us, access_us=access_us)
    for notice_us in notices_us:
        at_us, bench.posted = bench.now_us + notice_us, []
        is_out = bench.act(at_us, FRAME)
        assert [abs(it[2] - at_us) < COUNT_US for it in bench.posted] == [True] * is_out
        assert is_out or notice_us < bench.radio.wake_us + 20 * access_us
    bench.radio.sleep()
    bench.wait(600_000_000)  # in which each compare register matches again
    bench.radio.has_ended()
    assert (bench.chip.crystal_since_us, bench.chip.timer_since_us) == (None, None)


def test_the_crystal_stays_on_between_close_actions_and_is_off_in_a_longer_gap():
    bench = Bench()
    assert not bench.act(500, FRAME)
    assert bench.act(bench.now_us + 5000, FRAME)
    assert bench.act(bench.now_us + 500, FRAME)
    bench.radio.start(bench.now_us + 10_000, None, FRAME, 0)
    assert bench.chip.crystal_since_us is None


def test_the_driver_meters_what_the_chip_spent():
    bench = Bench()
    for turn in range(100):
        assert bench.act(bench.now_us + 5000 + turn, FRAME)
        bench.hear(sent(), 100 if turn % 2 else 1000)
    bench.radio.sleep()
    tx_us, rx_us, standby_us, _ = bench.radio.take_times_us()
    assert [tx_us, rx_us] == pytest.approx(bench.chip.radio.spent_us, rel=0.01)
    assert 1500 < standby_us / 200 < 2200
    assert bench.radio.take_times_us() == [0] * 4


@given(moments, st.integers(0, 16_000_000))
def test_a_nap_is_one_wake_and_ends_just_before_its_time(now_us, time_us):
    bench = Bench(now_us, access_us=0)
    slept_us = bench.port.nap(time_us)
    assert -2 * COUNT_US <= bench.now_us - now_us - time_us <= 0
    assert bench.wakes == (time_us >= 200)
    assert slept_us == pytest.approx(bench.wakes * time_us, rel=0.001, abs=2 * COUNT_US)
    assert bench.chip.next_interrupt_us() - bench.now_us < 1100  # MicroPython has its tick again


def test_an_attached_board_dozes_with_no_tick_but_not_on_a_request_that_has_come():
    bench = Bench(has_usb=True, access_us=0)
    assert bench.port.doze(300_000) == pytest.approx(300_000, rel=0.001)
    bench.port.has_input = lambda: True
    assert (bench.port.doze(300_000), bench.wakes) == (0, 1)
    assert bench.chip.next_interrupt_us() - bench.now_us < 1100


def test_the_watchdog_starts_on_a_battery_and_bites_unless_it_is_fed():
    attached, away = Bench(has_usb=True), Bench()
    for bench in (attached, away):
        for _ in range(10):
            bench.port.feed()
            bench.port.sleep(5_000_000)
        bench.wait(16_000_000)
    attached.chip[COUNTER]
    with pytest.raises(WatchdogReset):
        away.chip[COUNTER]


def test_usb_keeps_its_crystal_until_the_cable_is_pulled():
    bench = Bench(has_usb=True)
    assert bench.act(5000, FRAME)
    bench.radio.sleep()
    bench.port.sleep(1000)
    assert bench.chip.crystal_since_us is not None
    bench.chip.has_usb = False
    assert bench.act(bench.now_us + 5000, FRAME)
    bench.radio.sleep()
    bench.port.sleep(1000)
    assert (bench.chip.crystal_since_us, bench.chip.registers[0x40027500]) == (None, 0)


@pytest.mark.parametrize(("is_high", "supply_mv"), [(0, 1900), (0, 3300), (1, 4100)])
def test_the_supply_is_read_and_the_converter_left_as_a_sensor_set_it(is_high, supply_mv):
    bench = Bench()
    bench.chip.supply_mv = supply_mv
    bench.chip.registers |= {0x40000640: is_high, 0x40007520: 3, 0x40007300: 2}
    before = dict(bench.chip.registers)
    assert bench.port.millivolts() == pytest.approx(supply_mv, abs=6)
    assert bench.chip.registers == before


def test_a_xiao_powers_down_its_sensors_and_its_flash_chip():
    levels, command = 0, ""
    for register, bits in (pins := Bench().chip.pins):
        if register == 0x508 and bits == 1 << 21 and not levels >> 25 & 1:
            command += str(levels >> 20 & 1)
        levels = {0x508: levels | bits, 0x50C: levels & ~bits}.get(register, levels)
    assert (int(command, 2), levels >> 25 & 1) == (0xB9, 1)
    assert (0x80C, 1 << 8) in pins


@pytest.mark.parametrize(("board", "converts"), [(Xiao, 1), (Nrf52840, 0)])
def test_a_board_counts_on_its_crystal_and_converts_only_with_an_inductor(board, converts):
    chip = Bench(board=board).chip
    assert (chip[0x40000418], chip[0x40000578]) == (0x10001, converts)


def test_a_softdevice_is_turned_off_first(monkeypatch):
    def start(chip):
        chip.has_softdevice = True
        return SimpleNamespace(
            enabled=lambda: True, disable=lambda: setattr(chip, "has_softdevice", False)
        )

    with pytest.raises(Violation, match="belongs to the SoftDevice"):
        Bench(prepare=start)
    bench = Bench(prepare=lambda chip: monkeypatch.setitem(sys.modules, "ble", start(chip)))
    assert bench.act(5000, FRAME)


def test_another_chip_is_named():
    with pytest.raises(OSError, match="an nRF52832, and no nRF52840"):
        Bench(prepare=lambda chip: chip.registers.update({0x10000100: 0x52832}))


@pytest.mark.parametrize(
    ("register", "value", "cause"),
    [
        (RADIO, 1, "on a settled crystal"),
        (0x40000518, 0, "cannot change while it runs"),
        (0x40011544, 1 << 24, "24 bits"),
        (0x40002000, 1, "not modelled"),
    ],
)
def test_the_model_refuses_what_the_specification_does(register, value, cause):
    with pytest.raises(Violation, match=cause):
        Bench().chip[register] = value


def test_the_profile_has_the_drivers_times():
    profile, radio = load_profile("xiao-nrf52840"), Bench().radio
    assert (profile.frame_us, profile.wake_us) == (radio.airtime_us(MAX_FRAME_BYTES), radio.wake_us)
    assert profile.byte_us == radio.airtime_us(2) - radio.airtime_us(1)
    assert profile.sleep_ua >= 10
