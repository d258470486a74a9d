"""What the two commands that read power traces share."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from safgate.errors import InputError
from safgate.files.whole_files import check_free
from safnet.cli._options import Flags, Text, option, switch
from safnet.cli._terminal import notice

# Each has the name of its field of Hints.
HINT_FLAGS: Flags = {
    "voltage_v": (
        float | None,
        option("V", "The supply voltage, where the file has none.", "--voltage"),
    ),
    "column": (
        Text,
        option(None, "The column of current or power: its name, or its number from 1."),
    ),
    "unit": (Text, option(None, "That column's unit: A, mA, uA, nA, W, mW, uW, nW.")),
    "time_column": (Text, option(None, "The column of time, or a date's and a time's: DATE,TIME.")),
    "time_unit": (Text, option(None, "That column's unit: s, ms, us, ns, min, h, d.")),
    "time_format": (Text, option(None, 'How its dates are written, such as "%d/%m/%Y %H:%M:%S".')),
    "voltage_column": (Text, option(None, "The column of voltage.")),
    "voltage_unit": (Text, option(None, "That column's unit: V, mV, uV.")),
    "node_column": (Text, option(None, "The column that names the node.")),
}
Shunt = Annotated[
    float | None, option("OHMS", "The column is volts (or --unit mV, uV) across this shunt.")
]
SampleRate = Annotated[float | None, option("HZ", "Samples a second, in place of a time column.")]
Overwrite = Annotated[bool, switch("--overwrite", "Replace the output file.")]
Json = Annotated[bool, switch("--json", "Print JSON, and nothing else.")]


def check_output(path: Path, overwrite: bool, trace: Path) -> None:
    with suppress(OSError):  # one of the two is not there
        if path.samefile(trace):
            raise InputError(f"{path}: this is the trace itself")
    check_free(path, overwrite)


def print_notices(path: Path, notices: list[str]) -> None:
    for text in notices:
        notice(f"{path}: {text}")
