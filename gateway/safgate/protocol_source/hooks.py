"""Methods that look like hooks of the protocol API, but that nothing will ever call."""

import difflib
from types import CodeType

from safgate.protocol_source.modules import with_nested
from safnode import Protocol

_OPTIONAL = (
    "on_alarm_rule",
    "on_audience",
    "on_command",
    "on_due",
    "on_merge",
    "on_names",
    "on_own_audience",
    "on_params",
    "on_reads_between",
    "on_route",
    "on_set",
)
_HOOKS = sorted({*_OPTIONAL, "__init__", *(name for name in vars(Protocol) if name[0] != "_")})


def near_misses(protocol_class: type[Protocol]) -> list[str]:
    """A warning for each name that the class never uses, and that is close to a missing hook."""
    classes = [it for it in protocol_class.__mro__ if it not in (Protocol, object)]
    members = {name: value for each in reversed(classes) for name, value in vars(each).items()}
    codes = (_code_of(value) for each in classes for value in vars(each).values())
    used = {name for code in codes if code for it in with_nested(code) for name in it.co_names}
    users = {
        name for it in classes if not it.__module__.startswith("safnode.") for name in vars(it)
    }
    missing = {_stem(hook): hook for hook in _HOOKS if hook not in members}
    warnings = []
    for name in sorted(users - used - set(_HOOKS)):
        close = difflib.get_close_matches(_stem(name), missing, n=1, cutoff=0.75)
        hook = missing[close[0]] if close else None
        is_method = _code_of(members[name]) is not None
        if hook and (is_method or hook == "on_params") and not hasattr(object, name):
            hint = f"did you mean {hook}?"
        elif is_method and name.startswith("on_"):
            hint = f"the hooks are {', '.join(it for it in _HOOKS if it != '__init__')}."
        else:
            continue
        warnings.append(
            f"{protocol_class.__name__}.{name} is no hook, so safnet ignores it; {hint}"
        )
    if "on_timer" in users - used and "on_next_timer" not in members:
        warnings.append(
            f"{protocol_class.__name__}.on_timer is never called without on_next_timer."
        )
    return warnings


def _stem(name: str) -> str:
    return name.lower().replace("_", "").removeprefix("on").removeprefix("get")


def _code_of(member: object) -> CodeType | None:
    function = getattr(member, "__func__", None) or getattr(member, "fget", member)
    return getattr(function, "__code__", None)
