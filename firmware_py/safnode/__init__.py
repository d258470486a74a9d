"""All that runs on a node, on MicroPython and CPython alike. Protocol authors need one name."""

from safnode.protocol import Protocol

__all__ = ["Protocol"]
