"""How often a tuned build is not certified, and a count is off by more than a factor of 2.

These are the measured chances in docs/results.md. Each trial is a whole run with its own seed.
"""

import networkx as nx

import safnet

BUILD_SEEDS, COUNT_SEEDS = 1000, 200
BUILDS = {
    # All pairs are D apart, so the bound is nearly tight.
    "8 nodes, all linked": {"topology": nx.complete_graph(8), "protocol": "leader", "steps": 4096},
    "grid:5x5": {"topology": "grid:5x5", "protocol": "bfs"},
    "line:40": {"topology": "line:40", "protocol": "bfs"},
}
COUNTS = {"line:3": 3, "grid:7x7": 49}


def builds() -> None:
    for budget in (0.01, 0.1):
        for name, field in BUILDS.items():
            scenario = field | {"clusters": "mpx", "schedule": "saf", "build_failure": budget}
            plans = [safnet.run(scenario, seed=seed).summary.plan for seed in range(BUILD_SEEDS)]
            failed = sum(not plan.certified for plan in plans)
            print(f"{name}, build_failure {budget}: {failed} of {BUILD_SEEDS} not certified")


def counts() -> None:
    for field, nodes in COUNTS.items():
        for bound in (nodes, 100 * nodes):
            scenario = {"topology": field, "protocol": "count", "schedule": "saf"}
            close = 0
            for seed in range(COUNT_SEEDS):
                found = safnet.run(scenario, seed=seed, bounds={"n": bound}).nodes["saf"]["result"]
                close += all(nodes / 2 <= count <= 2 * nodes for count in found)
            print(
                f"{field}, n at most {bound}: {close} of {COUNT_SEEDS} counts within a factor of 2"
            )


if __name__ == "__main__":
    builds()
    counts()
