"""safnet's speed beside SimPy's, and how it grows with the field.

    python benchmarks/speed.py [busy] [quiet] [folder] [help] [scale] [planning] [million]

Without a name it runs all but `million`. Times are CPU seconds of the whole command, and the least
of some repeats. It exits with 1 if a target is missed. It needs Linux, for the peak memory.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import simpy_model

WORKLOADS = Path(__file__).with_name("workloads.py")
PHASES = Path(__file__).with_name("phases.py")
TIMED = ("always-on", "planning", "dry runs", "saf", "slow-clock")


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    peak_mb: float
    stdout: str
    stderr: str

    @property
    def phases(self) -> dict[str, float]:
        """Of a command that ran under phases.py."""
        return json.loads(self.stderr.splitlines()[-1])


def judge(what: str, value: float, least: float = 0, most: float = 0) -> bool:
    is_met = value >= least if least else value <= most
    target = f"at least {least:g}" if least else f"at most {most:.4g}"
    print(f"  {value:.3g} {what} ({target}){'' if is_met else ': MISSED'}", flush=True)
    return is_met


def measure(*arguments: str, environment: dict[str, str] | None = None) -> Cost:
    command, pipe = [sys.executable, *arguments], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, env=environment) as process:
        stdout, stderr = process.stdout.read(), process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(stderr)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, stdout, stderr)


def run_s(topology: str, protocol: str, *more: str) -> float:
    return measure(
        "-m", "safnet", "run", "--topology", topology, "--protocol", protocol, *more
    ).cpu_s


class Bench:
    def __init__(self, options: Any) -> None:
        self.options = options
        self.missed = 0

    def busy(self) -> None:
        flags = ("--steps", "1000", "--schedule", "always-on")
        ours_s, simpy_s = self._least(
            lambda: run_s("grid:100x100", self.options.busy_protocol, *flags),
            lambda: simpy_model.cpu_s(simpy_model.busy, 100, 1000),
        )
        print(f"busy: {ours_s:.2f} s, SimPy {simpy_s:.2f} s")
        self._judge("times as fast as SimPy", simpy_s / ours_s, least=3)

    def quiet(self) -> None:
        short_s, long_s, share_s = self._least(
            lambda: run_s("grid:32x32", self.options.quiet_protocol, "--steps", "65536"),
            lambda: run_s("grid:32x32", self.options.quiet_protocol, "--steps", "655360"),
            lambda: simpy_model.cpu_s(simpy_model.quiet, 32, 65536 // 8),
        )
        print(
            f"quiet: {short_s:.2f} s, SimPy {8 * share_s:.1f} s (an eighth of its slots, times 8)"
        )
        self._judge("times as fast as SimPy", 8 * share_s / short_s, least=20)
        self._judge("times the time for ten times the steps", long_s / short_s, most=2)
        self._silence()

    def _silence(self) -> None:
        """A run with no event is all start-up, unless its steps cost something."""
        for air in (("or",), ("no-cd", "--mac", "planned")):
            command = ("grid:32x32", "alarm", "--event-rate", "0", "--medium", *air, "--steps")
            short_s, long_s = self._least(
                partial(run_s, *command, str(2**16)), partial(run_s, *command, str(2**26))
            )
            print(f"silence under {air[0]}: {short_s:.2f} s for 65,536 steps")
            self._judge("times the time for 1,024 times the steps", long_s / short_s, most=1.5)

    def folder(self) -> None:
        busy = ("grid:100x100", self.options.busy_protocol, "--steps", "1000")
        for name, command in {
            "busy": (*busy, "--schedule", "always-on"),
            "quiet": ("grid:32x32", self.options.quiet_protocol, "--steps", "65536"),
            "line:10000": ("line:10000", "bfs"),
        }.items():
            with TemporaryDirectory() as out:
                plain_s, written_s = self._least(
                    lambda command=command: run_s(*command),
                    lambda command=command, out=out: run_s(*command, "--out", out, "--overwrite"),
                )
            print(f"folder, {name}: {written_s:.2f} s, and {plain_s:.2f} s without")
            self._judge("times the time", written_s / plain_s, most=2)

    def help(self) -> None:
        (help_s,) = self._least(lambda: measure("-m", "safnet", "--help").cpu_s)
        print("help:")
        self._judge("s", help_s, most=0.3)

    def scale(self) -> None:
        for kind, protocol, ceilings in (("line", "bfs", (290, 460)), ("random", "alarm", None)):
            small, small_energy = self._large(f"{kind}:10000", protocol)
            large, large_energy = self._large(f"{kind}:100000", protocol)
            self._judge(
                "times the time for ten times the nodes", large.cpu_s / small.cpu_s, most=20
            )
            self._judge("MB", large.peak_mb, most=1000)
            if ceilings:
                self._judge("slots at the worst of 10,000 nodes", small_energy, most=ceilings[0])
                self._judge("slots at the worst of 100,000 nodes", large_energy, most=ceilings[1])

    def planning(self) -> None:
        """On TDMA, where it has to colour the field and to list a slot for each cast."""
        per_link = []
        for topology in ("random:10000", "random:100000"):
            flags = ("--protocol", "bfs", "--medium", "no-cd", "--mac", "planned")
            cost = measure(str(PHASES), "--until-planned", "run", "--topology", topology, *flags)
            links, planning_s = cost.phases["links"], cost.phases["planning"]
            print(
                f"planning {topology} under no-cd, {links:,} links: {planning_s:.1f} s, "
                f"{cost.peak_mb:,.0f} MB with the pilot run"
            )
            per_link.append((planning_s / links, cost.peak_mb / links))
        (small_s, small_mb), (large_s, large_mb) = per_link
        self._judge("times the time for each link", large_s / small_s, most=2)
        self._judge("times the memory for each link", large_mb / small_mb, most=1)

    def million(self) -> None:
        self._large("grid:1000x1000", "bfs")

    def _large(self, topology: str, protocol: str) -> tuple[Cost, int]:
        cost = measure(str(PHASES), "run", "--topology", topology, "--protocol", protocol, "--json")
        summary, phases = json.loads(cost.stdout), cost.phases
        saf, always_on = (summary[key]["energy_max"] for key in ("saf", "always_on"))
        print(
            f"{protocol} on {topology}: {cost.cpu_s:.1f} s, {cost.peak_mb:,.0f} MB, "
            f"{summary['events']} events, worst node {saf:,} against {always_on:,}, "
            f"transcripts {'equal' if summary['transcripts_equal'] else 'DIFFER'}"
        )
        print("  " + ", ".join(f"{name} {phases[name]:.1f} s" for name in TIMED if name in phases))
        print(f"  {cost.cpu_s - phases.get('slow-clock', 0):.1f} s without slow-clock")
        print(f"  {phases['planning'] / phases['saf']:.2f} times the SAF run's time to plan it")
        return cost, saf

    def _least(self, *timers: Callable[[], float]) -> list[float]:
        """In turns, so that a machine's slow spells fall on all alike."""
        rounds = [[timer() for timer in timers] for _ in range(self.options.repeats)]
        return [min(times) for times in zip(*rounds, strict=True)]

    def _judge(self, what: str, value: float, least: float = 0, most: float = 0) -> None:
        self.missed += not judge(what, value, least, most)


def main() -> None:
    parts = ["busy", "quiet", "folder", "help", "scale", "planning", "million"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--busy-protocol", default=f"{WORKLOADS}:Busy", metavar="FILE.py:Class")
    parser.add_argument("--quiet-protocol", default=f"{WORKLOADS}:Quiet", metavar="FILE.py:Class")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {min(unknown)}")
    bench = Bench(options)
    for part in options.parts or parts[:-1]:
        getattr(bench, part)()
    sys.exit(bool(bench.missed))


if __name__ == "__main__":
    main()
