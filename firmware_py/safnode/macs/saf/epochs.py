"""Levels, and how many slots their epochs take. Every node can work out when anything is due."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


class Level:
    """What all nodes know of one level.

    Its casts go layer by layer, unless the planner has listed a clear slot for each sender: then
    the Upcast and the Downcast take `tree_slots` together, and the Intercast `across_slots`.
    """

    def __init__(
        self,
        epoch_steps: int,
        rounds: int,
        depth: int,
        repeats: int = 1,
        infers: bool = False,
        tree_slots: "int | None" = None,
        across_slots: int = 0,
        lead_hops: int = 0,
        always_answers: bool = False,
    ) -> None:
        self.epoch_steps = epoch_steps  # the paper's R(j)
        self.rounds = rounds  # Intercasts in one Notify
        self.depth = depth  # of the deepest cluster tree
        self.repeats = repeats  # of each beep, on lossy links
        self.infers = infers  # skip the last Notify of a busy higher epoch if all others were idle
        self.tree_slots, self.across_slots = tree_slots, across_slots
        self.lead_hops = lead_hops  # of a level with news: how near a sender a node is needed
        self.always_answers = always_answers  # after a busy epoch, so that silence shows a loss
        self.carries_news = lead_hops > 0
        if tree_slots is None:
            tree_slots, across_slots = 2 * depth * repeats, repeats
        self.round_beeps = tree_slots + across_slots
        self.notify_beeps = (rounds + 1) * self.round_beeps - across_slots

    def pack(self) -> "list[Any]":
        packed = [self.epoch_steps, self.rounds, self.depth, self.repeats, self.infers]
        if self.tree_slots is None:
            return packed
        return packed + [self.tree_slots, self.across_slots, self.lead_hops, self.always_answers]


def slots_per_epoch(levels: "Sequence[Level]", mac: "Any") -> "tuple[int, ...]":
    """The length of an epoch of each level, with its Notify and all below it."""
    lengths, steps, slots = [], 1, mac.step_slots
    for level in levels:
        slots = level.notify_beeps * mac.beep_slots + level.epoch_steps // steps * slots
        steps = level.epoch_steps
        lengths.append(slots)
    return tuple(lengths)


def slots_for(steps: int, levels: "Sequence[Level]", mac: "Any") -> int:
    """How long SAF takes for that many steps."""
    beeps = sum(-(-steps // level.epoch_steps) * level.notify_beeps for level in levels)
    slots: int = steps * mac.step_slots + beeps * mac.beep_slots
    return slots
