"""Worst-node energy of BFS against n: the figure and the table in docs/results.md.

    python benchmarks/bfs_energy.py                  measure every series again
    python benchmarks/bfs_energy.py tuned+planned    measure that one, and keep the others
    python benchmarks/bfs_energy.py --resume         measure only what the table lacks

Each rewrites docs/images/bfs_energy.csv, point by point, and then the .svg. Energy is counted in
slots, so it does not depend on the machine.
"""

import argparse
import csv
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low
from typing import Any

import safnet

TABLE = Path(__file__).parent.parent / "docs/images/bfs_energy.csv"
LINES = (10, 30, 100, 300, 1000, 3000, 10_000, 20_000, 100_000)
GRID_SIDES = (4, 8, 16, 32, 48, 64, 100, 200)
FIELDS = {
    "lines": {f"line:{n}": n for n in LINES},
    "grids": {f"grid:{side}x{side}": side**2 for side in GRID_SIDES},
}
SEEDS, MOST_NODES_FOR_SEEDS = 5, 3000

Energies = dict[str, dict[str, int]]  # by series and field


@dataclass(frozen=True)
class Series:
    settings: dict[str, Any]
    style: str  # matplotlib's marker and line
    colour: str
    longest_line: int = LINES[-1]


SERIES = {
    "always-on": Series({"schedule": "always-on"}, "--", "#555555"),
    "tuned+planned": Series({}, "o-", "#0072b2"),
    "tuned+mpx": Series({"clusters": "mpx", "max_dilation": 10_000}, "s-", "#009e73", 10_000),
    "paper": Series({"clusters": "mpx", "constants": "paper", "levels": 1}, "^-", "#d55e00"),
    "psychic": Series({"schedule": "always-on", "psychic": True}, ":", "#aa4499"),
}


def worst_energy(field: str, seed: int, settings: dict[str, Any]) -> int:
    summary = safnet.run(
        {"topology": field, "protocol": "bfs", "schedule": "saf", "seed": seed} | settings
    ).summary
    if summary.missed_deliveries:
        sys.exit(f"{field} with seed {seed} and {settings} missed a delivery")
    return (summary.psychic or summary.saf or summary.always_on).energy_max


def measure(name: str, energies: Energies) -> None:
    """What a build costs is a matter of luck, so small fields get the median of several."""
    series, found = SERIES[name], energies[name]
    for field, nodes in (FIELDS["lines"] | FIELDS["grids"]).items():
        if field in found or (field in FIELDS["lines"] and nodes > series.longest_line):
            continue
        repeats = "clusters" in series.settings and nodes <= MOST_NODES_FOR_SEEDS
        seeds = range(SEEDS if repeats else 1)
        found[field] = median_low(worst_energy(field, seed, series.settings) for seed in seeds)
        print(f"{name} on {field}: {found[field]:,}", file=sys.stderr)
        save(energies)


def load() -> Energies:
    rows = list(csv.DictReader(TABLE.read_text().splitlines())) if TABLE.exists() else []
    return {name: {row["field"]: int(row[name]) for row in rows if row[name]} for name in SERIES}


def save(energies: Energies) -> None:
    with TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["field", *SERIES])
        for field in FIELDS["lines"] | FIELDS["grids"]:
            writer.writerow([field, *(energies[name].get(field) for name in SERIES)])


def draw(energies: Energies) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.8), layout="constrained")
    panels = figure.subplots(1, len(FIELDS), sharey=True)
    for panel, (title, sizes) in zip(panels, FIELDS.items(), strict=True):
        for name, series in SERIES.items():
            nodes = [n for field, n in sizes.items() if field in energies[name]]
            energy = [energies[name][field] for field in sizes if field in energies[name]]
            panel.loglog(nodes, energy, series.style, color=series.colour, ms=4, label=name)
        panel.set(title=f"BFS on {title}", xlabel="nodes")
        panel.minorticks_off()
        panel.grid(color="#e5e5e5")
    panels[0].set_ylabel("slots with the radio on, worst node")
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=5, frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "safnet"}):
        figure.savefig(TABLE.with_suffix(".svg"), metadata={"Date": None, "Creator": None})


def report(energies: Energies) -> None:
    print(TABLE.read_text())
    for name in ("tuned+planned", "tuned+mpx", "paper"):
        for title, sizes in FIELDS.items():
            pays_from = None
            for field in reversed([each for each in sizes if each in energies[name]]):
                if energies[name][field] >= energies["always-on"][field]:
                    break
                pays_from = field
            print(f"{name} on {title}:", f"pays from {pays_from}" if pays_from else "never pays")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("series", nargs="*", help=f"any of {', '.join(SERIES)}; default all")
    parser.add_argument("--resume", action="store_true", help="keep the points that are there")
    arguments = parser.parse_args()
    names = arguments.series or list(SERIES)
    if set(names) - set(SERIES):
        parser.error(f"the series are {', '.join(SERIES)}")
    energies = load()
    for name in names:
        if not arguments.resume:
            energies[name] = {}
        measure(name, energies)
    draw(energies)
    report(energies)


if __name__ == "__main__":
    main()
