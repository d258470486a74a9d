"""Named numbers as users see them. `safnode.protocols.numbers` has the ints that they travel as."""

from collections.abc import Sequence
from decimal import Decimal

from safgate.files.text import shown
from safnode.protocols.numbers import unpacked

PLAIN_NAME = "value"  # of a reading that is one int
Number = int | float
_MOST_NAMES = 32
_LONGEST_NAME = 64


def checked_names(names: list[str]) -> list[str]:
    for name in names:
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
            raise ValueError(
                f"a name is 1 to {_LONGEST_NAME} characters of text, not {shown(name)}"
            )
        if name != name.strip():
            raise ValueError(f"{shown(name)} begins or ends with a space")
        if names.count(name) > 1:
            raise ValueError(f"{shown(name)} is there twice")
    if len(names) > _MOST_NAMES:
        raise ValueError(f"there are {len(names)} names, and the limit is {_MOST_NAMES}")
    return names


def decoded(names: Sequence[str], value: int) -> tuple[str, Number]:
    if not names:
        return PLAIN_NAME, int(value)
    name, digits, exponent = unpacked(names, value)
    return name, digits * 10**exponent if exponent >= 0 else digits / 10**-exponent


def number_text(number: Number) -> str:
    """With no exponent."""
    return f"{Decimal(str(number)):f}"
