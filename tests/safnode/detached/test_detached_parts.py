"""The clock's bounds, the sleep's margin, and saves that are cut short."""

import json
import random
import subprocess
import time
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import support
from safnode.detached.flash_log import FlashLog
from safnode.detached.lightsleep import Sleeper
from safnode.detached.store import Store
from safnode.realtime.air_clock import AirClock
from safnode.realtime.clock import TICKS_MASK
from safnode.realtime.sync_config import SyncConfig

ORDERS = {
    "run": 1,
    "key": "00" * 16,
    "timing": [20_000, 1000, 2000, 1000, 500, 2000, 4000],
    "senses_carrier": False,
    "is_gateway": False,
    "round_slots": 1000,
    "beacons": [1000, 0, [], []],
    "tolerance_ppb": 80_000,
    "wander_ppb": 5000,
    "skew_us": 1500,
    "stamp_us": 500,
    "latency_us": 500,
    "rest_per_search": 19,
    "sweep_rounds": 3,
}
SLOT_US = 44_500
ROUND_US = 1000 * SLOT_US


@given(st.integers(-80, 80), st.integers(-(10**9), 10**13), st.integers(0, 2**32))
def test_the_true_time_is_within_the_margin_and_the_slot_with_it(drift_ppm, start_us, seed):
    chance, now_us = random.Random(seed), start_us
    clock = AirClock(
        lambda: now_us + now_us * drift_ppm // 10**6 & TICKS_MASK, SyncConfig(**ORDERS)
    )
    for _ in range(60):
        clock.observe(clock.local_us(), now_us + chance.randint(-500, 500), 0)
        now_us += chance.randint(1, 4) * ROUND_US
        slot = now_us // SLOT_US + 1
        assert abs(clock.until_us(slot) - (slot * SLOT_US - now_us)) <= clock.margin_us(slot)
        assert (clock.margin_us(slot) >= clock.allowed_us) == (slot > clock.expiry_slot)
    assert clock.breaks == 0
    assert clock.drift_ppb == pytest.approx(1000 * drift_ppm, abs=500)


def steady_clock():
    now = [0]
    clock = AirClock(lambda: now[0] & TICKS_MASK, SyncConfig(**ORDERS))
    for now[0] in range(0, 100 * ROUND_US, ROUND_US):
        clock.observe(clock.local_us(), now[0], 0)
    return clock, now[0]


def test_a_sender_that_was_held_up_moves_the_clock_only_a_little():
    clock, now_us = steady_clock()
    clock.observe(clock.local_us(), now_us - 15_000, 0)
    assert 0 < now_us - clock.time_us(clock.local_us()) < 1500
    assert clock.breaks == 0


def test_the_lag_behind_a_source_whose_rate_has_changed_stays_in_the_margin_over_eight_hops():
    terms, now_us = SyncConfig(**ORDERS | {"skew_us": 93, "stamp_us": 31, "round_slots": 60}), 0
    chain = [AirClock(lambda: now_us & TICKS_MASK, terms) for _ in range(8)]
    for lap in range(1100):
        now_us = lap * 60 * SLOT_US
        source_us = time_us = now_us + max(lap - 1000, 0) * 8  # it gains 3 ppm
        for clock in chain:
            clock.observe(clock.local_us(), time_us, 0)
            time_us = clock.time_us(clock.local_us())
        assert abs(source_us - time_us) < chain[-1].margin_us(lap * 60)


def test_a_time_that_the_guard_rules_out_is_believed_and_counted():
    clock, now_us = steady_clock()
    clock.observe(clock.local_us(), now_us + 1_000_000, 0)
    assert (clock.time_us(clock.local_us()), clock.breaks) == (now_us + 1_000_000, 1)
    assert not clock.knows_drift


def test_the_margin_shrinks_as_drift_is_learnt_and_grows_with_the_age_of_the_time():
    new = AirClock(lambda: 0, SyncConfig(**ORDERS))
    new.observe(0, 0, 0)
    assert new.margin_us(1) == new.margin_us(1000) == 1500 + 80e-6 * ROUND_US
    clock, now_us = steady_clock()
    slot = now_us // SLOT_US
    fresh_us, old_us = (clock.margin_us(slot + it) - 1500 for it in (1000, 5000))
    assert 10e-6 * ROUND_US < fresh_us < 11e-6 * ROUND_US
    assert old_us == pytest.approx(5 * fresh_us, abs=5)
    clock.observe(clock.local_us(), now_us, 4)
    assert (clock.age(slot + 1000), clock.margin_us(slot + 1000) - 1500) == (5, old_us)


