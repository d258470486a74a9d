"""Clusters that the nodes build by radio: Naively-Build-MPX and Build-MSC.

- A node joins through the one message that it hears first, so whatever is tied or lost, every
  cluster is a tree, and none is deeper than the casts have room for.
- One message a step cannot show that a node has no child or no foreign neighbour, so every node
  takes the safe role: it relays, and it takes part in the Intercast.
"""

import struct

from safnode.actions import BUILD
from safnode.macs.saf.beeps import saf
from safnode.macs.saf.epochs import Level, slots_for
from safnode.macs.saf.notify import BORDER, RELAY, NotifySchedule
from safnode.macs.saf.periods import in_turn, sleeping
from safnode.protocol import Node, Protocol
from safnode.random import BUILD_STREAM, Random
from safnode.runtime.execution import Execution

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.actions import Actions
    from safnode.runtime.firmware import Firmware
    from safnode.slot.config import Settings

_MESSAGE = ">III"  # centre, the sender's depth, the cluster's seed


class NaivelyBuildMpx(Protocol):
    """The paper's R is `radius`, and its t_max is `steps`. The result is [centre, depth]."""

    def __init__(self, node: Node, radius: int, steps: int, max_depth: int) -> None:
        super().__init__(node)
        self.max_depth = max_depth
        self.centre, self.depth = node.id, 0  # unless another cluster gets here first
        self.seed = node.random.getrandbits(30)  # for coins that a whole cluster must share
        self.due: "int | None" = max(steps - exponential(node.random, radius), 0)

    def next_send(self) -> "int | None":
        return self.due

    def send(self, step: int) -> bytes:
        self.due = None
        return struct.pack(_MESSAGE, self.centre, self.depth, self.seed)

    def next_listen(self, step: int) -> "tuple[int, int | None] | None":
        return None if self.due is None else (step, None)

    def receive(self, step: int, message: bytes) -> None:
        centre, depth, seed = struct.unpack(_MESSAGE, message)
        if depth < self.max_depth:  # only a detour around lost frames can be deeper
            self.centre, self.depth, self.seed, self.due = centre, depth + 1, seed, step + 1

    def result(self) -> "list[int]":
        return [self.centre, self.depth]


def built_first(firmware: "Firmware") -> "Actions[None]":
    config = firmware.config
    schedules, firmware.built, slot = yield from build_msc(config.node_id, config.settings)
    yield from sleeping(firmware.run, schedules, config.settings, slot)


def build_msc(
    node_id: int, settings: "Settings"
) -> "Actions[tuple[list[NotifySchedule], list[list[int]], int]]":
    """Build each level under SAF on those below. It gives schedules, places and the next slot.

    `settings.build` holds [radius, steps, packed level] for each level, lowest first. A level
    with no steps keeps the clusters of the one below.
    """
    schedules: "list[NotifySchedule]" = []
    places: "list[list[int]]" = []
    slot = settings.start_slot
    for radius, steps, packed in settings.build:
        level = Level(*packed)
        if steps:
            node = Node(node_id, settings, lambda entry: None)
            node.random = Random(settings.seed, BUILD_STREAM, node_id, len(schedules))
            mpx = NaivelyBuildMpx(node, radius, steps, level.depth)
            run = Execution(mpx, node, settings.but(steps=steps), purpose=BUILD)
            yield from in_turn(saf(run, schedules, 0, steps, slot))
            slot += slots_for(steps, [schedule.level for schedule in schedules], settings.mac)
        schedules.append(
            NotifySchedule(level, mpx.depth, RELAY | BORDER, level.repeats, level.repeats)
        )
        places.append(mpx.result())
    return schedules, places, slot


def exponential(random: Random, mean: int) -> int:
    """The whole part of an exponential variable, drawn exactly and with no floats."""
    rest = random.randrange(mean)
    while not _decay_coin(random, rest, mean):
        rest = random.randrange(mean)
    while _decay_coin(random, 1, 1):
        rest += mean
    return rest


def _decay_coin(random: Random, top: int, bottom: int) -> bool:
    """True with probability exp(-top / bottom), for top <= bottom: von Neumann's series."""
    term = 1
    while random.randrange(bottom * term) < top:
        term += 1
    return term % 2 == 1
