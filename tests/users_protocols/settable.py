from safnode.protocols.collect import Collect


class Settable(Collect):
    """Each node tells the limit that it ended with."""

    on_params = ("sink", "most")

    def on_set(self, step, names):
        pass

    def result(self):
        return self.node.params["most"]
