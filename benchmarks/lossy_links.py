"""What SAF misses and saves on a field with lossy links, over many seeds of `alarm`.

python benchmarks/lossy_links.py FIELD [--seeds N]
"""

import argparse
import logging
from statistics import fmean

import safnet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("field")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    logging.getLogger("safnet").setLevel(logging.ERROR)
    runs = [
        safnet.run(topology=arguments.field, seed=seed).summary for seed in range(arguments.seeds)
    ]
    runs = [run for run in runs if run.events]
    events, missed = sum(run.events for run in runs), sum(run.missed_deliveries for run in runs)
    receptions = sum(run.schedules()["saf"].receptions for run in runs)
    print(f"{len(runs)} runs, {events} events; missed {missed} of {missed + receptions:,}")
    for name in runs[0].schedules():
        figures = [run.schedules()[name] for run in runs]
        energy = [each.energy_max for each in figures]
        ratios = [each.delivery_ratio or 0 for each in figures]
        print(
            f"{name:10}  worst node {fmean(energy):,.0f} ({min(energy):,} to {max(energy):,})"
            f"  delivery {fmean(ratios, [run.events for run in runs]):.2%}"
            f"  delay {fmean(each.delay_s or 0 for each in figures):.2f} s"
            f"  battery {fmean(each.battery_life_days or 0 for each in figures):,.0f} days"
        )


if __name__ == "__main__":
    main()
