from safnode import Protocol


class Settable(Protocol):
    """Each node tells the limit that it ended with."""

    on_params = ("most",)

    def on_set(self, step, names):
        pass

    def result(self):
        return self.node.params["most"]