def clock_after_a_busy_round():
    """Each of its 400 sleeps there lost 10 µs more than it is told."""
    now = [0]
    clock = AirClock(lambda: now[0] & TICKS_MASK, SyncConfig(**ORDERS | {"slip_us": 80}))
    for now[0] in range(0, 100 * ROUND_US, ROUND_US):
        clock.observe(clock.local_us(), now[0], 0)
    slot, fresh_us = 100 * ROUND_US // SLOT_US, clock.margin_us(0)
    assert not clock.has_slipped()
    for _ in range(400):
        clock.count_sleep()
    now[0] += ROUND_US - 400 * 90
    assert (clock.has_slipped(), clock.margin_us(slot) - fresh_us) == (True, 8000)
    return clock, clock.slot() + 1, fresh_us


def test_the_slips_of_a_busy_round_are_not_taken_for_drift():
    clock, slot, fresh_us = clock_after_a_busy_round()
    clock.nudge(slot, 4000, clock.margin_us(slot), 0)
    clock.learn()
    assert abs(clock.drift_ppb) < 50  # 500, if they were
    assert clock.margin_us(slot) == pytest.approx(fresh_us, abs=10)


def test_an_old_time_has_slipped_on_its_way():
    clock, slot, fresh_us = clock_after_a_busy_round()
    slot += ROUND_US // SLOT_US
    clock.nudge(slot, 0, clock.margin_us(slot), 1)
    assert clock.margin_us(slot) - fresh_us == pytest.approx(8000 / 2, abs=20)


def test_a_real_micropython_reckons_alike(tmp_path):
    source = f"""
from safnode.realtime.air_clock import AirClock
from safnode.realtime.sync_config import SyncConfig
now = [{TICKS_MASK - 5}]
clock = AirClock(lambda: now[0] & {TICKS_MASK}, SyncConfig(**{ORDERS!r}))
for beacon in range(-2, 40):
    now[0] += 100_003_000
    clock.observe(clock.local_us(), beacon * 100_000_000, 0)
    told = clock.drift_ppb, clock.slot(), clock.expiry_slot
"""
    names = {}
    exec(source, names)
    assert names["told"][0] == 30_000
    assert support.micropython(source + "print(told)", tmp_path).strip() == str(names["told"])


def test_sleep_ends_early_by_what_it_has_ended_late():
    now_us, late_us, ends_us = 0, 8000, []

    def lightsleep(time_ms):
        nonlocal now_us
        now_us += 1000 * time_ms + late_us

    sleeper = Sleeper(lightsleep, lambda: now_us & TICKS_MASK)
    for sleeps in range(400):
        late_us, began_us = 8000 if sleeps < 10 else 500, now_us
        assert sleeper.sleep(1_000_000) > 0
        ends_us.append(now_us - began_us - 1_000_000)
    assert ends_us[0] > 0
    assert max(ends_us[1:]) < 0
    assert ends_us[-1] > -1500
    assert sleeper.sleep(2500) == 0


def power_on(store):
    clock = AirClock(lambda: 0, SyncConfig(**ORDERS))
    flash_log = FlashLog(store, clock, SimpleNamespace(take_times_us=lambda: [1, 2, 3, 4]), 1000)
    flash_log.count_life()
    return flash_log


@pytest.mark.parametrize("cut_in", ["append", "write_meter"])
def test_a_power_cut_in_a_save_leaves_the_save_before(cut_in, tmp_path):
    def cut(*arguments):
        if cut_in == "append":
            Store.append(store, arguments[0], arguments[1][:7])
        else:
            (tmp_path / "meter.json.new").write_text(json.dumps(arguments[0])[:20])
        raise KeyboardInterrupt

    store = Store(str(tmp_path))
    flash_log = power_on(store)
    flash_log.note((1, 0, 2, 11))
    flash_log.save()
    flash_log.note((2, 0, 2, 222_222))
    setattr(store, cut_in, cut)
    with pytest.raises(KeyboardInterrupt):
        flash_log.save()
    store = Store(str(tmp_path))
    flash_log = power_on(store)
    flash_log.note((3, 0, 2, 33))
    flash_log.save()
    meter = store.read_meter()
    assert store.read_log(0, meter["log_bytes"]) == b"note 1 2 11\nnote 3 2 33\n"
    assert (meter["times_us"], meter["boots"]) == ([2, 4, 6, 8], 2)


