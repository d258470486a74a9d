"""The slot loop: it holds every node to the same slot and carries frames between them.

- Each node has exactly one action pending. The loop jumps from one due slot to the next and
  resumes only nodes whose action ends or that hear something, so sleep and silence cost no time.
- All nodes due in a slot are prompted before any is waited for, so boards work side by side.
- Nothing depends on timing or hashing: the same nodes and medium give the same log.
- Where a crowd of nodes is due at once, the same steps are taken in arrays.
"""

from array import array
from collections.abc import Callable, Iterable, Sequence
from heapq import heappop, heappush
from itertools import compress, repeat
from operator import itemgetter
from types import GeneratorType
from typing import Any

import numpy as np

from safgate.graph import Ints, unique
from safgate.slots.agenda import (
    END,
    FINISHED,
    NEVER,
    OFFSET,
    PURPOSE,
    START,
    STRIDE,
    Agenda,
    BadActionError,
)
from safgate.slots.columns import as_ints
from safgate.slots.losses import Losses
from safgate.slots.meter import BATCH_ENTRIES, COLUMNS, Meter, payload_bytes
from safgate.slots.nodes import (
    Action,
    Heard,
    Medium,
    Moment,
    Node,
    NodeError,
    Reception,
    are_floods,
    noise_in,
)
from safgate.slots.timeline import Timeline
from safnode.actions import BEEP_FRAME, LISTEN, NOISE, NOTIFY, PLAN_FRAME, PROTOCOL, REST, SYNC

_SLOTS_BETWEEN_TICKS = 64
_CROWD = 64  # nodes; for fewer, arrays cost more than they save
_PAYLOAD = itemgetter(1)
_NO_FRAMES: "tuple[array[int], list[Reception]]" = array("q"), []
_new_tuple = tuple.__new__  # three times as quick as a named one's own constructor
_resume: Callable[[Any, Heard], Action | None] = GeneratorType.send


