"""What differs from one board to another: its clocks, its sleep and its supply.

A board's file is imported only on that board.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.ports.nrf52840 import Nrf52840

_NRF52840_BOARDS = {"XIAO": "xiao", "PCA10056": "kit", "PCA10059": "dongle"}


def open_nrf52840() -> "Nrf52840":
    """A board that has no file here runs as the bare chip."""
    import nrf  # noqa: F401, I001  # only on such a chip is it safe to touch its registers
    import machine
    import select
    import time
    import uctypes

    name = _NRF52840_BOARDS.get(sys.implementation._machine.split()[0], "nrf52840")
    module = __import__("safnode.ports." + name, None, None, ["BOARD"])
    port: "Nrf52840" = module.BOARD(machine, time, uctypes.addressof)
    poller = select.poll()
    poller.register(sys.stdin, select.POLLIN)
    port.has_input = lambda: poller.poll(0)
    return port
