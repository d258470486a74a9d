"""The processor time of a year against that of a week, with the same events on perfect links.

python benchmarks/idle_time.py [--topology SPEC]
"""

import argparse
import logging
import tempfile
import time
from typing import Any

import safnet

_CASES: dict[str, dict[str, Any]] = {
    "plain": {},
    "a reboot": {"faults": [{"kind": "reboot", "node": 3, "at": "1d", "until": "2d"}]},
    "batteries that last": {"faults": [{"kind": "battery", "node": 3, "joules": 27_000}]},
    "one that runs flat": {"faults": [{"kind": "battery", "node": 3, "joules": 1_000}]},
}


def processor_s(keys: dict[str, Any], has_folder: bool) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start_s = time.process_time()
        safnet.run(keys, out=folder if has_folder else None)
        return time.process_time() - start_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--topology", default="grid:8x8")
    logging.getLogger("safnet").setLevel(logging.ERROR)
    events = [(f"{6 * at + 1}h", at, 999) for at in range(24)]
    base = {"topology": parser.parse_args().topology, "deadline": "5s", "events": events}
    processor_s(base | {"duration": "1h"}, True)  # imports
    for name, keys in _CASES.items():
        for has_folder in (False, True):
            week_s, year_s = (
                processor_s(base | keys | {"duration": duration}, has_folder)
                for duration in ("1w", "1y")
            )
            label = name + ", with its folder and report" * has_folder
            print(f"{label:50} {week_s:6.2f} s {year_s:6.2f} s {year_s / week_s:5.2f} times")


if __name__ == "__main__":
    main()
