import random
import tracemalloc

from safgate.slots.journal import Journal
from safnode.actions import ANNOUNCED, DELIVERED, SENSED


def test_each_node_counts_once_for_each_time_that_it_delivered_a_value():
    journal, nodes = Journal(), [0, 1, 511, 512, 2**32 - 1]
    deliveries = [(it, 7) for it in nodes] + [(it, 7) for it in nodes[:2]] + [(512, 8)]
    random.Random(1).shuffle(deliveries)
    journal.note((0, 3, SENSED, 7))
    for step, (node, value) in enumerate(deliveries):
        journal.note((step, node, DELIVERED, (3, 0, value)))
    journal.settle(100)
    found = journal.tallies[3, 0].by_value()
    reached = {
        value: [[node for node in [*nodes, 2] if node in it] for it in times]
        for value, times in found.items()
    }
    assert reached == {7: [nodes, [0, 1]], 8: [[512]]}
    assert [it.count for it in found[7]] == [5, 2]
    assert found[8][0].last_step == deliveries.index((512, 8))


def test_a_report_that_arrived_takes_under_500_bytes():
    journal, steps = Journal(), range(1000, 6000)
    tracemalloc.start()
    try:
        for step in steps:
            journal.note((step, 3, ANNOUNCED, step, step + 1, 0, DELIVERED, (3, step, 7, 1)))
        journal.settle(steps.stop + 1)
        kept_bytes = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert sum(it.arrivals[0].count for it in journal.tallies.values()) == len(steps)
    assert kept_bytes < 500 * len(steps)
