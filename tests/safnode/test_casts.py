"""The casts with real messages, and protocols on the cluster graph."""

import networkx as nx
import pytest

import safnet
from bare_air import grid, run_bare, settings_for
from safnode import Protocol
from safnode.cluster_graph.casts import Downcast, Layout, Place, Upcast
from safnode.protocols.cluster_bfs import ClusterBfs

WIDTH, HEIGHT = 6, 5


def by_rows(cast_class, message_of, lanes=None):
    """Each row of a grid is a cluster, so every node has foreign neighbours at its own depth."""

    class Rows(Protocol):
        def __init__(self, node):
            super().__init__(node)
            layout = Layout(node, WIDTH)
            if lanes:
                layout.lanes = lanes
            row, column = divmod(node.id, WIDTH)
            centre = row * WIDTH + row % 2  # every other tree is shifted by a layer
            place = Place(layout, centre, abs(node.id - centre), seed=node.params["seed"])
            self.cast = cast_class(place, 0, message_of(row, column))

        def next_send(self):
            return self.cast.next_send()

        def send(self, step):
            return self.cast.send(step)

        def next_listen(self, step):
            return self.cast.next_listen(step)

        def receive(self, step, message):
            self.cast.receive(step, message)

        def result(self):
            return self.cast.message and list(self.cast.message)

    return Rows


def cast_results(protocol_class, seed):
    field = grid(HEIGHT, WIDTH)
    settings = settings_for(field, steps=2000, seed=seed, params={"seed": seed})
    results = run_bare(field, protocol_class, settings).results
    return [results[row * WIDTH : (row + 1) * WIDTH] for row in range(HEIGHT)]


def all_but_row_two(row, column):
    return None if row == 2 else bytes([row, column])


@pytest.mark.parametrize("seed", range(5))
def test_downcast_reaches_its_own_cluster_and_no_other(seed):
    rows = cast_results(by_rows(Downcast, all_but_row_two), seed)
    assert rows == [[None if row == 2 else [row, row % 2]] * WIDTH for row in range(HEIGHT)]


@pytest.mark.parametrize("seed", range(5))
def test_upcast_brings_the_centre_a_message_of_its_own_cluster(seed):
    def far_ends(row, column):
        return all_but_row_two(row, column) if column >= WIDTH - 2 else None

    for row, results in enumerate(cast_results(by_rows(Upcast, far_ends), seed)):
        assert results[row % 2] in ([None] if row == 2 else [[row, WIDTH - 2], [row, WIDTH - 1]])


def test_a_listener_that_hears_a_foreign_cluster_tries_again():
    crowded = by_rows(Downcast, lambda row, column: bytes([row]), lanes=1)
    assert cast_results(crowded, 0) == [[[row]] * WIDTH for row in range(HEIGHT)]


def cluster_graph(field, centres):
    quotient = nx.Graph([(centres[one], centres[other]) for one, other in field.edges])
    quotient.add_nodes_from(centres)
    return quotient


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "field",
    [
        nx.empty_graph(1),
        nx.path_graph(40),
        grid(9, 9),
        nx.disjoint_union(nx.ring_of_cliques(8, 4), nx.path_graph(5)),
    ],
    ids=str,
)
def test_bfs_on_the_cluster_graph_equals_networkx(field, seed):
    root = len(field) // 3
    settings = settings_for(field, seed=seed, params={"root": root, "radius": 1})
    results = run_bare(field, ClusterBfs, settings).results
    centres = [result["cluster"] for result in results]
    hops = nx.single_source_shortest_path_length(cluster_graph(field, centres), centres[root])
    assert [result["result"] for result in results] == [hops.get(centre) for centre in centres]
    assert len(field) == 1 or (max(hops.values()) > 1 and len(set(centres)) < len(field))


USERS_FILE = """
from safnode import Protocol
from safnode.cluster_graph import OnClusterGraph

class Gossip(Protocol):
    def __init__(self, node):
        super().__init__(node)
        self.due, self.sent, self.heard = node.random.randrange(6), None, []

    @classmethod
    def steps_needed(cls, node):
        return 6

    def next_send(self):
        return self.due

    def send(self, step):
        self.due, self.sent = None, step
        return bytes([self.node.id]) * self.node.params["size"]

    def receive(self, step, message):
        self.heard.append([step, message[0]])

    def result(self):
        return [self.sent, self.heard]

class Clusters(OnClusterGraph):
    on_cluster = Gossip
"""


def run_users_file(tmp_path, size):
    (tmp_path / "mine.py").write_text(USERS_FILE)
    params = {"radius": 1, "size": size}
    return safnet.run(topology=grid(7, 7), protocol=f"{tmp_path}/mine.py:Clusters", params=params)


def test_a_users_protocol_meets_the_or_model_on_the_cluster_graph(tmp_path):
    result = run_users_file(tmp_path, size=20)
    assert result.summary.transcripts_equal
    results = result.nodes["saf"]["result"]
    clusters = {each["cluster"]: each["result"] for each in results}
    assert all(each["result"] == clusters[each["cluster"]] for each in results)
    quotient = cluster_graph(grid(7, 7), [each["cluster"] for each in results])
    assert len(quotient) > 3
    for centre, (sent, heard) in clusters.items():
        offered = {(clusters[other][0], other) for other in quotient[centre]}
        assert {tuple(each) for each in heard} <= offered
        assert [step for step, _ in heard] == sorted({step for step, _ in offered} - {sent})


def test_a_message_too_long_for_a_cast_is_named(tmp_path):
    with pytest.raises(safnet.RunError, match="1 to 20 bytes, not 21"):
        run_users_file(tmp_path, size=21)
