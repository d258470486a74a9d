"""K7 traces of the project's own making, and what they say, read with none of its code."""

import json
import random
from datetime import datetime, timedelta

import networkx as nx

CHANNELS = (11, 15, 20, 25, 26)
ROUND_S = 1800


def random_bursts(seed, graph=None, rounds=8, channels=CHANNELS, least=0.3, later_seed=None):
    """{(round, sender, listener, channel): pdr}. `later_seed` draws all rounds but the first."""
    graph, found = graph or nx.grid_2d_graph(3, 3), {}
    graph = nx.convert_node_labels_to_integers(graph).to_directed()
    for at in range(rounds):
        chance = random.Random(f"{later_seed if at and later_seed else seed} {at}")
        for channel in channels:
            for sender, listener in graph.edges:
                is_out = chance.random() < 0.1
                found[at, sender, listener, channel] = round(chance.uniform(least, 1), 2) * (
                    not is_out
                )
    return found


def write_k7(path, bursts):
    """Each round is stamped at its start. A listener that heard nothing has no row."""
    start, rounds = datetime(2024, 5, 1), 1 + max(key[0] for key in bursts)

    def stamp(at):
        return start + timedelta(seconds=at * ROUND_S)

    lines = [
        json.dumps({"stop_date": str(stamp(rounds)), "rows": "bursts"}),
        "datetime,src,dst,channel,mean_rssi,pdr,tx_count",
    ]
    lines += [
        f"{stamp(at)},{sender},{listener},{channel},-70,{pdr},100"
        for (at, sender, listener, channel), pdr in sorted(bursts.items())
        if pdr
    ]
    path.write_text("\n".join(lines) + "\n")
    return path


def round_at(time_s, rounds):
    """That a run meets, which begins after the first round and returns there."""
    return 1 + int(time_s // ROUND_S) % (rounds - 1)
