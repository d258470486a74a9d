"""The slot loop: it holds every node to the same slot and carries frames between them.

- Each node has exactly one action pending. The loop jumps from one due slot to the next and
  resumes only nodes whose action ends or that hear something, so sleep and silence cost no time.
- All nodes due in a slot are prompted before any is waited for, so boards work side by side.
- Nothing depends on timing or hashing: the same nodes and medium give the same log.
"""

from array import array
from collections.abc import Callable, Iterable, Sequence
from heapq import heappop, heappush
from itertools import compress
from operator import call

import numpy as np

from safgate.meter import SENDING, Meter
from safgate.nodes import Action, Heard, Medium, Moment, Node, NodeError, Reception
from safgate.timeline import Timeline
from safnode.actions import BEEP, LISTEN, MAX_MESSAGE_BYTES, NOISE, NOTIFY, PROTOCOL, REST, SEND

NEVER = 1 << 62
_FINISHED: Action = (REST, NEVER, NEVER, PROTOCOL, None)
_DEAD: Action = (REST, 0, NEVER, PROTOCOL, None)
_SLOTS_BETWEEN_TICKS = 64
_CROWD = 48  # senders in one slot


class SlotLoop:
    """`on_tick(slot)` is called now and then, when all before that slot is settled."""

    def __init__(
        self,
        nodes: Sequence[Node],
        medium: Medium,
        meter: Meter,
        timeline: Timeline,
        on_tick: Callable[[int], None] = lambda slot: None,
    ) -> None:
        self.nodes = list(nodes)
        self.medium = medium
        self.slot = 0
        self.missed: list[tuple[int, int]] = []  # (step, how many nodes slept through a message)
        self._meter = meter
        self._timeline = timeline
        self._on_tick = on_tick
        self._resume = [node.resume for node in nodes]
        self._prompts = {index: node.prompt for index, node in enumerate(nodes) if node.prompt}
        self._actions: list[Action] = [(REST, 0, 0, PROTOCOL, None)] * len(nodes)
        self._listens_from = array("q", [NEVER]) * len(nodes)
        self._ending: dict[int, list[int]] = {0: list(range(len(nodes)))}
        self._sending: dict[int, list[int]] = {}
        self._intruding: dict[int, list[tuple[int, bytes]]] = {}  # noise, and the gateway's plans
        self._slots = [0]  # a heap of the keys of those three, some twice
        self._contended: dict[int, int] = {}  # node -> the end of the backoff that it is hearing
        self._backoff_failures = 0

    @property
    def backoff_failures(self) -> int:
        """How often a listener had senders in range and got none of their messages."""
        return self._backoff_failures + len(self._contended)

    def run(self, until_slot: int = NEVER) -> None:
        """Run all slots before `until_slot`, or to the end."""
        slots, meter, countdown = self._slots, self._meter, _SLOTS_BETWEEN_TICKS
        while slots and slots[0] < until_slot:
            self.slot = slot = heappop(slots)
            while slot in self._ending:  # an action of no length ends in the slot that it began
                self._end_actions(slot)
            if slot in self._sending or slot in self._intruding:
                self._carry(slot)
            countdown -= 1
            if not countdown or meter.is_full:
                countdown = _SLOTS_BETWEEN_TICKS
                if meter.is_full:
                    meter.flush()
                self._on_tick(slot)
        if until_slot != NEVER:
            self.slot = until_slot

    def meter_open_actions(self) -> None:
        """Log the radio-on time of pending actions up to now, so that the meter is up to date."""
        for node, (op, start, end, purpose, data) in enumerate(self._actions):
            if op != REST and start < self.slot:
                stride = data if op == LISTEN else SENDING
                self._meter.log += (node, start, self.slot, purpose, stride)
                start += -((start - self.slot) // (stride or 1)) * (stride or 1)
                self._actions[node] = (op if start < end else REST, start, end, purpose, data)

    def tell(self, node: int, frame: bytes) -> None:
        """Hand a node a frame from the gateway, in the next slot to be run."""
        self._intrude(self.slot, node, frame)

    def kill(self, node: int) -> None:
        op, start, _, purpose, data = self._actions[node]
        if op != REST and start < self.slot:
            self._meter.log += (node, start, self.slot, purpose, data if op == LISTEN else SENDING)
        elif op == SEND:
            self._sending[start].remove(node)
        self._actions[node], self._listens_from[node] = _DEAD, NEVER
        self._contended.pop(node, None)

    def revive(self, index: int, node: Node) -> None:
        """Start a new firmware in the place of a dead one."""
        self.nodes[index], self._resume[index] = node, node.resume
        if node.prompt:
            self._prompts[index] = node.prompt
        self._actions[index] = (REST, self.slot, self.slot, PROTOCOL, None)
        self._ending.setdefault(self.slot, []).append(index)
        heappush(self._slots, self.slot)

    def _end_actions(self, slot: int) -> None:
        actions, due = self._actions, self._ending.pop(slot)
        # A node that heard something and changed its mind leaves a stale entry, or two true ones.
        due = [node for node in sorted(set(due)) if actions[node][2] == slot]
        if due:
            self._advance(due, [None] * len(due), slot)

    def _carry(self, slot: int) -> None:
        """Put a slot's frames on the air, and resume the senders and those who hear something."""
        actions, senders, moment = self._actions, self._sending.pop(slot, []), (slot, -1)
        frames = [(slot, actions[node][4]) for node in senders]
        if senders and actions[senders[0]][3] == PROTOCOL:
            moment = self._timeline.locate(slot)
        if len(senders) >= _CROWD and self.medium.carries_crowds and slot not in self._intruding:
            hearers, heard = self._hear_crowd(senders, frames, slot, moment)
        else:
            hearers, heard = self._hear(senders, frames, slot, moment)
        self._advance(senders + hearers, [None] * len(senders) + heard, slot + 1)

    def _hear(
        self, senders: list[int], frames: list[Reception], slot: int, moment: Moment
    ) -> tuple[list[int], list[Heard]]:
        actions, listens_from = self._actions, self._listens_from
        reached = self.medium.carry(senders, frames, moment) if senders else {}
        if self._intruding:
            for node, intruder in self._intruding.pop(slot, ()):
                reached.setdefault(node, (slot, intruder))
        hearers = [node for node in reached if listens_from[node] <= slot]
        if moment[1] == 0 and len(hearers) < len(reached):
            self._count_missed(reached, slot, moment[0])
        collides = self._timeline.step_slots > 1
        if collides:
            hearers = [
                node for node in hearers if (slot - actions[node][1]) % actions[node][4] == 0
            ]
        self._meter.hearers += hearers
        if senders and collides:
            is_beep = actions[senders[0]][3] != PROTOCOL and frames[0][1] == BEEP
            hearers = self._apply_collisions(hearers, reached, slot, is_beep)
        return hearers, list(map(reached.__getitem__, hearers))

    def _hear_crowd(
        self, senders: list[int], frames: list[Reception], slot: int, moment: Moment
    ) -> tuple[list[int], list[Heard]]:
        """The same as `_hear`, in arrays, which pay only for many senders."""
        reached, source = self.medium.carry_crowd(np.array(senders), moment)
        listens = np.frombuffer(self._listens_from, np.int64)[reached] <= slot
        if moment[1] == 0:
            self._count_missed(reached[~listens].tolist(), slot, moment[0])
        hearers = reached[listens]
        self._meter.count_heard(hearers)
        return hearers.tolist(), np.fromiter(frames, object, len(frames))[source[listens]].tolist()

    def _count_missed(self, reached: Iterable[int], slot: int, step: int) -> None:
        """Every listener listens, and every sender sends, in the first slot of a step."""
        actions = self._actions
        asleep = [self.nodes[node] for node in reached if actions[node][1] > slot]
        if asleep and (missed := sum(node.wants_to_listen(step) for node in asleep)):
            self.missed.append((step, missed))

    def _apply_collisions(
        self, hearers: list[int], reached: dict[int, Reception], slot: int, is_beep: bool
    ) -> list[int]:
        """Keep those who notice what reached them, and count the backoffs that fail."""
        senses_carrier, contended, noticing = self.medium.senses_carrier, self._contended, []
        for node in hearers:
            if contended.get(node, NEVER) <= slot:
                self._backoff_failures += 1
                del contended[node]
            if reached[node][1] != NOISE or (is_beep and senses_carrier):
                contended.pop(node, None)
            else:
                contended.setdefault(node, slot + self._timeline.step_slots)
                if not senses_carrier:
                    continue
            noticing.append(node)
        return noticing

    def _answers(self, due: list[int], replies: Sequence[Heard]) -> list[Action | None]:
        """Resume nodes. No Python code runs between them, as this is done for every reception."""
        if self._prompts:
            for node, heard in zip(due, replies, strict=True):
                if node in self._prompts:
                    self._prompts[node](heard)
        answers: list[Action | None] = []
        calls = map(call, map(self._resume.__getitem__, due), replies)
        try:
            answers += calls
            while len(answers) < len(due):  # a firmware that ends stops the iteration too
                answers.append(_FINISHED)
                answers += calls
        except Exception as error:
            raise self.nodes[due[len(answers)]].explain(error) from None
        return answers

    def _advance(self, due: list[int], replies: Sequence[Heard], now: int) -> None:
        """Resume nodes, meter the actions that they end at `now`, and book their next ones."""
        answers = self._answers(due, replies)
        actions, listens_from = self._actions, self._listens_from
        ending, sending, log = self._ending, self._sending, self._meter.log
        first_noise = self.medium.first_noise
        # Those that heard nothing come first, so the first to keep listening tells of them all.
        if not all(answers) and replies[at := answers.index(None)] is None:
            raise self._fault(due[at], "it asked to keep listening when it had heard nothing")
        for node, action in zip(compress(due, answers), filter(None, answers), strict=True):
            op, start, end, purpose, data = actions[node]
            if op != REST:
                log += (node, start, now, purpose, data if op == LISTEN else SENDING)

            op, start, end, purpose, data = actions[node] = action
            if start < now:
                raise self._fault(node, f"it asked for slot {start}, which is past (now {now})")
            if op == LISTEN and end > start:
                listens_from[node] = start
                if first_noise and purpose > NOTIFY:
                    self._intrude(first_noise(node, start, end), node, NOISE)
            elif op == SEND and end == start + 1:
                listens_from[node] = NEVER
                if not 0 < len(data) <= MAX_MESSAGE_BYTES:
                    raise self._fault(
                        node, f"it sent {len(data)} bytes, but a frame has 1 to {MAX_MESSAGE_BYTES}"
                    )
                if start in sending:
                    sending[start].append(node)
                else:
                    sending[start] = [node]
                    heappush(self._slots, start)
                continue
            elif op == REST and end >= start:
                listens_from[node] = NEVER
            else:
                raise self._fault(node, f"it asked for {action!r}, which is no radio action")
            if end in ending:
                ending[end].append(node)
            else:
                ending[end] = [node]
                heappush(self._slots, end)

    def _intrude(self, slot: int | None, node: int, frame: bytes) -> None:
        if slot is not None:
            self._intruding.setdefault(slot, []).append((node, frame))
            heappush(self._slots, slot)

    def _fault(self, node: int, cause: str) -> NodeError:
        return NodeError(self.nodes[node].id, self._timeline.locate(self.slot)[0], cause)
