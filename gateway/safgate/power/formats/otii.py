"""Qoitech's Otii. Version 3 exports a file for each channel, and names the channel only in the
file's name; its values are in SI. Version 2 exports one table, with units."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from safgate.errors import InputError
from safgate.files.tables import column_key
from safgate.power.columns.samples import read_table
from safgate.power.columns.units import Name
from safgate.power.layout import Hints, Meter
from safgate.power.source import Batch, Recording, Source

_METER = Meter("an Otii", 5)
_FILE_CHANNEL = re.compile(
    r"(?<![^_])(?:(main|adc)_(current|power|voltage|energy)"
    r"|(?:sense|jack|supply)_voltage|vbus|gpi\d|uart|temperature(?=_a[rc][ce]))(?![^_])"
)
_COLUMN_CHANNEL = re.compile(r"\w+_(main|adc|sense)_(?:current|power|voltage|energy)_[avwj]")
_ONE_CHANNEL = {"timestamp", "value"}
_UNITS = {"current": "a", "power": "w", "voltage": "v"}


def claims(source: Source) -> bool:
    keys = source.header.keys
    if _ONE_CHANNEL.issubset(keys):
        return bool(_channel(source)) or source.head[0].startswith('"Timestamp","Value"')
    return any(key.startswith(("arc_", "ace_")) and _COLUMN_CHANNEL.fullmatch(key) for key in keys)


def read(source: Source, hints: Hints) -> Recording:
    header, channel = source.header, _channel(source)
    if not _ONE_CHANNEL.issubset(header.keys):
        parts = map(_COLUMN_CHANNEL.fullmatch, header.keys)
        header.keep_channel([part and part[1] for part in parts], hints.column, "main")
        recording = read_table(source, hints, "Otii", _METER)
        return replace(recording, batches=_with_held_voltage(source, recording.batches))
    if channel is None:
        if not hints.unit and not hints.shunt_ohm:
            raise InputError(
                f"{source.path}: this looks like an Otii export that has lost its name, which "
                "told the channel; for a current give --time-unit s --unit A, for a power --unit W"
            )
        return read_table(source, hints)
    quantity = channel[2] or ("voltage" if "sense" in channel[0] else "")
    if quantity not in ("current", "power") and not (quantity == "voltage" and hints.shunt_ohm):
        raise InputError(
            f"{source.path}: by its name, this is Otii's channel {channel[0].replace('_', ' ')}, "
            "and no current or power; use the file 'Main current' or 'Main power' of that export"
        )
    header.names[header.keys.index("timestamp")] = Name("time", "s")
    header.names[header.keys.index("value")] = Name(quantity, _UNITS[quantity])
    meter = _METER if channel[1] == "main" else None  # the ADC's range depends on the user's shunt
    return read_table(source, hints, "Otii", meter)


def _with_held_voltage(source: Source, batches: Iterator[Batch]) -> Iterator[Batch]:
    """An Arc samples the voltage less often than the current."""
    last_v = np.nan
    for batch in batches:
        if {"current", "voltage"} <= batch.values.keys():
            volts = np.append(last_v, batch.values["voltage"])
            held = volts[np.maximum.accumulate(np.arange(len(volts)) * ~np.isnan(volts))]
            is_held = np.isnan(volts[1:]) & ~np.isnan(held[1:]) & ~np.isnan(batch.values["current"])
            source.findings.note("held", batch.places[is_held])
            batch.values["voltage"], last_v = held[1:], held[-1]
        yield batch


def _channel(source: Source) -> re.Match[str] | None:
    return _FILE_CHANNEL.search(column_key(Path(source.path).name))
