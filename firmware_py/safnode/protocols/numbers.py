"""A named number as one int, so that whatever carries readings can carry it.

It is (digits * 16 + a decimal exponent) * len(names) + the place of its name, and lies within 2^30.
The digits are those that Python prints, so 21.37 arrives as 21.37 from any board.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

__all__ = ["packed", "unpacked"]

_LARGEST = 0x3FFFFFFF
_LEAST_EXPONENT, _MOST_EXPONENT, _EXPONENTS = -9, 6, 16


def packed(names: "Sequence[str]", name: str, number: "Any") -> int:
    """With as many of its digits as there is room for."""
    if name not in names:
        raise ValueError("%r is not among sensor.names, %r" % (name, list(names)))
    try:
        digits, exponent = _fitted(*_decimal(number), _LARGEST // (_EXPONENTS * len(names)))
    except ValueError:
        raise ValueError("%s is %r, not a number" % (name, number))
    if exponent > _MOST_EXPONENT:
        raise ValueError("%s is %r, which is too large; use a larger unit" % (name, number))
    return _joined(names, names.index(name), digits, exponent)


def unpacked(names: "Sequence[str]", value: int) -> "tuple[str, int, int]":
    """The name, and the number as digits and an exponent: digits * 10 ** exponent."""
    rest, place = divmod(value, len(names))
    digits, code = divmod(rest, _EXPONENTS)
    return names[place], digits, code - _EXPONENTS * (code > _MOST_EXPONENT)


def shortened(names: "Sequence[str]", value: int, largest: int) -> int:
    """With fewer digits, so that it lies within `largest`. One that is too large is clipped."""
    name, digits, exponent = unpacked(names, value)
    room = largest // (_EXPONENTS * len(names))
    digits, exponent = _fitted(digits, exponent, room)
    if exponent > _MOST_EXPONENT:
        digits, exponent = room - 1 if digits > 0 else 1 - room, _MOST_EXPONENT
    return _joined(names, names.index(name), digits, exponent)


def judged(
    names: "Sequence[str]", params: "dict[str, Any]", value: int
) -> "tuple[dict[str, int], int]":
    """The limits that hold for it, if any, and the number: all in whole billionths."""
    name, digits, exponent = unpacked(names, value)
    is_watched = name == params.get("alarm_on", names[0])
    limits: "dict[str, int]" = {
        key: _billionths(*_decimal(params[key]))
        for key in ("threshold", "alarm_below", "alarm_above", "hysteresis")
        if is_watched and key in params
    }
    return limits, _billionths(digits, exponent)


def _billionths(digits: int, exponent: int) -> int:
    places = exponent - _LEAST_EXPONENT
    whole: int = digits * 10**places if places >= 0 else digits // 10**-places
    return whole


def _joined(names: "Sequence[str]", place: int, digits: int, exponent: int) -> int:
    return (digits * _EXPONENTS + exponent % _EXPONENTS) * len(names) + place


def _decimal(number: "Any") -> "tuple[int, int]":
    if isinstance(number, (str, bytes)):
        raise ValueError
    text, _, power = str(int(number) if isinstance(number, bool) else number).partition("e")
    whole, _, fraction = text.partition(".")
    return int(whole + fraction, 10), int(power or "0", 10) - len(fraction)


def _fitted(digits: int, exponent: int, room: int) -> "tuple[int, int]":
    """Rounded once, to fewer than `room`, and with no zero at the end of a fraction."""
    if exponent > 0:
        digits, exponent = digits * 10**exponent, 0
    dropped = max(_LEAST_EXPONENT - exponent, 0)
    while (kept := (abs(digits) + 10**dropped // 2) // 10**dropped) >= room:
        dropped += 1
    exponent += dropped
    while exponent < 0 and not kept % 10:
        kept, exponent = kept // 10, exponent + 1
    return -kept if digits < 0 else kept, exponent
