"""Fields from a few words, a user's file or a networkx graph. A file's content tells its format."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from safemu.field import Field
from safemu.topology.assemble import assemble
from safemu.topology.draft import MAX_FILE_BYTES, Coordinates
from safemu.topology.generated import generate, is_generated
from safemu.topology.table import read_table
from safgate.errors import InputError
from safgate.text import read_text

if TYPE_CHECKING:
    import networkx

__all__ = ["is_generated", "load_field"]


def load_field(
    spec: "str | Path | networkx.Graph",
    *,
    range_m: float | None = None,
    coordinates: Coordinates = "auto",
    min_delivery: float | None = None,
    seed: int = 0,
) -> Field:
    """The field that `spec` names. What was assumed or left out is in its `notices`."""
    _check_options(range_m, coordinates, min_delivery)
    if isinstance(spec, str) and is_generated(spec):
        return generate(spec, range_m, seed)
    draft = read_table(str(spec), read_text(spec, MAX_FILE_BYTES), range_m is not None)
    return assemble(str(spec), draft, range_m, coordinates, min_delivery)


def _check_options(range_m: float | None, coordinates: str, min_delivery: float | None) -> None:
    if range_m is not None and not 0 < range_m < math.inf:
        raise InputError(f"the range must be a number of metres above 0, not {range_m:g}")
    if coordinates not in get_args(Coordinates):
        raise InputError(f"coordinates must be auto, metres or degrees, not {coordinates!r}")
    if min_delivery is not None and not 0 <= min_delivery <= 1:
        raise InputError(f"the least delivery ratio must be from 0 to 1, not {min_delivery:g}")
