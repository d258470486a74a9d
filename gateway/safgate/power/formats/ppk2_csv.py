"""The CSV export of Nordic's Power Profiler. Each of its columns can be left out."""

import re
from unicodedata import normalize

from safgate.power.columns.samples import read_table
from safgate.power.formats.ppk2 import KIND, METER
from safgate.power.layout import Hints
from safgate.power.source import Recording, Source


def claims(source: Source) -> bool:
    titles = {re.sub(r"\s", "", normalize("NFKC", each)).lower() for each in source.header.titles}
    has_current = any(title.startswith("current(ua)") for title in titles)
    return has_current and any(title.startswith(("timestamp(ms)", "d0")) for title in titles)


def read(source: Source, hints: Hints) -> Recording:
    header = source.header
    header.spare |= {at for at, key in enumerate(header.keys) if re.match(r"d\d", key)}
    return read_table(source, hints, KIND, METER)
