"""Amounts and names, as a user reads them."""

from collections.abc import Iterable

DAY_S = 86_400
_MEDIA = {
    "or": "the paper's ideal, which no radio gives",
    "cd": "collisions, with carrier sense",
    "no-cd": "collisions, no carrier sense",
}


def number(value: float) -> str:
    """Three digits, and never an exponent."""
    if abs(value) >= 100 or value == int(value):
        return f"{value:,.0f}"
    return f"{value:.{2 - int(f'{value:e}'.partition('e')[2])}f}"


def percent(share: float) -> str:
    text = number(100 * share)
    return f"{'99.9' if text.startswith('100') and share < 1 else text} %"


def duration(seconds: float) -> str:
    units = ((365.25 * DAY_S, 2, "years"), (DAY_S, 2, "days"), (3600, 2, "hours"), (60, 2, "min"))
    for unit_s, least, name in (*units, (1, 1, "s")):
        if seconds >= least * unit_s:
            return f"{number(seconds / unit_s)} {name}"
    return f"{number(seconds * 1000)} ms"


def clock(seconds: float) -> str:
    """A moment, counted from the start of the run."""
    minutes, second = divmod(int(seconds), 60)
    days, minute = divmod(minutes, 24 * 60)
    return f"{days:,} d " * bool(days) + f"{minute // 60:02}:{minute % 60:02}:{second:02}"


def listed(parts: Iterable[str], word: str = "and") -> str:
    *first, last = [*parts] or [""]
    return f"{', '.join(first)} {word} {last}" if first else last


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def later(seconds: float) -> str:
    return f"{duration(seconds)} later" if seconds else "at once"


def life(days: float) -> str:
    return duration(days * DAY_S)


def current(microamperes: float) -> str:
    return (
        f"{number(microamperes)} µA" if microamperes < 1000 else f"{number(microamperes / 1e3)} mA"
    )


def times(ratio: float) -> str:
    return f"{ratio:.1f} times" if ratio < 9.95 else f"{ratio:,.0f} times"


def medium(name: str | None, mac: str | None = None) -> str:
    """To follow the word "medium"."""
    if name not in _MEDIA:
        return "unknown"
    return f"{name} ({_MEDIA[name]}{f'; {mac} MAC' if mac else ''})"