class SlotLoop:
    """`on_tick(slot)` is called now and then, when all before that slot is settled.

    Unless it `runs_protocol`, no frame belongs to a step, and none is missed by sleeping.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        medium: Medium,
        meter: Meter,
        timeline: Timeline,
        on_tick: Callable[[int], None] = lambda slot: None,
        runs_protocol: bool = True,
    ) -> None:
        self.nodes = list(nodes)
        self.medium = medium
        self.slot = 0
        self._meter = meter
        self._timeline = timeline
        self._on_tick = on_tick
        self._steps_purpose = PROTOCOL if runs_protocol else None
        self._slot_us = meter.layout.slot_us
        self._agenda = Agenda([node.id for node in nodes], meter)
        self.losses = Losses(self.nodes, self._agenda, timeline)
        self._firmware = np.fromiter((node.actions for node in nodes), object, len(nodes))
        self._prompts = {index: node.prompt for index, node in enumerate(nodes) if node.prompt}
        self._intruding: dict[int, list[tuple[int, Reception]]] = {}  # noise, and new plans
        self._noise_slots: dict[int, int] = {}  # by node: when noise next trips its present listen

    def run(self, until_slot: int = NEVER) -> None:
        """Run all slots before `until_slot`, or to the end."""
        agenda, meter, countdown = self._agenda, self._meter, _SLOTS_BETWEEN_TICKS
        slots, ending, sending = agenda.slots, agenda.ending, agenda.sending
        log, hearers = meter.log, meter.hearers
        try:
            while slots and slots[0] < until_slot:
                self.slot = slot = heappop(slots)
                while slot in ending:  # an action of no length ends in the slot that it began
                    self._end_actions(slot)
                if slot in sending or slot in self._intruding:
                    self._carry(slot)
                countdown -= 1
                is_full = len(log) + len(hearers) > BATCH_ENTRIES
                if is_full or not countdown:
                    countdown = _SLOTS_BETWEEN_TICKS
                    if is_full:
                        meter.flush()
                        agenda.drop_stale(self._intruding)
                    self._on_tick(slot)
        except BadActionError as error:
            raise self._explained(error) from None
        if until_slot != NEVER:
            self.slot = until_slot

    @property
    def next_due_slot(self) -> int:
        """No action ends, and nothing is sent, before it."""
        return min(
            [*self._agenda.slots[:1], *(end for end, _ in self._agenda.idle.values()), NEVER]
        )

    def idle_nodes(self) -> tuple[dict[int, tuple[int, Any]], bool]:
        """As `Agenda.idle` once all that end now have ended, and whether all others are gone."""
        try:
            while self.slot in self._agenda.ending:
                self._end_actions(self.slot)
        except BadActionError as error:
            raise self._explained(error) from None
        is_busy = self.slot in self._intruding or (self._agenda.rows[:, END] < NEVER).any()
        return self._agenda.idle, not is_busy

    def rouse(self) -> None:
        """Resume the idle nodes in the next slot to be run."""
        nodes, self._agenda.idle = sorted(self._agenda.idle), {}
        try:
            self._advance(nodes, [noise_in(self.slot)] * len(nodes), self.slot)
        except BadActionError as error:
            raise self._explained(error) from None

    def meter_open_actions(self) -> None:
        """Log the radio-on time of pending actions up to now, so that the meter is up to date."""
        for node in np.flatnonzero(self._agenda.rows[:, START] < self.slot).tolist():
            self._agenda.meter_until(node, self.slot)

    def tell(self, node: int, plan: bytes) -> None:
        """Hand a node its part of a new plan, in the next slot to be run."""
        self._intrude(node, (self.slot, plan, None, None, PLAN_FRAME))

    def kill(self, node: int) -> None:
        self._agenda.cancel(node, self.slot)
        self.losses.forget(node)

    def revive(self, index: int, node: Node) -> None:
        """Start a new firmware in the place of a dead one."""
        self.nodes[index], self._firmware[index] = node, node.actions
        if node.prompt:
            self._prompts[index] = node.prompt
        self._agenda.book([(index, (REST, self.slot, self.slot, PROTOCOL, None, 0))], self.slot)

    def _explained(self, error: BadActionError) -> NodeError:
        node, cause = error.args
        return NodeError(self.nodes[node].id, self._timeline.locate(self.slot)[0], cause)

    def _end_actions(self, slot: int) -> None:
        agenda = self._agenda
        entries, cells = agenda.ending.pop(slot), agenda.cells
        if len(entries) >= _CROWD:
            crowd = unique(np.frombuffer(entries, np.int64))
            self._advance_crowd(crowd[agenda.rows[:, END][crowd] == slot], None, slot)
        elif due := [it for it in sorted(set(entries)) if cells[it * COLUMNS + END] == slot]:
            self._advance(due, None, slot)

    def _carry(self, slot: int) -> None:
        """Put a slot's frames on the air, and resume the senders and those who hear something."""
        agenda = self._agenda
        senders, frames = agenda.sending.pop(slot, _NO_FRAMES)
        step, place = slot, -1
        if senders and agenda.cells[senders[0] * COLUMNS + PURPOSE] == self._steps_purpose:
            step, place = self._timeline.locate(slot)
        if len(senders) >= _CROWD and self.medium.carries_crowds and slot not in self._intruding:
            crowd = np.frombuffer(senders, np.int64)
            is_spread = agenda.has_offsets and agenda.rows[:, OFFSET][crowd].any()
            if not (is_spread or are_floods(frames)):
                self._carry_crowd(crowd, frames, slot, self._moment(step, place, slot, 0))
                return
        self._carry_few(senders.tolist(), frames, slot, step, place)

    def _moment(self, step: int, place: int, slot: int, offset: int) -> Moment:
        channel = 0 if self.medium.is_steady else self._timeline.channel_of(slot, offset)
        return _new_tuple(Moment, (step, place, slot * self._slot_us, channel))

    def _carry_few(
        self, senders: list[int], frames: list[Reception], slot: int, step: int, place: int
    ) -> None:
        agenda, medium, meter = self._agenda, self.medium, self._meter
        hearers: list[int] = []
        heard: list[Reception] = []
        for offset, own, its_frames in agenda.by_channel(senders, frames):
            # Most copies in a train of them reach no listener, and need no luck to be drawn.
            if place >= 0 or medium.is_steady or self._is_listened_to(own, slot, offset):
                reached = medium.carry(own, its_frames, self._moment(step, place, slot, offset))
                tuned = agenda.listening(reached, slot, offset)
                hearers += tuned
                heard += map(reached.__getitem__, tuned)
                if place >= 0 and len(tuned) < len(reached):
                    self.losses.count_missed(reached, slot, step, place)
        if slot in self._intruding:
            intruders = self._take_intruders(slot, set(hearers))
            tuned = agenda.listening(intruders, slot, None)
            hearers += tuned
            heard += map(intruders.__getitem__, tuned)
        meter.note_frames(senders, frames, hearers, heard)
        if senders and medium.collides:
            hearers, heard = self._after_collisions(senders, frames[0], hearers, heard, step, place)
        replies: list[Heard] = [None] * len(senders)
        replies += heard
        if len(replies) < 2 * _CROWD:
            self._advance(senders + hearers, replies, slot + 1)
        else:
            self._advance_crowd(as_ints(senders + hearers), replies, slot + 1)

    def _take_intruders(self, slot: int, hearers: set[int]) -> dict[int, Reception]:
        """The first for each node that hears no frame."""
        found: dict[int, Reception] = {}
        for node, intruder in self._intruding.pop(slot):
            is_due = intruder[4] != NOISE or self._noise_slots.get(node) == slot
            if is_due and node not in hearers:
                found.setdefault(node, intruder)
        return found

    def _is_listened_to(self, senders: list[int], slot: int, offset: int) -> bool:
        listening, near = self._agenda.listening, self.medium.near
        return any(listening(near(sender), slot, offset) for sender in senders)

    def _carry_crowd(
        self, senders: Ints, frames: list[Reception], slot: int, moment: Moment
    ) -> None:
        reached, source = self.medium.carry_crowd(senders, moment)
        listens = self._agenda.are_listening(reached, slot)
        if self._agenda.has_offsets:
            listens &= self._agenda.rows[:, OFFSET][reached] == 0
        step, place = moment[:2]
        if place >= 0:
            self.losses.count_missed(reached[~listens].tolist(), slot, step, place)
        hearers, source = reached[listens], source[listens]
        self._meter.count_heard(hearers)
        frames.append(noise_in(slot))
        if self._meter.layout.byte_us:
            sizes = payload_bytes(frames)
            self._meter.count_sent_bytes(senders, sizes[:-1], slot)
            self._meter.count_heard_bytes(hearers, sizes[source])
        heard = np.fromiter(frames, object, len(frames))[source].tolist()
        if self.medium.collides:
            kept, heard = self._after_collisions(
                senders.tolist(), frames[0], hearers.tolist(), heard, step, place
            )
            hearers = hearers if len(kept) == len(hearers) else as_ints(kept)
        self._advance_crowd(senders, None, slot + 1)
        self._advance_crowd(hearers, heard, slot + 1)

    def _after_collisions(
        self,
        senders: list[int],
        first: Reception,
        hearers: list[int],
        heard: list[Reception],
        step: int,
        place: int,
    ) -> tuple[list[int], list[Reception]]:
        """Those who notice what reached them, and what that is."""
        is_sensed = self.medium.senses_carrier
        is_beep = is_sensed and first[4] == BEEP_FRAME
        if is_beep and self._agenda.cells[senders[0] * COLUMNS + PURPOSE] != PROTOCOL:
            return hearers, heard
        frames = list(map(_PAYLOAD, heard))  # of which only noise is empty
        self.losses.note_collisions(senders, hearers, frames, first[0], step, place)
        if is_sensed or all(frames):
            return hearers, heard
        return list(compress(hearers, frames)), list(compress(heard, frames))

    def _advance(self, due: list[int], replies: list[Heard] | None, now: int) -> None:
        """Resume nodes with what they heard, if anything, and book their next actions."""
        answers = self._answers(due, map(self._firmware.item, due), replies)
        self._agenda.book(zip(due, answers, strict=True), now)
        if self.medium.first_noise:
            self._add_noise(due, answers)

    def _advance_crowd(self, due: Ints, replies: list[Heard] | None, now: int) -> None:
        answers = self._answers(due, self._firmware.take(due).flat, replies)
        if actions := list(filter(None, answers)):
            is_all = len(actions) == len(answers)
            acting = due if is_all else due[np.frombuffer(bytes(map(bool, answers)), bool)]
            if len(actions) < _CROWD:
                self._agenda.book(zip(acting.tolist(), actions, strict=True), now)
            else:
                self._agenda.book_crowd(acting, actions, now)
        if self.medium.first_noise:
            self._add_noise(due.tolist(), answers)

    def _answers(
        self, due: Sequence[int] | Ints, firmware: Iterable[Any], replies: list[Heard] | None
    ) -> list[Any]:
        """No Python code runs between two nodes, as this is done for every reception."""
        if self._prompts:
            for node, heard in zip(due, replies or repeat(None), strict=False):
                if node in self._prompts:
                    self._prompts[node](heard)
        answers: list[Action | None] = []
        calls = map(_resume, firmware, replies or repeat(None))
        try:
            answers += calls
            while len(answers) < len(due):  # a firmware that ends stops the iteration too
                answers.append(FINISHED)
                answers += calls
        except Exception as error:
            raise self.nodes[due[len(answers)]].explain(error) from None
        # Those that heard nothing come first, so the first to keep listening tells of them all.
        if not all(answers) and not (replies and replies[answers.index(None)]):
            cause = "it asked to keep listening when it had heard nothing"
            raise BadActionError(due[answers.index(None)], cause)
        return answers

    def _add_noise(self, due: list[int], answers: list[Action | None]) -> None:
        assert self.medium.first_noise
        patterns, cells = self._meter.patterns, self._agenda.cells
        for node, action in compress(zip(due, answers, strict=True), answers):
            self._noise_slots.pop(node, None)
            if action and action[0] == LISTEN and NOTIFY < action[3] < SYNC:
                start, code = action[1], cells[node * COLUMNS + STRIDE]
                listens = patterns.count(code, action[2] - start)
                tripped = self.medium.first_noise(node, start, start + listens)
                if tripped is not None:
                    self._noise_slots[node] = start + patterns.nth(code, tripped - start)
                    self._intrude(node, noise_in(self._noise_slots[node]))

    def _intrude(self, node: int, heard: Reception) -> None:
        self._intruding.setdefault(heard[0], []).append((node, heard))
        heappush(self._agenda.slots, heard[0])
