"""Named numbers as users see them. `safnode.protocols.numbers` has the ints that they travel as."""

from collections.abc import Sequence
from decimal import Decimal

from safnode.protocols.numbers import unpacked

PLAIN_NAME = "value"  # of a reading that is one int
Number = int | float


def decoded(names: Sequence[str], value: int) -> tuple[str, Number]:
    if not names:
        return PLAIN_NAME, int(value)
    name, digits, exponent = unpacked(names, value)
    return name, digits * 10**exponent if exponent >= 0 else digits / 10**-exponent


def number_text(number: Number) -> str:
    """With no exponent."""
    return f"{Decimal(str(number)):f}"
