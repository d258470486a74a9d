"""The names of a sensor's numbers."""

from safgate.files.text import shown

MOST_NAMES = 32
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
    if len(names) > MOST_NAMES:
        raise ValueError(f"there are {len(names)} names, and the limit is {MOST_NAMES}")
    return names
