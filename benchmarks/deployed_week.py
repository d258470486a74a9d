"""Detached boards in simulated time: a week, short deadlines, mishaps, and an ESP32's clock.

    python benchmarks/deployed_week.py mote_locs.txt

That file holds the positions of the Intel Berkeley lab's 54 motes. It exits with 1 if a node sent
while unsure, a clock left its bound, or the energy is not within 10 % of the emulator's.
"""

import sys
from pathlib import Path

import networkx
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from safnet import InputError
from watched_deployment import DETACHED, Deployed

LOSSY = {"testbed": DETACHED, "schedule": "saf", "channel": {"delivery": 0.9}}
ALARMS = LOSSY | {"deadline": "5min", "event_rate": "3/day", "radio": {"clock_ppm": 40}}
RC_CLOCK = {"base": "esp32c3"}
HOUR_S = 3600


def tell(title: str, run: Deployed) -> bool:
    """False if time was not kept as promised."""
    saf, figures = run.result.summary.saf, run.figures
    print(
        f"{title}\n  slots of {figures['slot_us'] / 1000:.0f} ms, rounds of {run.round_s:.1f} s;"
        f" worst node {saf.current_ua_max / 1000:.2f} mA, {saf.battery_life_days:.1f} days\n"
        f"  clock error: {run.worst_error_us / 1000:.1f} ms at most, bounded by the nodes at"
        f" {figures['sync_error_us'] / 1000:.1f}, of {figures['guard_us'] / 2000:.1f} allowed\n"
        f"  slots late {figures['late_slots']}, adrift {figures['adrift_slots']}, unrecorded"
        f" {figures['gap_slots']}; sends while unsure {run.unsure_sends}; the emulator's"
        f" transcript: {figures['transcript_as_predicted']} ({saf.receptions:,} receptions,"
        f" {saf.late_events} late events)",
        flush=True,
    )
    return not run.unsure_sends and run.worst_error_us <= figures["guard_us"] / 2


def week(field: dict[str, object]) -> bool:
    run = Deployed(ALARMS | field | {"duration": "7d"})
    is_met = tell("A week", run) & compare(run)
    size, writes = max(it["log_bytes"] for it in run.meters), max(run.writes.values())
    print(f"  flash: {size:,} bytes and {writes:,} writes at most")
    return is_met


def deadlines(field: dict[str, object]) -> bool:
    keys, is_met = ALARMS | field | {"duration": "2h", "event_rate": "1/h"}, True
    try:
        Deployed(keys | {"deadline": "1s"})
    except InputError as error:
        print(f"The shortest deadline\n  {error}")
        shortest = str(error).rpartition(" ")[2]
    for deadline in (shortest, "30s", "1min", "2min"):
        run = Deployed(keys | {"deadline": deadline})
        is_met &= tell(f"A deadline of {deadline}", run) & compare(run)
    return is_met


def compare(run: Deployed) -> bool:
    """False if the energy is not within 10 % of the emulator's."""
    profile, duration_s = run.configuration.run.hardware.profile, run.result.summary.saf.duration_s
    joules, predicted = (np.array(run.table[key]) for key in ("joules", "predicted_joules"))
    floor = (profile.sleep_ua + profile.cpu_sleep_ua) * 1e-6 * profile.voltage_v * duration_s
    ratios = {
        "joules": joules / predicted,
        "joules above sleep": (joules - floor) / (predicted - floor),
        "slots": np.array(run.table["energy"]) / run.table["predicted_energy"],
    }
    for name, ratio in ratios.items():
        print(f"  {name}, metered over predicted: {ratio.min():.3f} to {ratio.max():.3f}")
    return all(abs(ratio - 1).max() <= 0.1 for ratio in ratios.values())


def mishaps(field: dict[str, object]) -> bool:
    keys, is_met = ALARMS | field | {"duration": "6h"}, True
    calm = Deployed(keys | {"duration": "1h"})
    relay, below = busiest_relay(calm)
    deepest, source, at_s = below[-1], calm.configuration.source, 3 * HOUR_S
    cases = {
        "A reset": (deepest, [(at_s, Deployed.reset, deepest)]),
        "A reset of the gateway's board": (source, [(at_s, Deployed.reset, source)]),
        "An hour out of range": (
            deepest,
            [(at_s - HOUR_S, Deployed.move, deepest, False), (at_s, Deployed.move, deepest, True)],
        ),
        "Three hours out of range": (
            deepest,
            [(0, Deployed.move, deepest, False), (at_s, Deployed.move, deepest, True)],
        ),
        f"A dead relay above {len(below)} nodes, and an hour later a reset of one": (
            below[0],
            [(at_s - HOUR_S, Deployed.power_off, relay), (at_s, Deployed.reset, below[0])],
        ),
    }
    for title, (node, happenings) in cases.items():
        run = Deployed(keys, happenings)
        is_met &= tell(title, run)
        print(f"  it sent again after {run.back_after_s(node, at_s):.0f} s")
    return is_met


def busiest_relay(run: Deployed) -> tuple[int, list[int]]:
    """Of those that the field can do without, and the nodes below it, nearest first."""
    parents = run.configuration.run.schedule.beacons.tree.parent.tolist()
    tree = networkx.DiGraph((up, node) for node, up in enumerate(parents) if up != node)
    graph = networkx.Graph(run.configuration.run.world.field.graph.edges.tolist())
    spared = set(tree) - {run.configuration.source, *networkx.articulation_points(graph)}
    relay = max(spared, key=lambda node: len(networkx.descendants(tree, node)))
    return relay, list(networkx.bfs_tree(tree, relay))[1:]


def rc_clocks(field: dict[str, object]) -> bool:
    keys = LOSSY | {"radio": RC_CLOCK, "deadline": "1min", "duration": "6h", "event_rate": "1/h"}
    run = Deployed(keys | {"topology": "line:4"})
    is_met = tell("ESP32s on line:4", run) & compare(run)
    try:
        return tell("ESP32s on the field", Deployed(keys | field)) and is_met
    except InputError as error:
        print(f"ESP32s on the field\n  refused: {error}")
    return is_met


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    lab = {"topology": sys.argv[1], "range": 6}
    met = [part(lab) for part in (mishaps, rc_clocks, deadlines, week)]
    sys.exit(not all(met))
