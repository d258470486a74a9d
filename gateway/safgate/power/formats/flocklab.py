"""FlockLab's power profiling, of version 1 or 2. Its other result files begin the same way."""

from safgate.errors import InputError
from safgate.power.columns.samples import read_table
from safgate.power.columns.units import Name
from safgate.power.layout import Hints
from safgate.power.source import Recording, Source

_OTHER_FILES = {"pin_name": "GPIO trace", "output": "serial log", "variable": "data trace"}


def claims(source: Source) -> bool:
    return {"observer_id", "node_id"} <= set(source.header.keys)


def read(source: Source, hints: Hints) -> Recording:
    header = source.header
    other = next((name for key, name in _OTHER_FILES.items() if key in header.keys), None)
    if other is None and not header.holding("time") and "mean_ma" in header.keys:
        other = "table of mean currents"
    if other:
        raise InputError(
            f"{header.unclear(f'this is a FlockLab {other}, and no power trace')}; "
            "use the test's powerprofiling file"
        )
    if "timestamp" in header.keys and not hints.time_unit:
        at = header.keys.index("timestamp")
        header.names[at] = Name("time", header.names[at].unit or "s")
    kind = "FlockLab 1" if "value_ma" in header.keys else "FlockLab 2"
    return read_table(source, hints, kind)
