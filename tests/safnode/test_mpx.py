"""The paper's claims, on clusters that the firmware built by radio."""

from functools import cache
from math import ceil, exp, log

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from bare_air import as_graph, grid, run_bare, settings_for
from safgate.planning.access import choose_mac
from safgate.planning.mpx_bounds import Mpx, field_wide, local, plan_to_build
from safgate.planning.network import Network
from safgate.planning.theory import formed
from safnode import Protocol
from safnode.actions import BUILD, PROTOCOL
from safnode.macs.saf.epochs import Level
from safnode.macs.saf.mpx import exponential
from safnode.protocols.bfs import NaiveParallelBfs
from safnode.random import Random

FIELDS = {
    "line": nx.path_graph(150),
    "grid": grid(12, 12),
    "tree": nx.balanced_tree(2, 6),
    "ring of cliques": nx.ring_of_cliques(30, 4),
}
RADIUS = 3


def build(field, stack, protocol_class=Protocol, medium="or", **changes):
    """The run, the plan with the clusters that formed, and the certificate's witness."""
    settings = settings_for(field, **{"steps": 1} | changes)
    plan = plan_to_build(stack, settings.mac)
    ran = run_bare(field, protocol_class, settings, plan, medium)
    return ran, *formed(Network(as_graph(field)), plan.levels, list(range(len(field))), ran.built)


def as_printed(field, radius, rounds=0):
    steps = ceil(3 * radius * log(len(field)))
    return Level(radius, rounds, steps), Mpx(radius, steps, steps, steps)


@cache
def samples(name):
    """Hops between all pairs, and the clusters of 12 seeds."""
    field = FIELDS[name]
    stack = [as_printed(field, RADIUS)]
    return hops_in(field), [build(field, stack, seed=seed)[1].clusterings[0] for seed in range(12)]


def hops_in(field):
    return nx.floyd_warshall_numpy(field, nodelist=range(len(field)))


def cluster_hops(field, label):
    """By pair of nodes, the distance between their clusters in the cluster graph."""
    quotient = nx.Graph([(label[one], label[other]) for one, other in field.edges])
    return hops_in(quotient)[np.ix_(label, label)]


@pytest.mark.parametrize("mean", [1, 3, 10**10])
def test_head_starts_are_exponential(mean):
    random = Random(mean)
    drawn = np.array([exponential(random, mean) for _ in range(2000)])
    edges = np.unique(np.ceil(np.array([0, 0.25, 0.5, 1, 2, 3, np.inf]) * mean))
    expected = -np.diff(np.exp(-edges / mean)) * len(drawn)
    assert stats.chisquare(np.histogram(drawn, edges)[0], expected).pvalue > 0.001


@pytest.mark.parametrize("name", FIELDS)
def test_clusters_are_shortest_path_trees_of_small_radius(name):
    hops, clusterings = samples(name)
    nodes = np.arange(len(hops))
    for clusters in clusterings:
        assert (clusters.depth == hops[nodes, clusters.centre]).all()
        assert ((clusters.parent != nodes) == (clusters.depth > 0)).all()
    deepest = [clusters.max_depth for clusters in clusterings]
    # The deepest is at most the largest head start, whose mean is R (ln n + 0.58).
    assert RADIUS < np.mean(deepest) < RADIUS * (log(len(hops)) + 1.5)


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("ball_hops", [1, 2])
def test_few_clusters_meet_a_ball(name, ball_hops):
    hops, clusterings = samples(name)
    balls = hops <= ball_hops
    met = np.array([len(set(each.centre[ball])) for each in clusterings for ball in balls])
    assert met.max() > 1
    for count in range(1, 6):  # whole steps widen the lemma's 2 l by one
        assert (met > count).mean() <= (1 - exp(-(2 * ball_hops + 1) / RADIUS)) ** count


