"""Each reading and each report that was due is an event, whatever else its period holds."""

from pathlib import Path

import pytest

import safnet
from safnet.figures.verdict import verdict
from safnet.report.verdict import thriftiest
from safnode import Protocol
from safnode.protocols import built_in
from support import rows

CASES = Path(__file__).parent / "cases"
LINE = {"topology": "line:10", "protocol": "collect"}
QUIET = {"topology": "line:3", "protocol": "monitor", "event_rate": "0/day"}


class Tells(Protocol):
    """Node 1 sends each reading under 100 `times` times. Node 0 never says which it got."""

    def __init__(self, node):
        super().__init__(node)
        self.queue, self.due = [], None

    @classmethod
    def on_audience(cls, node, value, nodes):
        return 1

    def sense(self, step, value):
        self.queue += [step] * (value < 100) * self.node.params["times"]
        self.due = step if self.queue else None

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = step + 1 if self.queue[1:] else None
        return bytes([self.queue.pop(0)])

    def receive(self, step, message):
        self.node.deliver(1, message[0])


def test_of_a_burst_only_what_arrived_counts(tmp_path):
    events = CASES / "one_node_300.csv"
    result = safnet.run(LINE, duration="1h", deadline="60s", events=events, out=tmp_path)
    assert result.summary.events == len(rows(tmp_path / "saf/deliveries.csv")) == 300
    assert result.nodes["saf"]["result"][0] in range(127, 255)  # it holds 127 of each period's
    for name, figures in result.summary.schedules().items():
        arrived = result.nodes[name]["result"][0]
        assert (figures.delivery_ratio, figures.lost_deliveries) == (arrived / 300, 300 - arrived)
    assert verdict(result.summary).label == "Deliveries were lost"


def test_the_last_of_a_burst_sets_the_worst_delay_and_the_pace(tmp_path):
    keys = LINE | {"duration": "20min", "events": CASES / "one_node_40.csv"}
    for figures in safnet.run(keys, deadline="5s").summary.schedules().values():
        assert (figures.events, figures.delivery_ratio, figures.late_events) == (40, 1, 0)
        assert figures.delay_s < figures.delay_max_s <= 5
    saf = safnet.run(keys, period="5s", out=tmp_path).summary.saf
    steps = [int(row[5]) for row in rows(tmp_path / "saf/deliveries.csv")]
    assert steps == sorted(steps)
    assert len(set(steps)) == 8  # a frame holds five
    assert saf.delay_max_s > saf.delay_s


@pytest.mark.parametrize("protocol", ["alarm", "trickle"])
@pytest.mark.parametrize("value", [1000, 40_000])
def test_equal_readings_that_share_a_message_both_arrive(protocol, value):
    events = [("1s", 0, value), ("1.001s", 0, value)]
    keys = {"topology": "line:3", "duration": "1min", "period": "5s", "events": events}
    summary = safnet.run(keys, protocol=protocol).summary
    assert (summary.events, summary.saf.delivery_ratio) == (2, 1)


@pytest.mark.parametrize(("times", "ratio"), [(1, 3 / 4), (2, None)])
def test_a_protocol_that_names_no_reading_is_counted_by_its_calls_if_it_never_repeats(times, ratio):
    events = [(1, 1, 7), (2, 1, 8), (3, 1, 999), (40, 1, 9)]
    keys = {"topology": "line:2", "steps": 128, "period": 16, "events": events}
    summary = safnet.run(keys, protocol=Tells, params={"times": times}).summary
    assert (summary.events, summary.saf.delivery_ratio) == (4, ratio)
    assert any("give node.deliver the reading" in it for it in summary.notes) == (ratio is None)


def test_a_report_that_was_due_and_not_made_is_lost():
    result = safnet.run(QUIET, duration="1h", period="5min", params={"interval_s": 60})
    saf, slow = result.summary.saf, result.summary.slow_clock
    assert result.nodes["saf"]["result"][0] == 33 == saf.events - saf.lost_deliveries
    assert saf.delivery_ratio == pytest.approx(33 / 180, abs=0.005)
    assert slow.lost_deliveries <= 1  # the run may end on a report that is still being retried
    assert 170 <= min(saf.events, slow.events) <= result.summary.events <= 180
    assert any("fell due in the same period" in note for note in result.summary.notes)


def test_a_monitor_with_times_of_its_own_loses_nothing_by_that():
    class Later(built_in("monitor")):
        def plan_report(self, step):
            super().plan_report(step)
            self.report_step += 1

    summary = safnet.run(QUIET, protocol=Later, duration="1h", period="1min").summary
    assert (summary.saf.events, summary.saf.delivery_ratio) == (17, 1)  # the 18th is due too late
    assert any("at which on_due has none" in note for note in summary.notes)


def test_no_pace_wins_by_making_fewer_reports():
    result = safnet.run(QUIET, duration="1d", deadline="3h")
    for name, figures in result.summary.schedules().items():
        assert result.nodes[name]["result"][0] == pytest.approx(3 * 144, abs=3)
        assert (figures.delivery_ratio, figures.late_events) == (1, 0)