def test_a_rename_that_removed_the_old_meter_first_loses_nothing(tmp_path):
    (tmp_path / "meter.json.new").write_text('{"format": 1, "is_')
    power_on(Store(str(tmp_path))).save()
    (tmp_path / "meter.json").rename(tmp_path / "meter.json.new")  # as FAT leaves it, if cut
    assert power_on(Store(str(tmp_path))).meter["boots"] == 2
    assert (tmp_path / "meter.json").exists()


def test_a_full_flash_stops_nothing(tmp_path):
    flash_log = power_on(Store(str(tmp_path / "nowhere")))
    flash_log.note((1, 0, 2, 11))
    flash_log.save()
    assert (flash_log.meter["times_us"], flash_log.meter["full_from"]) == ([1, 2, 3, 4], 0)


def test_a_micropython_that_is_killed_as_it_saves_has_whole_saves_only(tmp_path):
    source = f"""
from safnode.realtime.air_clock import AirClock
from safnode.detached.flash_log import FlashLog
from safnode.realtime.sync_config import SyncConfig
from safnode.detached.store import Store
class Radio:
    take_times_us = lambda self: [1, 0, 0, 0]
ledger = FlashLog(Store("."), AirClock(lambda: 0, SyncConfig(**{ORDERS!r})), Radio(), 1000)
ledger.count_life()
while True:
    ledger.note((ledger.meter["times_us"][0], 0, 2, 7))
    ledger.save()
    print()
"""
    command, store = [support.program("micropython"), "-c", source], Store(str(tmp_path))
    where = {"cwd": tmp_path, "env": {"MICROPYPATH": str(support.ROOT / "firmware_py")}}
    for life in range(1, 16):
        with subprocess.Popen(command, stdout=subprocess.PIPE, **where) as board:
            first = board.stdout.readline()
            time.sleep(life * 70e-6)
            board.kill()
        assert first == b"\n"
        meter = store.read_meter()
        lines = store.read_log(0, meter["log_bytes"]).splitlines()
        assert lines == [b"note %d 2 7" % save for save in range(len(lines))]
        assert len(lines) == meter["times_us"][0] or meter["full_from"] is not None
        assert meter["boots"] == life


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [16, 64], ids=["kit", "xiao"])
def test_a_busy_node_wears_no_block_of_a_small_flash_out_in_ten_years(blocks, tmp_path):
    """On LittleFS. The log fills in the first half, and the second goes on at its rate."""
    source = f"""
import os, vfs
from safnode.detached.flash_log import FlashLog
from safnode.detached.store import Store
data, erased = memoryview(bytearray(4096 * {blocks})), [0] * {blocks}
class Flash:
    def readblocks(self, block, buffer, at):
        buffer[:] = data[4096 * block + at : 4096 * block + at + len(buffer)]
    def writeblocks(self, block, buffer, at):
        data[4096 * block + at : 4096 * block + at + len(buffer)] = buffer
    def ioctl(self, command, block):
        if command == 6:
            erased[block] += 1
        return {{4: {blocks}, 5: 4096}}.get(command, 0)
class Board:
    has_time, breaks, now_us = False, 0, 0
    local_us = lambda self: self.now_us
    take_times_us = lambda self: [10**9] * 4
vfs.VfsLfs2.mkfs(Flash())
vfs.mount(vfs.VfsLfs2(Flash()), "/flash")
os.mkdir("/flash/deployed")
for name, size in ("main.py", 200), ("deployed/requests", 9000), ("deployed/orders.json", 600):
    with open("/flash/" + name, "wb") as file:
        file.write(bytes(size))
board, halves = Board(), []
log = FlashLog(Store("/flash/deployed", 4096 * os.statvfs("/flash")[3]), board, board, 1000)
for half in range(2):
    for _ in range(5000):
        board.now_us += log.save_every_us // 4
        for _ in range(10):
            log.note((123456, 0, 0, bytes(24)))
        if log.is_due():
            log.save()
    halves.append(erased[:])
more = (3653 * 86400 * 10**6 - board.now_us) / (board.now_us / 2)
print(max(b + (b - a) * more for a, b in zip(*halves)), log.meter["log_bytes"], log.save_every_us)
"""
    erasures, log_bytes, every_us = map(float, support.micropython(source, tmp_path).split())
    assert 3000 < erasures < 10_000
    assert log_bytes > 4096 * (blocks - 12) / 2
    assert every_us < 3.6e9 * {16: 6.5, 64: 0.5}[blocks]
