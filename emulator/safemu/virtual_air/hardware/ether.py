"""This board's antenna, joined to its neighbours' by datagrams that carry the host's time.

A frame that only disturbs a board gets there without its payload.
"""

import random
import socket

from utime import sleep_us, ticks_us  # type: ignore[import-not-found]

from .antenna import FAINT, Antenna
from .place import PLACE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .antenna import Arrival, Frame

_STRENGTH_DBM = -70  # of every frame that arrives


def _address(port: int) -> "tuple[str, int]":
    return socket.getaddrinfo("127.0.0.1", port)[0][-1]  # type: ignore[return-value]


def _post(frame: "Frame") -> None:
    start_us, end_us, tuning, payload = frame
    datagram = b" ".join((str(start_us).encode(), str(end_us).encode(), tuning, payload))
    channel = tuning.split(b"-")[1].decode()
    for address, delivery, by_channel, disturbs in _reach:
        if random.random() < by_channel.get(channel, delivery):
            _socket.sendto(datagram, address)
        elif disturbs:
            _socket.sendto(datagram[: -len(payload)], address)


def _fetch() -> "Iterator[Arrival]":
    while True:
        try:
            start_us, end_us, tuning, payload = _socket.recv(384).split(b" ", 3)
        except OSError:
            return
        yield int(start_us), int(end_us), tuning, payload, _STRENGTH_DBM if payload else FAINT


def wait_until(moment_us: int) -> None:
    sleep_us(max(moment_us - ticks_us(), 0))


random.seed(PLACE["seed"])
_reach = [(_address(each[0]), each[1], each[2], each[3]) for each in PLACE["reach"]]
_socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
_socket.setsockopt(socket.SOL_SOCKET, PLACE["share_port"], 1)
_socket.bind(_address(PLACE["port"]))
_socket.setblocking(False)
antenna = Antenna(ticks_us, _post, _fetch)
