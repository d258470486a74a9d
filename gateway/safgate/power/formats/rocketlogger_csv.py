"""RocketLogger's CSV file: settings, then a table of integers with a scale in each name."""

import re

import numpy as np

from safgate.errors import InputError
from safgate.files.tables import Dialect, column_key, split_line
from safgate.power.columns.rows import RowReader
from safgate.power.columns.samples import tables_of
from safgate.power.formats.rocketlogger import KIND, Channel, choose, recording
from safgate.power.layout import Column, Hints, Layout
from safgate.power.source import Recording, Source

_TITLE = re.compile(r"(.*?)\[(10)?([munp]?)([AV])\]", re.IGNORECASE)
_EXPONENTS = {"": 0, "m": -3, "u": -6, "n": -9, "p": -12}
_CHANNEL_KEY = re.compile(r"(?<![^_])(i\d[hl]|v\d|di\d)(?![^_])")


def claims(source: Source) -> bool:
    return any("rocketlogger_csv_file" in column_key(line) for line in source.head[:10])


def read(source: Source, hints: Hints) -> Recording:
    dialect, settings = _head(source)
    titles = dialect.header or []
    time_at = [*titles, ""].index("")  # its column has no name
    channels = [_channel(title, number) for number, title in enumerate(titles, 1) if title]
    notices: list[str] = []
    chosen = choose(source.path, channels, hints, notices)
    values = {key: Column(each.number - 1) for key, each in chosen.items()}
    layout = Layout(KIND, dialect, max(len(titles), time_at + 1), [Column(time_at)], values)
    empty_first = re.compile(rf"^(?={re.escape(dialect.delimiter)}-?\d)")
    layout.mend = lambda line: empty_first.sub("nan", line)  # so that numpy can read it
    rate_hz, samples = settings.get("sample_rate", 0), settings.get("sample_count")
    reader = RowReader(source.path, layout, source.findings)
    tables = (np.delete(it, 1, axis=1) for it in tables_of(source, layout, reader))  # no nodes
    return recording(source, tables, chosen, rate_hz, samples, notices)


def _head(source: Source) -> tuple[Dialect, dict[str, int]]:
    settings: dict[str, int] = {}
    for at, line in enumerate(source.head):
        key, delimiter = column_key(line), re.search(r"[,;\t|]", line)
        if delimiter and _CHANNEL_KEY.search(key) and "comment" not in key:
            return Dialect(delimiter[0], split_line(line, delimiter[0]), at + 1), settings
        if setting := re.fullmatch(r"(sample_(?:rate|count))_(\d{1,18})", key):
            settings[setting[1]] = int(setting[2])
    raise InputError(f"{source.path}: this RocketLogger file has no line that names its channels")


def _channel(title: str, number: int) -> Channel:
    if match := _TITLE.fullmatch(title.replace(" ", "")):
        exponent = _EXPONENTS[match[3].lower()] + bool(match[2])
        return Channel(match[1], number, match[4].upper(), float(f"1e{exponent}"))
    return Channel(title, number)
