"""ESP-NOW on an ESP32's own Wi-Fi radio. The receiver runs whenever Wi-Fi is on."""

import espnow
import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BROADCAST = b"\xff" * 6
_PREAMBLE_US = 192
_FRAMING_BYTES = 43
_BUFFER_BYTES = 2048  # the default holds about a dozen of these frames


class EspNow:
    def __init__(self, channel: int, pins: "dict[str, Any]", options: "dict[str, Any]") -> None:
        self.rssi_dbm: "int | None" = None
        self._channel = channel
        self._station = network.WLAN(network.STA_IF)
        if self._station.isconnected():
            raise OSError("ESP-NOW cannot power down while the board is on a Wi-Fi network")
        network.WLAN(network.AP_IF).active(False)  # it outlives a soft reset
        self._now = espnow.ESPNow()
        self.sleep()
        self._now.config(rxbuf=_BUFFER_BYTES)

    def airtime_us(self, size: int) -> int:
        return _PREAMBLE_US + 8 * (_FRAMING_BYTES + size)  # at the default rate, 1 Mbit/s

    def wake(self) -> None:
        self._station.active(True)
        self._station.config(channel=self._channel)  # refused while Wi-Fi is off
        self._now.active(True)
        self._now.add_peer(_BROADCAST)  # active(False) forgets all peers

    def tune(self, channel: int) -> None:
        self._station.config(channel=channel)  # a peer with no channel of its own follows
        self._channel = channel

    def send(self, frame: bytes) -> None:
        if not self._now.send(_BROADCAST, frame, True):
            raise OSError("ESP-NOW did not send the frame")

    def listen(self) -> None:
        while self.receive():
            pass

    def sense(self) -> bool:
        return False

    def receive(self) -> "bytes | None":
        sender, frame = self._now.irecv(0)
        if frame is None:
            return None
        self.rssi_dbm = self._now.peers_table[sender][0]
        return bytes(frame)  # irecv reuses its buffer

    def sleep(self) -> None:
        self._now.active(False)
        self._station.active(False)
