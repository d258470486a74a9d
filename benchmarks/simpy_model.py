"""The yardstick: the same two workloads in SimPy, as lean as they can be written.

Each node is a process with one timeout a slot and a list for an inbox. Nothing is metered.
"""

import random
import time
from collections.abc import Callable, Iterator

import simpy
from workloads import SEND_CHANCE, floods

Inbox = list[int]
Program = Callable[[simpy.Environment, int, Inbox, list[Inbox], int], Iterator[simpy.Event]]


def busy(
    env: simpy.Environment, node: int, inbox: Inbox, neighbours: list[Inbox], nodes: int
) -> Iterator[simpy.Event]:
    toss, timeout, received = random.random, env.timeout, 0
    while True:
        if toss() < SEND_CHANCE:
            for other in neighbours:
                other.append(node)
        elif inbox:
            received += 1
        inbox.clear()
        yield timeout(1)


def quiet(
    env: simpy.Environment, node: int, inbox: Inbox, neighbours: list[Inbox], nodes: int
) -> Iterator[simpy.Event]:
    starts = {step for step, origin in floods(nodes) if origin == node}
    timeout, latest, step = env.timeout, None, 0
    while True:
        if inbox or step in starts:
            flood = inbox[0] if inbox else step
            inbox.clear()
            if flood != latest:
                latest = flood
                for other in neighbours:
                    other.append(flood)
        step += 1
        yield timeout(1)


def cpu_s(program: Program, side: int, steps: int) -> float:
    """CPU seconds for the steps alone, on a square grid with four neighbours."""
    env = simpy.Environment()
    inboxes: dict[tuple[int, int], Inbox] = {divmod(at, side): [] for at in range(side * side)}
    for node, ((y, x), inbox) in enumerate(inboxes.items()):
        around = [(y - 1, x), (y, x - 1), (y, x + 1), (y + 1, x)]
        neighbours = [inboxes[spot] for spot in around if spot in inboxes]
        env.process(program(env, node, inbox, neighbours, len(inboxes)))
    start_s = time.process_time()
    env.run(steps)
    return time.process_time() - start_s
