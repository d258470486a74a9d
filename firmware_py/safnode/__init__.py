"""All that runs on a node, on MicroPython and CPython alike."""
