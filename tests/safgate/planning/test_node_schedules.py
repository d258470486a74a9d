"""A node's share of the schedule grows with its degree, and not with the field."""

import json

import pytest

from random_runs import plan_for, prepared
from safgate.planning.node_schedules import node_schedules_of
from safnode.macs.saf.news import MAX_REGIONS
from safnode.slot.config import pack_schedules


def numbers_in(packed):
    return sum(map(numbers_in, packed)) if isinstance(packed, list | tuple) else 1


@pytest.mark.parametrize("topology", ["grid:6x6", "grid:40x40", "random:300"])
def test_a_share_is_bounded_by_the_degree(topology):
    levels = [{"epoch": 2, "centres": list(range(0, 36, 4))}, {"epoch": 256, "news": True}]
    setup = prepared({"topology": topology, "medium": "no-cd"}, plan={"levels": levels})
    graph = setup.field.graph
    shares = zip(
        node_schedules_of(plan_for(setup), graph.size), setup.access.colouring.macs(), strict=True
    )
    for degree, (schedules, mac) in zip(graph.degrees.tolist(), shares, strict=True):
        packed = [pack_schedules(schedules), mac.pack()]
        assert len(mac.heard_colours) == degree
        assert numbers_in(packed) <= 50 + 8 * degree
        assert len(json.dumps(packed)) <= 4 * MAX_REGIONS + 300 + 40 * degree
