"""The deliveries that the gateway's board keeps until they are taken."""

import random

import pytest

import support
from safnode.actions import DELIVERED
from safnode.detached.spool import Spool


def take(spool):
    lines = spool.first_lines()
    spool.forget(len(lines))
    return lines.splitlines()


@pytest.mark.parametrize("seed", range(5))
def test_each_line_comes_in_order_whenever_saves_and_takes_fall(seed, tmp_path):
    chance, spool = random.Random(seed), Spool(str(tmp_path / "spool"), 1 << 20, int)
    added, taken, offered = [], [], b""
    for _ in range(2000):
        if (move := chance.random()) < 0.8:
            added.append(b"note %d" % chance.getrandbits(3))
            assert spool.add(added[-1] + b"\n")
        elif move < 0.95 and not spool.is_overdue():
            spool.forget(len(offered))
            taken += (offered := spool.first_lines()).splitlines()
        else:
            assert not spool.save()
    spool.forget(len(offered))
    while lines := take(spool):
        taken += lines
    assert taken == [b"%d %s" % it for it in enumerate(added, 1)]
    spool.save()
    assert not list(tmp_path.iterdir())


def test_lines_that_wait_are_saved_and_outlast_a_reset(tmp_path):
    now_us = 0
    spool = Spool(path := str(tmp_path / "spool"), 1 << 20, lambda: now_us)
    spool.add(b"note 1\n")
    assert not spool.is_due()
    now_us = 4_000_000
    assert spool.is_due()
    spool.save()
    assert not spool.is_due()
    assert take(spool) == take(Spool(path, 1 << 20, int)) == [b"1 note 1"]
    assert spool.is_due()  # to remove the file


def test_a_full_one_keeps_the_oldest_and_calls_for_no_more_saves(tmp_path):
    spool, kept = Spool(str(tmp_path / "spool"), 4000, int), 0
    for _ in range(500):
        kept += spool.add(b"note 7 3 1 5\n")
        spool.save()
    assert 980 < (tmp_path / "spool").stat().st_size <= 1000
    assert not spool.is_due()
    taken = take(spool) + take(spool)
    assert [int(it.split()[0]) for it in taken] == [*range(1, kept + 1)]


def test_a_full_flash_counts_what_it_loses(tmp_path):
    spool = Spool(str(tmp_path / "nowhere/spool"), 1 << 20, int)
    spool.add(b"note 1\n")
    spool.add(b"note 2\n")
    assert (spool.save(), take(spool)) == (2, [])


def test_it_and_the_log_need_no_large_piece_of_a_heap(tmp_path):
    """After some minutes of a run, a heap that is a third free has none of 4 kB."""
    source = f"""
import gc
from safnode.detached.flash_log import FlashLog
from safnode.detached.spool import Spool
from safnode.detached.store import Store
class Chip:
    has_time, breaks = False, 0
    local_us = staticmethod(int)
    take_times_us = staticmethod(lambda: [0] * 4)
log = FlashLog(Store({str(tmp_path)!r}), Chip(), Chip(), 1000)
log.spool, log.keeps_live = Spool({str(tmp_path / "spool")!r}, 1 << 20, int), True
crumbs = [None] * 400
try:
    for at in range(400):
        crumbs[at] = bytearray(1000)
except MemoryError:
    for at in range(400):
        crumbs[at] = None if at % 3 else crumbs[at]
gc.collect()
try:
    bytearray(4000)
except MemoryError:
    for step in range(900):
        log.note((step, 0, {DELIVERED}, (1, step, 7)))
        if step % 300 == 299:
            log.save()
    print(log.meter["log_bytes"], log.meter["dropped"])
"""
    log_bytes, dropped = map(int, support.micropython(source, tmp_path, heap="160k").split())
    assert (tmp_path / "log").read_bytes().count(b"note") == 900
    assert ((tmp_path / "log").stat().st_size, dropped) == (log_bytes, 0)
    assert (tmp_path / "spool").read_bytes().count(b"note") == 900
