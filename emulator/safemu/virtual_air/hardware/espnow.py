"""An ESP32's `espnow`, for broadcasts. Its receiver runs whenever the station is active."""

from .ether import antenna, wait_until
from .network import WLAN

MAX_DATA_LEN = 250
_RECORD_BYTES = 14  # that a frame takes in the receive buffer, beside its message
_SENDER = bytes(6)


class _EspNow:
    def __init__(self) -> None:
        self._next_buffer_bytes = 528
        self._buffer_bytes = 0  # while it is not active
        self._peers: list[bytes] = []
        self._waiting: list[tuple[bytes, int]] = []
        self.peers_table: dict[bytes, list[int]] = {}
        self._message = bytearray()

    def active(self, wanted: bool | None = None) -> bool:
        if wanted is not None and wanted != bool(self._buffer_bytes):
            self._buffer_bytes = self._next_buffer_bytes if wanted else 0
            self._peers, self._waiting = [], []
            antenna.take()
        return bool(self._buffer_bytes)

    def config(self, *, rxbuf: int) -> None:
        self._next_buffer_bytes = rxbuf

    def add_peer(self, address: bytes) -> None:
        if len(address) != 6:
            raise ValueError("invalid buffer length")
        self._check_active()
        if address in self._peers:
            raise OSError(-12395, "ESP_ERR_ESPNOW_EXIST")
        self._peers.append(address)

    def send(self, address: bytes, message: bytes, sync: bool = True) -> bool:
        self._check_active()
        if not 0 < len(message) <= MAX_DATA_LEN:
            raise OSError(-12390, "ESP_ERR_ESPNOW_ARG")
        if address not in self._peers:
            raise OSError(-12393, "ESP_ERR_ESPNOW_NOT_FOUND")
        station = WLAN()
        if not station.active():
            raise OSError(-12396, "ESP_ERR_ESPNOW_IF")
        self._fill()  # so that the buffer bounds what a board that only sends has heard
        end_us = antenna.send(station.tuning(), bytes(message), 192 + 8 * (43 + len(message)))
        antenna.listen(station.tuning(), end_us - antenna.now_us())
        if sync:
            wait_until(end_us)
        return True

    def irecv(self, timeout_ms: int = 300_000) -> "tuple[bytes | None, bytearray | None]":
        """Every call gives the same bytearray."""
        self._check_active()
        until_us = antenna.now_us() + 1000 * timeout_ms
        while not self._fill() and antenna.now_us() < until_us:
            wait_until(antenna.now_us() + 1000)
        if not self._waiting:
            return None, None
        self._message[:], dbm = self._waiting.pop(0)
        self.peers_table[_SENDER] = [dbm, antenna.now_us() // 1000]
        return _SENDER, self._message

    def _fill(self) -> bool:
        for message, dbm in antenna.take():
            used_bytes = sum(_RECORD_BYTES + len(each) for each, _ in self._waiting)
            if message and used_bytes + _RECORD_BYTES + len(message) < self._buffer_bytes:
                self._waiting.append((message, dbm))
        return bool(self._waiting)

    def _check_active(self) -> None:
        if not self._buffer_bytes:
            raise OSError(-12389, "ESP_ERR_ESPNOW_NOT_INIT")


_only = _EspNow()


def ESPNow() -> _EspNow:
    return _only
