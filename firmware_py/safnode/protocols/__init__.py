"""The built-in protocols. Each is imported only when used, to spare a board's heap."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Protocol

__all__ = ["built_in"]

BUILT_IN = {
    "alarm": ("alarm", "Alarm"),
    "collect": ("collect", "Collect"),
    "monitor": ("monitor", "Monitor"),
    "trickle": ("trickle", "Trickle"),
    "broadcast": ("broadcast", "Broadcast"),
    "bfs": ("bfs", "NaiveParallelBfs"),
    "leader": ("leader", "Leader"),
    "count": ("count", "Count"),
    "cluster-bfs": ("cluster_bfs", "ClusterBfs"),
}


def built_in(name: str, *, by_format: bool = False) -> "type[Protocol]":
    """The class, to build on. It keeps its messages in later releases.

    `by_format` is safnet's own: what a scenario of any format means by that name.
    """
    module_name, class_name = BUILT_IN[name]
    if by_format and name == "collect":
        module_name, class_name = "by_format", "CollectByFormat"
    elif by_format and name == "alarm":
        module_name, class_name = "mending_alarm", "MendingAlarm"
    module = __import__("safnode.protocols." + module_name, None, None, [class_name])
    protocol_class: "type[Protocol]" = getattr(module, class_name)
    return protocol_class
