"""The model as the paper states it: every node is asked in every step, and no one sleeps.

It shares no code with the firmware's scheduler or the slot loop. The medium only breaks ties,
or on TDMA the colours do.
"""

from safgate.slots.nodes import Moment
from safnode.protocol import Node


def simulate(bench):
    """The transcript, as rows of transcript.csv, and each node's energy and result."""
    ids, neighbours, run = (
        bench.field.ids,
        bench.field.graph.neighbours,
        bench.run(bench.schedule()),
    )
    medium, protocol_class = run.world.air.medium("or", run.world.seed), run.job.source.load()
    protocols = [protocol_class(Node(node_id, run.settings, [].append)) for node_id in ids]
    transcript, energy = [], [0] * len(ids)
    for step in range(run.settings.steps):
        for protocol in protocols:
            protocol.node._step = step
            for sampled, value in run.readings.get(protocol.node.id, ()):
                if sampled == step:
                    protocol.sense(step, value)
            if protocol.on_next_timer() == step:
                protocol.on_timer(step)
        sent = {at: it.send(step) for at, it in enumerate(protocols) if it.next_send() == step}
        sent = {at: message for at, message in sent.items() if message is not None}
        frames = [(step, message, ids[at], None) for at, message in sent.items()]
        chosen = medium.carry(list(sent), frames, Moment(step, 0)) if sent else {}
        for at, protocol in enumerate(protocols):
            if at in sent:
                energy[at] += 1
                transcript.append([str(step), str(ids[at]), "send", sent[at].hex()])
                continue
            window = protocol.next_listen(step)
            if window is None or window[0] > step:
                continue
            energy[at] += 1
            offered = [sent[other] for other in neighbours[at] if other in sent]
            if offered:
                _, message, protocol.node.sender, _ = chosen[at]
                if colouring := bench.access.colouring:
                    first = min(sent.keys() & neighbours[at], key=colouring.colour.item)
                    message, protocol.node.sender = sent[first], ids[first]
                assert message in offered
                transcript.append([str(step), str(ids[at]), "receive", message.hex()])
                protocol.receive(step, message)
    return transcript, energy, [protocol.result() for protocol in protocols]
