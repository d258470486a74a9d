"""Many node ids as short text, such as "2 7..11". A spreadsheet would take "7-11" for a date."""

import re
from collections.abc import Iterable
from itertools import groupby

PATTERN = r"^(\d{1,10}(\.\.\d{1,10})?( |$))*$"


def as_ranges(rising_ids: Iterable[int]) -> str:
    groups = groupby(enumerate(rising_ids), key=lambda pair: pair[1] - pair[0])
    runs = ([node for _, node in pairs] for _, pairs in groups)
    return " ".join(f"{run[0]}..{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def is_ranges(text: str) -> bool:
    return re.match(PATTERN, text, re.ASCII) is not None