@pytest.mark.parametrize("name", FIELDS)
def test_the_cluster_graph_preserves_distances(name):
    hops, clusterings = samples(name)
    for clusters in clusterings:
        between = cluster_hops(FIELDS[name], clusters.label)
        alpha, width = between[hops <= RADIUS].max(), hops[between == 0].max()
        assert alpha <= log(len(hops))  # the paper allows 23 times as much
        assert width <= 6 * RADIUS * log(len(hops))
        assert (hops // (width + 1) <= between).all()
        assert (between <= alpha * np.ceil(hops / RADIUS)).all()


@pytest.mark.parametrize("seed", range(2))
def test_balls_of_clusters_nest(seed):
    """With the α and β that the clusters have, since the paper's put all in one ball."""
    field, low, high = nx.path_graph(500), 1, 64
    stack = [as_printed(field, low), as_printed(field, high)]
    hops = np.abs(np.subtract.outer(np.arange(500), np.arange(500)))
    # Each is built always-on here; the next test shows that building under SAF changes nothing.
    lower, upper = (build(field, [each], seed=seed)[1].clusterings[0].label for each in stack)
    lower, upper = cluster_hops(field, lower), cluster_hops(field, upper)
    alphas = lower[hops <= low].max(), upper[hops <= high].max()
    beta = hops[lower == 0].max() / low
    assert high / low >= (2 * alphas[0] + 1) * (beta + 1) - 1
    needed = (hops <= high - low).astype(float) @ (lower <= 2 * alphas[0]) > 0
    assert not needed.all()
    assert (upper[needed] <= 2 * alphas[1]).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_level_is_built_under_saf_for_less(seed):
    field = nx.path_graph(40)
    lower = Level(128, 3, 39), field_wide(40, 39, 3, 0.01)
    upper = Level(256, 0, 39), field_wide(40, 39, 0, 0.05)
    ran, plan, witness = build(field, [lower, upper], NaiveParallelBfs, seed=seed, steps=40)
    assert witness is None
    assert ran.results == list(range(40))

    # Under a level that keeps every node awake, the same coins give the same clusters.
    awake = Level(2**20, 39, 39), lower[1]
    naive, naive_plan, _ = build(field, [awake, upper], seed=seed)
    assert (plan.clusterings[1].centre == naive_plan.clusterings[1].centre).all()
    assert ran.meter.by_purpose[BUILD].max() < naive.meter.by_purpose[BUILD].max() / 2


@pytest.mark.parametrize("medium", ["cd", "no-cd"])
def test_failed_backoffs_still_leave_trees_that_fit(medium):
    field = grid(8, 8)
    stack = [(Level(8, 0, 5), Mpx(4, 50, 5, 50))]
    ran, plan, _ = build(field, stack, medium=medium, mac=choose_mac(medium, 4, 0.6))
    clusters = plan.clusterings[0]
    assert ran.loop.losses.backoff_failures > 0
    assert clusters.max_depth == 5
    assert ((clusters.parent != np.arange(64)) == (clusters.depth > 0)).all()


@pytest.mark.parametrize("medium", ["or", "cd", "no-cd"])
@pytest.mark.slow
def test_efficient_bfs_crosses_many_clusters_while_the_far_ones_sleep(medium):
    field, mac = nx.path_graph(160), choose_mac(medium, 2, 1e-3)
    mpx = local(160, 159, 4, 4, 0.5)
    stack = [(Level(4, 4, mpx.depth), mpx)]
    ran, plan, witness = build(field, stack, NaiveParallelBfs, medium, steps=160, mac=mac)
    assert witness is None
    assert plan.clusterings[0].count > 5
    assert ran.results == list(range(160))
    always_on = run_bare(field, NaiveParallelBfs, settings_for(field, mac=mac), medium=medium)
    assert ran.meter.by_purpose[PROTOCOL][-1] < always_on.meter.by_purpose[PROTOCOL][-1]


def failure_rate(field, level, mpx, seeds):
    return np.mean(
        [build(field, [(level, mpx)], seed=seed)[2] is not None for seed in range(seeds)]
    )


@pytest.mark.slow
def test_field_wide_constants_meet_the_budget_and_a_third_of_them_do_not():
    field = nx.complete_graph(6)  # every pair is D apart, which is the bound's worst case
    mpx = field_wide(6, 1, 0, 0.2)
    assert 0 < failure_rate(field, Level(8, 0, 1), mpx, 200) <= 0.2
    third = Mpx(mpx.radius // 3, mpx.steps // 3, 1, 0)
    assert failure_rate(field, Level(8, 0, 1), third, 200) > 0.2


def test_local_constants_meet_the_budget():
    field = nx.path_graph(60)
    mpx = local(60, 59, 4, 2, 0.1)
    assert failure_rate(field, Level(4, 2, 59), mpx, 30) <= 0.1
    assert failure_rate(field, Level(4, 2, 59), Mpx(1, 12, 59, 0), 10) > 0.5
