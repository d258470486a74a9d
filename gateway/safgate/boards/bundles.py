"""For a small heap: modules that are always loaded together become one, as each costs half a kB."""

import ast
from collections import Counter
from collections.abc import Mapping

from safgate.boards.shrink import module_name

# Each after those that it imports. The last takes the others in.
_BUNDLES = (
    "actions random protocol __init__",
    "slot/config runtime/sensor runtime/execution runtime/firmware link/console link/frames "
    "link/responder link/lockstep link/server",
    "macs/saf/epochs macs/saf/news macs/saf/__init__",
    "macs/saf/upkeep macs/saf/answered",
)
# The last takes in copies, so a user's protocol that builds on one of the others loads no more.
_WITH_COPIES = (
    "protocols/alarm protocols/mending_alarm",
    "protocols/collection protocols/readings protocols/monitor",
    "protocols/gathering protocols/readings protocols/wave_monitor",
    "protocols/gathering protocols/routed_collect",
)


def bundled(sources: Mapping[str, bytes]) -> dict[str, bytes]:
    """`sources` have each statement on one line. What is taken in can still be imported."""
    texts = {path: source.decode() for path, source in sources.items()}
    for bundle in _BUNDLES + _WITH_COPIES:
        before = dict(texts)
        *guests, host = paths = [f"{it}.py" for it in bundle.split()]
        name = module_name(host)
        for guest in map(module_name, guests):
            package, _, own = guest.rpartition(".")
            for path, text in texts.items():
                if path in paths:
                    text = text.replace(f"from {package} import {own}\n", "")
                for form in ("from {} import ", "'{}'"):
                    text = text.replace(form.format(guest), form.format(name))
                texts[path] = text
        lines = (line for path in paths for line in texts[path].splitlines())
        texts[host] = "\n".join(it for it in lines if not it.startswith(f"from {name} import "))
        _refuse_clashes(host, texts[host])
        if bundle in _WITH_COPIES:
            texts = before | {host: texts[host]}
        else:
            texts |= dict.fromkeys(guests, f"from {name} import *")
    return {path: text.encode() for path, text in texts.items()}


def _refuse_clashes(path: str, text: str) -> None:
    names = Counter(
        getattr(it, "name", None) or getattr(it, "id", None)
        for node in ast.parse(text).body
        if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Assign)
        for it in getattr(node, "targets", [node])
    )
    if twice := [name for name, count in names.items() if name and count > 1]:
        raise ValueError(f"{path} would define {twice[0]} twice")
