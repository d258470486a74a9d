"""What the firmware asks of its radio. It is a generator with no I/O, and yields one at a time:

    (SEND,   slot,  slot + 1, purpose, frame,   channel)  resumed with None
    (LISTEN, start, end,      purpose, pattern, channel)  resumed with what it heard, or None
    (REST,   start, end,      purpose, None,    0)        resumed with None at `end`
    (IDLE,   start, end,      purpose, state,   0)        resumed with a slot, as if heard there
    (HOST,   slot,  slot,     purpose, mail,    0)        resumed with the gateway's, as if heard

A frame is (type, payload), and is heard only on its own channel. An action's `channel` is an offset
from 0 up, of which `safnode.slot.hopping` makes the radio's channel in each slot.

A listener's radio is on in the slots of its pattern before `end`, or until it hears something. A
pattern is a stride: slots start, start + stride, ... Or it is (stride, offsets): those rising
offsets from each of these slots. A third item, if there is one, gives each offset its own purpose.

What is heard is (slot, payload, the sender's id, its strength in dBm, type), with None for what is
unknown. A listener may answer it with KEEP_LISTENING, which goes on with the same window.
REST says that the protocol itself wants the radio off, so nothing sent meanwhile is missed; with
NO_NEIGHBOUR in place of None, that it listens but has nobody to hear.
IDLE is only for a driver that has set `skips_idle`: it stands in for the node's calls while all of
the field is idle, and resumes the node at the start of a period, no later than `end`.
HOST is only for the node that the gateway is attached to, and takes no time.
Between actions the radio is off too.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any, TypeAlias, TypeVar

    Frame: TypeAlias = tuple[int, bytes]
    Action: TypeAlias = tuple[int, int, int, int, Any, int]
    Heard: TypeAlias = tuple[int, bytes, int | None, int | None, int] | None
    Returned = TypeVar("Returned")
    Actions: TypeAlias = Generator[Action | None, Heard, Returned]
    # A level yields the parts of its work, and is resumed with what each returned. Its caller runs
    # them, so that the stack under a protocol does not grow with the levels.
    Parts: TypeAlias = Generator[Actions[Any], Any, None]
    Simulate: TypeAlias = Callable[[Any, Any, int, int, int], Parts]  # as `periods.simulate`

SEND = 0
LISTEN = 1
REST = 2
IDLE = 3
HOST = 4
KEEP_LISTENING = None
NO_NEIGHBOUR = 0

MAX_MESSAGE_BYTES = 24
BEEP = b"!"  # a payload that says nothing
SLOT_BYTES = 4
SLOT_MASK = 0x3FFFFFFF
HOME = 256  # the channel offset that does not hop

# Types of frame.
DATA_FRAME = 0  # a protocol's message
BEEP_FRAME = 1
NEWS_FRAME = 2
BEACON_FRAME = 3  # one byte, or it begins with its slot for a node that has lost the time
PLAN_FRAME = 4
FLOOD_FRAME = 5  # sent so exactly in step with its copies that they add up
NOISE = 7  # what a radio with carrier sense hears of a collision; its payload is empty

# Purposes, by which the meter splits radio-on time. Notify at level j is NOTIFY + j.
PROTOCOL = 0
BUILD = 1
REPLAN = 2
NOTIFY = 2
SYNC = 15
HEALTH = 16

# Kinds of journal entry. An entry is (step, node id, kind, data).
SENT = 0  # data: the message
RECEIVED = 1  # data: the message
SENSED = 2  # data: the reading
DELIVERED = 3  # data: (origin, the event's step), perhaps the reading, and then 1 in a report
ANNOUNCED = 4  # data: the step of an event that the node made itself, or (step, its parts)
DRIVEN = 7  # data: an output, as b"name=value"


def beacon(slot: int, rest: bytes = b"") -> "Frame":
    return BEACON_FRAME, (slot & SLOT_MASK).to_bytes(SLOT_BYTES, "little") + rest


def purpose_name(purpose: int) -> str:
    if purpose >= SYNC:
        return ("sync", "health")[purpose - SYNC]
    if purpose > NOTIFY:
        return "notify-%d" % (purpose - NOTIFY)
    return ("protocol", "build", "replan")[purpose]
