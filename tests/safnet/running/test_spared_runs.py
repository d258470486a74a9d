"""Work that is spared because its result is known. Doing it all the same must change nothing."""

import pytest

import safnet
import support
from planned_runs import planning_of
from safgate.schedules.saf.in_seconds import _Designer
from safnet.running import backend
from safnet.running.dry_runs import Emulated
from safnet.running.run import Run
from safnode.protocols.alarm import Alarm
from safnode.protocols.mending_alarm import MendingAlarm

NO_LEVELS = {"topology": "grid:4x4", "duration": "10min", "event_rate": "30/h", "deadline": "2s"}
NO_LEVELS |= {"levels": 0, "against": "none"}


def counted(monkeypatch, owner, name):
    calls, call = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *them: calls.append(them) or call(*them))
    return calls


def files_of(folder):
    return {it.relative_to(folder): it.read_bytes() for it in folder.glob("*/*")}


def test_saf_with_no_levels_and_always_on_are_one_run(tmp_path, monkeypatch):
    runs = counted(monkeypatch, backend, "emulate")
    once = safnet.run(NO_LEVELS, out=tmp_path / "once")
    assert len(runs) == 2
    monkeypatch.setattr(Run, "repeats", lambda *_: False)
    twice = safnet.run(NO_LEVELS, out=tmp_path / "twice")
    assert len(runs) == 2 + 3
    assert once.summary == twice.summary
    assert files_of(once.folder) == files_of(twice.folder)


def test_a_users_protocol_is_run_in_each_schedule(tmp_path, monkeypatch):
    source = "from safnode.protocols.alarm import Alarm\nclass Mine(Alarm): pass"
    runs = counted(monkeypatch, backend, "emulate")
    safnet.run(NO_LEVELS, protocol=f"{support.write(tmp_path / 'mine.py', source)}:Mine")
    assert len(runs) == 3


def test_no_pilot_is_run_for_a_period_that_the_call_cannot_fit(monkeypatch):
    keys = {
        "topology": "grid:6x6",
        "radio": "xiao-nrf52840",
        "duration": "1d",
        "deadline": "1800ms",
    }
    keys |= {"event_rate": "3/day", "schedule": "saf"}
    pilots = counted(monkeypatch, Emulated, "pilot")
    quickly, fewer = planning_of(keys).schedule("saf"), len(pilots)
    monkeypatch.setattr(_Designer, "_can_fit_call", lambda *_: True)
    slowly = planning_of(keys).schedule("saf")
    assert quickly.levels
    assert (quickly.pace, quickly.outline[:4]) == (slowly.pace, slowly.outline[:4])
    assert len(pilots) > 2 * fewer


def test_no_pace_is_tried_between_two_at_which_events_took_as_many_steps(monkeypatch):
    keys = {"topology": "grid:12x6", "protocol": "monitor", "deadline": "5s", "against": "none"}
    planning = planning_of(keys)
    planning.schedule("saf")
    tries = counted(monkeypatch, Emulated, "run")
    planning.schedule("slow-clock")
    assert len(tries) == 2


@pytest.mark.parametrize("seed", range(3))
def test_an_alarm_that_passes_over_a_stale_message_misses_nothing(seed, tmp_path, monkeypatch):
    """Floods meet, links lose frames, and alarms expire."""
    keys = {"topology": "random:12", "seed": seed, "duration": "4min", "period": "200ms"}
    keys |= {"event_rate": "20/min", "channel": {"delivery": 0.7}, "schedule": "always-on"}
    start = Alarm.__init__

    def short_lived(alarm, node):
        start(alarm, node)
        alarm.lifetime_steps = 40

    monkeypatch.setattr(Alarm, "__init__", short_lived)
    quickly = safnet.run(keys, out=tmp_path / "quickly")
    never = property(lambda it: b"", lambda *_: None)
    monkeypatch.setattr(MendingAlarm, "stale", never, raising=False)
    assert files_of(safnet.run(keys, out=tmp_path / "slowly").folder) == files_of(quickly.folder)
