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
from safnode.detached.clock import AirClock
from safnode.detached.flash_log import FlashLog
from safnode.detached.idling import Sleeper
from safnode.detached.store import Store
from safnode.detached.sync_config import SyncConfig
from safnode.realtime.clock import TICKS_MASK

ORDERS = {
    "run": 1,
    "timing": [20_000, 1000, 2000, 1000, 500, 2000, 4000],
    "senses_carrier": False,
    "is_source": False,
    "round_slots": 1000,
    "passing_slots": 10,
    "cells": [],
    "tolerance_ppb": 80_000,
    "wander_ppb": 5000,
    "latency_us": 500,
    "rest_per_search": 19,
}
SLOT_US = 44_500


@given(st.integers(-80, 80), st.integers(-(10**9), 10**13), st.integers(0, 2**32))
def test_the_true_time_is_within_the_bound_and_the_slot_with_it(drift_ppm, start_us, seed):
    chance, now_us = random.Random(seed), start_us
    clock = AirClock(
        lambda: now_us + now_us * drift_ppm // 10**6 & TICKS_MASK, SyncConfig(**ORDERS)
    )
    for _ in range(40):
        error_us = chance.randint(5, 3000)
        clock.observe(
            clock.local_us(), now_us + chance.randint(2 - error_us, error_us - 2), error_us
        )
        now_us += chance.randint(1, 400_000_000)
        time_us, bound_us = clock.reckon(clock.local_us())
        assert abs(time_us - now_us) <= bound_us
        slot = now_us // SLOT_US + 1
        assert abs(clock.until_us(slot) - (slot * SLOT_US - now_us)) <= bound_us + 10
        assert bound_us <= clock.allowed_us or time_us // SLOT_US >= clock.expiry_slot
    assert clock.breaks == 0
    assert clock.knows_drift
    assert clock.drift_ppb == pytest.approx(1000 * drift_ppm, abs=2000)


def test_a_beacon_that_the_bound_rules_out_is_believed_and_counted():
    clock = AirClock(lambda: 0, SyncConfig(**ORDERS))
    clock.observe(0, 1_000_000, 100)
    clock.observe(0, 1_000_000, 5000)
    assert clock.reckon(0)[1] < 120
    clock.observe(0, 2_000_000, 300)
    assert (clock.reckon(0)[0], clock.breaks) == (2_000_000, 1)


def test_a_real_micropython_reckons_alike(tmp_path):
    source = f"""
from safnode.detached.clock import AirClock
from safnode.detached.sync_config import SyncConfig
now = [{TICKS_MASK - 5}]
clock = AirClock(lambda: now[0] & {TICKS_MASK}, SyncConfig(**{ORDERS!r}))
for beacon in range(-2, 40):
    now[0] += 300_009_000
    clock.observe(clock.local_us(), beacon * 300_000_000, 900)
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
    return FlashLog(store, clock, SimpleNamespace(take_times_us=lambda: [1, 2, 3, 4]), 1000)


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
from safnode.detached.clock import AirClock
from safnode.detached.flash_log import FlashLog
from safnode.detached.sync_config import SyncConfig
from safnode.detached.store import Store
class Radio:
    take_times_us = lambda self: [1, 0, 0, 0]
ledger = FlashLog(Store("."), AirClock(lambda: 0, SyncConfig(**{ORDERS!r})), Radio(), 1000)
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


def test_what_a_listener_can_spare_shrinks_with_its_bound():
    clock = AirClock(lambda: 0, SyncConfig(**ORDERS))
    clock.observe(0, 0, 1000)
    for slot in (0, 1000, clock.expiry_slot - 2):
        bound_us = 1000 + (slot + 1) * SLOT_US * 80e-6
        assert 0 < clock.spare_us(slot) <= 10_000 - bound_us < clock.spare_us(slot) + 10
    assert clock.spare_us(clock.expiry_slot) == 0
