"""The CSV export of Saleae's Logic, whose analog channels are in volts."""

import re

from safgate.errors import InputError
from safgate.power.columns.header import Header
from safgate.power.columns.samples import read_table
from safgate.power.columns.units import Name
from safgate.power.layout import Hints
from safgate.power.source import Recording, Source

_CHANNEL = re.compile(r"channel_\d+(_analog)?")


def claims(source: Source) -> bool:
    return "time_s" in source.header.keys and bool(_channels(source.header))


def read(source: Source, hints: Hints) -> Recording:
    header = source.header
    channels = _channels(header)
    digital = {at for at in channels if set(header.cells(at)) == {"0", "1"}}
    if len(digital) == len(channels):
        raise InputError(f"{source.path}: this Saleae export holds only digital channels")
    header.spare |= digital
    if not hints.unit:  # else the user knows better, as with a current probe
        for at in channels:
            header.names[at] = Name("voltage", "v")
    return read_table(source, hints, "Saleae")


def _channels(header: Header) -> list[int]:
    if header.holding("current", "power"):
        return []
    return [at for at in header.holding(None) if _CHANNEL.fullmatch(header.keys[at])]