def test_alarms_and_reports_have_their_own_delays_and_both_wait(tmp_path):
    keys = {"duration": "2h", "deadline": "10s", "event_rate": "20/h", "out": tmp_path}
    result = safnet.run(QUIET | keys, params={"interval_s": 60})
    saf, table = result.summary.saf, rows(tmp_path / "saf/deliveries.csv")
    for kind, figures in (("reading", saf.readings), ("report", saf.reports)):
        delays_s = [float(row[8]) for row in table if row[9] == kind]
        assert (figures.events, figures.delay_max_s) == (len(delays_s), max(delays_s))
        assert figures.delay_s == pytest.approx(saf.period_s / 2, rel=0.25)
    assert (saf.delay_s, saf.events) == (saf.readings.delay_s, len(table))
    assert all(f"{kind}' delay, worst" in repr(result) for kind in ("alarms", "reports"))
    assert "A report takes" in (tmp_path / "report.html").read_text()


def test_a_node_is_not_averaged_over_the_time_that_it_was_dead():
    keys = {"topology": "ring:6", "duration": "4h", "deadline": "5s", "event_rate": "0/day"}
    faults = [{"kind": "die", "node": 3, "at": "1h"}, {"kind": "die", "node": 4, "at": "0s"}]
    faults += [{"kind": "reboot", "node": 2, "at": "1h", "until": "3h"}] * 2
    nodes = safnet.run(keys, faults=faults).nodes["always-on"]
    days, joules = nodes["battery_life_days"], nodes["joules"]
    assert days[:4] == pytest.approx([days[0]] * 4, rel=1e-3)
    assert joules[2:5] == pytest.approx([joules[0] / 2, joules[0] / 4, 0], rel=2e-3)
    assert days[4] is None


def test_a_flat_battery_does_not_lower_the_current():
    always_on = safnet.run(CASES / "batteries_run_flat.toml").summary.always_on
    assert always_on.current_ua_max == pytest.approx(10_900, rel=0.01)
    assert always_on.duty_cycle_max == pytest.approx(1, rel=0.001)


def test_a_comparison_leads_with_losses_and_ranks_by_delivery_first():
    names = ["field_cut_in_two", "end_node_dies"]
    cut, end = (safnet.run(CASES / f"{name}.toml", against="none").summary for name in names)
    assert "SAF pays" not in verdict(cut).label + verdict(cut).headline
    assert verdict(cut).headline.startswith("Lost: 224 deliveries (47.9 %) with SAF")
    longer = cut.model_copy(update={"saf": cut.saf.model_copy(update={"joules_max": 1e-6})})
    headline = thriftiest([longer, end], ["cut", "end"])
    assert headline.startswith("Lost: 224 deliveries (47.9 %) in “cut” with SAF")
    assert "spends least in “end” with SAF" in headline
    unknown = longer.model_copy(
        update={"saf": longer.saf.model_copy(update={"delivery_ratio": None})}
    )
    headline = thriftiest([unknown, end], ["vague", "end"])
    assert "unknown: in “vague” with SAF" in headline
    assert "spends least in “end” with SAF" in headline
    assert thriftiest([end, end], ["a", "b"]).endswith("it is a tie.")


def test_a_comparison_judges_as_a_runs_own_verdict_does():
    keys = {"topology": "line:3", "protocol": "monitor", "deadline": "30s", "duration": "6h"}
    run = safnet.run(keys, event_rate="6/h").summary
    saf, tree = run.saf, run.baselines["tree"]

    def judged(ratio, **more):
        changes = {"joules_max": saf.joules_max / ratio, "battery_life_days": saf.battery_life_days}
        changes |= {"delivery_ratio": saf.delivery_ratio}
        baselines = {"tree": tree.model_copy(update=changes)}
        summary = run.model_copy(update={"baselines": baselines, "slow_clock": None} | more)
        return verdict(summary).label, thriftiest([summary], ["a"])

    label, headline = judged(1.5)
    assert label.endswith("tree wins")
    assert "spends least in “a” with tree. " in headline
    label, headline = judged(1.02)
    assert (label.endswith("ties with tree"), headline.endswith("a tie.")) == (True, True)
    label, headline = judged(1.5, events=1, saf=saf.model_copy(update={"event_share": 0.9}))
    assert (label, headline.endswith("too short to call.")) == ("Too short to call", True)
    longer = safnet.run(keys, event_rate="6/h", duration="12h").summary
    assert thriftiest([run, longer], ["a", "b"]).endswith("a tie.")


@pytest.mark.parametrize(("values", "first"), [([1, 0.5], "delivery_ratio"), ([1], "energy_max")])
def test_a_sweep_leads_with_losses_that_nobody_asked_for(values, first):
    keys = {"topology": "line:4", "steps": 2048, "params": {"repeats": 0}, "min_delivery": 0.1}
    found = safnet.sweep(
        keys, vary={"channel.delivery": values}, seeds=1, plot=["energy_max"], serial=True
    )
    header = next(line for line in repr(found).splitlines() if "schedule" in line)
    assert header.split()[2] == found._shown()[1][0].y == first
