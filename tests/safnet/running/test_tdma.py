"""On perfect links TDMA is the OR model, and neither news nor beeps change a transcript."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import safnet
from air_checks import breaches_of_the_or_model, collisions, radio_slots
from plain_simulator import simulate
from random_runs import SHAPES, gossip, plan_for, prepared, ran, random_keys
from safgate.planning.air_certificate import colour_collision
from safgate.planning.by_hand import flaw_of
from safnode.macs.saf.news import NewsSchedule
from support import rows

MEDIA = ("or", "cd", "no-cd")
FLOOD = {"starts": 25, "repeats": 0, "forwards": 100, "lingers": 0, "cancels": 0, "rest": 40}


def check(keys, folder, piloted=None):
    setup, graph, medium = prepared(keys), keys["topology"], keys["medium"]
    plan = plan_for(setup, piloted)
    assert flaw_of(setup.network, plan, setup.field.ids) is None
    saf, always_on = ran(setup, plan, folder), ran(setup)
    transcript, _, results = simulate(setup)
    assert rows(folder / "transcript.csv") == transcript
    assert (saf.fingerprint, saf.missed) == (always_on.fingerprint, [])
    assert saf.results == always_on.results == results
    assert not breaches_of_the_or_model(folder, graph, keys["protocol"] == gossip())
    on = radio_slots(folder)
    assert [len(on[node]) for node in setup.field.ids] == saf.energy.tolist()
    assert max(max(slots, default=0) for slots in on.values() or [()]) < saf.timeline.slots
    if medium != "or":
        met, unexplained = collisions(folder, graph, medium == "cd")
        beeps = [f"notify-{at}" for at, it in enumerate(plan.planned_levels, 1) if it.casts is None]
        assert ([each for each in met if each[2] not in beeps], unexplained) == ([], [])
        other = ran(setup, plan, seed=2**40)
        assert (other.fingerprint, other.energy.tolist()) == (saf.fingerprint, saf.energy.tolist())
    return plan


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("medium", MEDIA)
@pytest.mark.parametrize("seed", range(3))
def test_a_run_is_one_of_the_or_model_and_needs_no_luck(seed, medium, shape, tmp_path):
    check(random_keys(seed, medium, shape), tmp_path)


@pytest.mark.parametrize(
    ("seed", "medium", "shape"),
    [(0, "no-cd", "news"), (3, "or", "long epochs")],
)
def test_regions_of_several_nodes(seed, medium, shape, tmp_path):
    plan = check(random_keys(seed, medium, shape, size=270), tmp_path)
    assert np.bincount([row[0] for row in plan.planned_levels[-1].near]).max() > 2


@pytest.mark.parametrize("medium", MEDIA)
@pytest.mark.parametrize("seed", range(2))
def test_traffic_that_the_pilot_did_not_foresee(seed, medium, tmp_path):
    keys = random_keys(seed, medium, "tuned") | {"notify": "news", "levels": 1, "max_dilation": 99}
    quiet = prepared(keys, params=keys["params"] | {"starts": 1, "forwards": 20}, event_rate=0.0)
    keys["params"] |= {"starts": 30}
    assert check(keys, tmp_path, quiet).levels[0].carries_news


def floods(graph, medium, *levels):
    keys = {"topology": graph, "protocol": gossip(), "steps": 600, "medium": medium}
    return prepared(keys, params=FLOOD | {"span": 600}, plan={"format": 2, "levels": levels})


@pytest.mark.parametrize("medium", ["cd", "no-cd"])
def test_a_wrong_colour_loses_frames_and_the_radio_log_shows_it(medium, tmp_path):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    setup = floods(graph, medium)
    colouring, colour = setup.access.colouring, setup.access.colouring.colour.copy()
    colour[[7, 11]] = colour[[7, 11]].min()
    assert colour_collision(setup.network, colour)
    macs = replace(colouring, colour=colour).macs()
    for mac in macs:
        mac.heard_colours = tuple(sorted(set(mac.heard_colours)))
    ran(setup, folder=tmp_path, macs=macs)
    met, unexplained = collisions(tmp_path, graph, medium == "cd")
    lost = breaches_of_the_or_model(tmp_path, graph, always_listens=True)
    assert lost
    assert {node for _, node in lost} <= {node for _, node, _ in met}
    assert not unexplained


def test_the_radio_log_does_not_explain_a_run_of_the_or_medium(tmp_path):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    ran(floods(graph, "or"), folder=tmp_path)
    assert all(collisions(tmp_path, graph))


@pytest.mark.parametrize("medium", MEDIA)
def test_a_wake_up_one_step_late_is_caught(medium, monkeypatch):
    setup = floods(nx.path_graph(30), medium, {"epoch": 12, "news": True})
    plan, hops_to = plan_for(setup), NewsSchedule.hops_to
    in_time = ran(setup, plan)

    def one_more(schedule, regions):
        hops = hops_to(schedule, regions)
        return hops and hops + 1

    monkeypatch.setattr(NewsSchedule, "hops_to", one_more)
    late = ran(setup, plan)
    assert late.missed
    assert not in_time.missed
    assert late.fingerprint != in_time.fingerprint


def test_a_short_lead_is_refused_and_does_lose_messages():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 3))
    levels = {"epoch": 2, "centres": [10, 31, 52]}, {"epoch": 16, "news": True}
    setup = floods(graph, "no-cd", *levels)
    plan = plan_for(setup)
    level = plan.levels[1]
    assert not ran(setup, plan).missed
    level.lead_hops, needed = level.lead_hops - 1, level.lead_hops
    assert flaw_of(setup.network, plan, setup.field.ids).endswith(f"ahead; {needed} would do")
    level.lead_hops = 1
    assert ran(setup, plan).missed


@pytest.mark.parametrize("medium", ["cd", "no-cd"])
def test_a_dense_field_is_no_worse_than_with_backoff(medium):
    keys = {"topology": nx.complete_graph(60), "medium": medium, "steps": 256, "period": 128}
    auto, backoff = (
        safnet.run(keys, event_rate=0.01, mac=mac).summary for mac in ("auto", "backoff")
    )
    assert auto.events
    assert auto.saf.energy_max <= backoff.saf.energy_max
