"""Firmware on the slot loop with nothing around it, for tests that need many seeds."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from safemu.virtual_node import VirtualNode
from safemu.world.media import PerfectMedium
from safgate.energy.times import SlotLayout
from safgate.graph import Graph
from safgate.planning.plan import Plan
from safgate.slots.loop import SlotLoop
from safgate.slots.meter import Meter
from safgate.slots.timeline import Timeline
from safnode.protocol import Node
from safnode.slot.config import Config, Settings


@dataclass
class Ran:
    results: list
    built: list
    loop: SlotLoop
    meter: Meter
    journal: list


def as_graph(field):
    """A networkx graph whose nodes are 0 to n - 1."""
    return Graph(len(field), np.array(field.edges))


def grid(width, height):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(width, height))


def settings_for(field, **changes):
    diameter = int(as_graph(field).diameters().max())
    degree = max(degree for _, degree in field.degree)
    bounds = {"n": len(field), "max_degree": degree, "diameter": diameter}
    return Settings(**bounds, min_id=0, max_id=len(field) - 1, steps=0).but(**changes)


def run_bare(field, protocol_class, settings, plan=None, medium="or", readings=None):
    """With no steps in the settings, the protocol gets those that it needs."""
    plan, readings, journal = plan or Plan(), readings or {}, []
    steps = settings.steps or protocol_class.steps_needed(Node(0, settings, journal.append))
    settings = settings.but(steps=steps, build=plan.build)
    if plan.levels:
        settings.program = "safnode.macs.saf"
    nodes = [
        VirtualNode(
            Config(node, settings, (), readings.get(node, ())), protocol_class, journal.append
        )
        for node in range(len(field))
    ]
    air, meter = (
        PerfectMedium(as_graph(field), medium, settings.seed),
        Meter(len(field), SlotLayout()),
    )
    loop = SlotLoop(nodes, air, meter, Timeline(settings, plan.levels, plan.build_slots))
    loop.run()
    meter.flush()
    results, built = zip(*(node.outcome() for node in nodes), strict=True)
    return Ran(list(results), list(built), loop, meter, journal)
