"""How long a simulated board takes over each thing."""

from typing import NamedTuple

from safgate.testbed.slots import Costs
from safnode.radios import TIMED


class Times(NamedTuple):
    costs: Costs  # those that a board measures for the gateway
    resume_us: int = 0  # from the end of a wait to the firmware's next act
    receive_us: int = 0
    collect_us: int = 0
    tag_us: int = 0
    write_us: int = 0  # to a file in flash
    oversleep_us: tuple[int, int] = (0, 0)  # by how much a light sleep ends late: least and most
    slip_us: int = 0  # that its ticks then lose, to within a tenth
    choose_us: int = 0  # an action, unless it is a pattern's next listen
    protocol_us: int = 0  # more, to take a message or to make one
    act_us: int = 0  # to set a timed radio's action up
    nap_us: int = 0  # from then until it sleeps
    serve_us: int = 0  # for the chores of a long wait, if there is nothing to do
    free_bytes: int = 184_000  # of the heap
    flash_bytes: int = 2**20  # that are free


# The costs were measured on the emulated Pico with an nRF24L01+. The rest is assumed, and so
# are the tag that a thought includes and 3 ms of the wait for the radio's crystal.
PICO = Times(
    Costs(1280, 1910, 420, 4730, think_us=2100 + 700, chore_us=5100, sync_error_us=0),
    resume_us=200,
    receive_us=150,
    collect_us=3000,
    tag_us=700,
    write_us=60_000,
    oversleep_us=(300, 1000),
)

# From the firmware's own run in Renode, at 48 MIPS. The time to erase flash is Nordic's.
XIAO = Times(
    Costs(320, 320, 490, 1700, think_us=4000, chore_us=9300, sync_error_us=0, is_timed=True),
    resume_us=250,
    collect_us=12_000,
    tag_us=1300,
    write_us=100_000,
    choose_us=1050,
    protocol_us=2200,
    act_us=400,
    nap_us=500,
    serve_us=1000,
    free_bytes=150_000,
    flash_bytes=220 * 1024,
)


def times_of(driver: str) -> Times:
    return XIAO if driver in TIMED else PICO
