"""The backoff fails no more often than its budget says, and every failure is counted."""

import networkx as nx
import pytest

import safnet
from bare_air import run_bare, settings_for
from safgate.planning.access import choose_mac
from safnode import Protocol

STEPS = 400


class Crowd(Protocol):
    """All but the hub send in every step. The hub counts what it gets."""

    def __init__(self, node):
        super().__init__(node)
        self.due, self.received = 0 if node.id else None, 0

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = step + 1
        return b"crowd"

    def receive(self, step, message):
        self.received += 1

    def result(self):
        return self.received


@pytest.mark.parametrize("medium", ["cd", "no-cd"])
@pytest.mark.parametrize("senders", [1, 2, 8])
def test_failures_stay_within_the_budget(senders, medium):
    field, budget = nx.star_graph(senders), 0.1
    settings = settings_for(field, steps=STEPS, mac=choose_mac(medium, 8, budget))
    ran = run_bare(field, Crowd, settings, medium=medium)
    lost = STEPS - ran.results[0]
    assert ran.loop.losses.backoff_failures == lost
    assert lost <= budget * STEPS
    assert (lost > 0) == (senders > 1)


@pytest.mark.parametrize("medium", ["cd", "no-cd"])
def test_a_loose_budget_shows_in_the_summary(medium):
    scenario = {"topology": "grid:8x8", "protocol": "leader", "schedule": "always-on"}
    loose, tight = (
        safnet.run(scenario, medium=medium, backoff_failure=budget).summary.always_on
        for budget in (0.5, 1e-9)
    )
    assert loose.backoff_failures > tight.backoff_failures == 0
    assert loose.slots < tight.slots


def test_both_schedules_back_off_and_only_without_detection_does_a_beep():
    def slots(medium):
        """Of the steps, and of the Notify calls between them."""
        plan = {"levels": [{"epoch": 4}]}
        summary = safnet.run(
            topology="line:9", protocol="bfs", medium=medium, mac="backoff", plan=plan
        ).summary
        return summary.always_on.slots, summary.saf.slots - summary.always_on.slots

    steps, beeps = slots("or")
    width = choose_mac("cd", 2, 1e-6).step_slots
    assert width > 1
    assert slots("cd") == (steps * width, beeps)
    assert slots("no-cd") == (steps * width, beeps * width)
