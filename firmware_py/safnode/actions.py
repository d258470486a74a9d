"""What the firmware asks of its radio. It is a generator with no I/O, and yields one at a time:

    (SEND,   slot,  slot + 1, purpose, frame)    resumed with None
    (LISTEN, start, end,      purpose, stride)   resumed with (slot, frame), or None at `end`
    (REST,   start, end,      purpose, None)     resumed with None at `end`

A listener's radio is on in slots start, start + stride, ... before `end`, or until it hears
something. It may answer what it heard with KEEP_LISTENING, which goes on with the same window.
REST says that the protocol itself wants the radio off, so nothing sent meanwhile is missed.
Between actions the radio is off too.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any, TypeAlias, TypeVar

    Action: TypeAlias = tuple[int, int, int, int, Any]
    Heard: TypeAlias = tuple[int, bytes] | None
    Returned = TypeVar("Returned")
    Actions: TypeAlias = Generator[Action | None, Heard, Returned]

SEND = 0
LISTEN = 1
REST = 2
KEEP_LISTENING = None

MAX_MESSAGE_BYTES = 24
NOISE = b""  # what a radio with carrier sense hears of a collision
BEEP = b"!"

# Purposes, by which the meter splits radio-on time. Notify at level j is NOTIFY + j.
PROTOCOL = 0
BUILD = 1
REPLAN = 2
NOTIFY = 2

# Kinds of journal entry. An entry is (step, node id, kind, data).
SENT = 0  # data: the message
RECEIVED = 1  # data: the message
SENSED = 2  # data: the reading
DELIVERED = 3  # data: (origin, the step at which it sensed the event)


def purpose_name(purpose: int) -> str:
    if purpose > NOTIFY:
        return "notify-%d" % (purpose - NOTIFY)
    return ("protocol", "build", "replan")[purpose]
