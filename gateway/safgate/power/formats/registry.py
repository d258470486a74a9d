"""Which reader a file gets: the first that claims it."""

from typing import Protocol

from safgate.errors import InputError
from safgate.power.columns.samples import read_table
from safgate.power.formats import (
    energest,
    flocklab,
    joulescope,
    monsoon,
    oml,
    otii,
    powertrace,
    powertracker,
    ppk2,
    ppk2_csv,
    rigol,
    rocketlogger_csv,
    rocketlogger_rld,
    saleae,
    unread,
)
from safgate.power.layout import Hints
from safgate.power.on_time import OnTimeLog
from safgate.power.source import Recording, Source


class Reader(Protocol):
    def claims(self, source: Source) -> bool: ...

    def read(self, source: Source, hints: Hints) -> Recording | OnTimeLog: ...


_BINARY: tuple[Reader, ...] = (unread, ppk2, rocketlogger_rld)
_LOGS: tuple[Reader, ...] = (energest, powertracker, powertrace)
_TEXT: tuple[Reader, ...] = (
    oml, rocketlogger_csv, rigol, flocklab, ppk2_csv, joulescope, monsoon, otii, saleae,
)  # fmt: skip
_BLOCKS_SEARCHED = 128  # 64 MiB


def read_any(source: Source, hints: Hints) -> Recording | OnTimeLog:
    for reader in _BINARY + _LOGS + _TEXT:
        if reader.claims(source):
            return reader.read(source, hints)
    try:
        return read_table(source, hints)
    except InputError as error:
        refusal = unread.other_log(source) or error
    # A simulation may print much before its first report.
    for _ in range(_BLOCKS_SEARCHED):
        if not source.advance():
            break
        if log := next((reader for reader in _LOGS if reader.claims(source)), None):
            return log.read(source, hints)
    raise refusal
