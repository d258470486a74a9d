"""A way to look on while simulated parts work."""


def before(part, method, see):
    """`see` gets the arguments of each call of that one object's method."""
    call = getattr(part, method)

    def seen(*arguments):
        see(*arguments)
        return call(*arguments)

    setattr(part, method, seen)
