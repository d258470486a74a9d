"""A listener's pattern, slot by slot. A board needs this only when it runs in real time."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from safnode.actions import Action


def listening_slots(action: "Action") -> "Iterator[tuple[int, int]]":
    """Each slot of a LISTEN, with its purpose."""
    _, start, end, purpose, pattern, _ = action
    if isinstance(pattern, int):
        pattern = pattern, (0,)
    while True:
        for at, offset in enumerate(pattern[1]):
            if start + offset >= end:
                return
            yield start + offset, pattern[2][at] if len(pattern) > 2 else purpose
        start += pattern[0]
