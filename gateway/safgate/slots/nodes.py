"""What the slot loop needs of a node and of a medium. To it, a board is one more node."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, Protocol

from safgate.errors import RunError
from safgate.graph import Ints
from safnode.actions import FLOOD_FRAME, NOISE

Action = tuple[int, int, int, int, Any, int]
Reception = tuple[int, bytes, int | None, int | None, int]  # slot, payload, sender, dBm, type
Heard = Reception | None


class Moment(NamedTuple):
    """When and where frames are on the air.

    A protocol's own have their step and their place in it. Others have their slot, and -1.
    The channel is the radio's own, and not an offset.
    """

    step: int
    place: int
    time_us: int = 0
    channel: int = 0


class Moments(NamedTuple):
    """Of many frames, none of which is a protocol's."""

    slots: Ints
    times_us: Ints
    channels: Ints


def noise_in(slot: int) -> Reception:
    return slot, b"", None, None, NOISE


def are_floods(frames: Sequence[Reception]) -> bool:
    return frames[0][4] == FLOOD_FRAME and all(frame[4] == FLOOD_FRAME for frame in frames)


class NodeError(RunError):
    """A node broke the rules or raised. `detail` shows where in the user's code, if it did."""

    def __init__(self, node_id: int, step: int, cause: str, detail: str = "") -> None:
        super().__init__(
            f"node {node_id}, step {step}: {cause}" + (f"\n{detail}" if detail else "")
        )


class Node(Protocol):
    @property
    def id(self) -> int: ...

    @property
    def actions(self) -> Generator[Action | None, Heard, None]:
        """The firmware's generator, or for a remote node one that stands in for it."""

    @property
    def prompt(self) -> Callable[[Heard], None] | None:
        """For a remote node: start the exchange that its next resumption will wait for."""

    def explain(self, error: Exception) -> Exception:
        """What to raise for an error that came out of `actions`."""

    def wants_to_listen(self, step: int) -> bool:
        """Whether the protocol of a sleeping node would listen now. True if in doubt."""

    def outcome(self) -> tuple[Any, Any]:
        """The protocol's result and what Build-MSC found, as JSON values."""


class Medium(Protocol):
    @property
    def collides(self) -> bool:
        """Whether frames that arrive together destroy each other."""

    @property
    def senses_carrier(self) -> bool:
        """Whether a listener can tell a collision from silence."""

    @property
    def first_noise(self) -> Callable[[int, int, int], int | None] | None:
        """(node, start, end) -> the first slot in which noise trips its carrier sense, if any."""

    @property
    def is_steady(self) -> bool:
        """Whether the same senders always reach the same nodes. It is then told no channel."""

    @property
    def carries_crowds(self) -> bool:
        """Whether `carry_crowd` may be used now. It knows nothing of floods."""

    def near(self, node: int) -> Sequence[int]:
        """All to whom its frames can matter, and theirs to it."""

    def carry_crowd(self, senders: Ints, moment: Moment) -> tuple[Ints, Ints]:
        """As `carry`: the nodes that are reached and do not send, and which sender each hears.

        A collision is the sender after the last.
        """

    def carry(
        self, senders: Sequence[int], frames: Sequence[Reception], moment: Moment
    ) -> dict[int, Reception]:
        """What each node would hear if it listened; a collision is NOISE.

        A frame's luck depends on the seed, the nodes, and the moment's step and place, so every
        schedule has the same. Its time and channel say how much luck it needs.
        """
