"""The built-in protocols. Each is imported only when used, to spare a board's heap."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Protocol

__all__ = ["built_in"]

# Names and their classes. As one text they take a fifth of the heap that a table would.
_CLASSES = (
    "alarm:Alarm collect:Collect monitor:Monitor trickle:Trickle broadcast:Broadcast "
    "bfs:NaiveParallelBfs leader:Leader count:Count cluster-bfs:ClusterBfs"
)
BUILT_IN = [pair.split(":")[0] for pair in _CLASSES.split()]


def built_in(name: str, *, by_format: bool = False) -> "type[Protocol]":
    """The class, to build on. It keeps its messages in later releases.

    `by_format` is safnet's own: what a scenario of any format means by that name.
    """
    successors = " wave-monitor:WaveMonitor routed-collect:RoutedCollect" * by_format
    words = (_CLASSES + successors).replace(":", " ").split()
    if name not in words[::2]:
        raise KeyError(name)
    module_name, class_name = name.replace("-", "_"), words[words.index(name) + 1]
    if by_format and name == "collect":
        module_name, class_name = "by_format", "CollectByFormat"
    elif by_format and name == "alarm":
        module_name, class_name = "mending_alarm", "MendingAlarm"
    module = __import__("safnode.protocols." + module_name, None, None, [class_name])
    protocol_class: "type[Protocol]" = getattr(module, class_name)
    return protocol_class
