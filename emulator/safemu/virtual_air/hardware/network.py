"""An ESP32's `network`, with no access point in reach."""

from .ether import antenna, wait_until

STA_IF, AP_IF = 0, 1
_START_US = 40_000


class _Interface:
    def __init__(self, has_antenna: bool) -> None:
        self.channel = 1
        self._has_antenna = has_antenna
        self._is_active = False

    def active(self, wanted: bool | None = None) -> bool:
        if wanted is not None and wanted != self._is_active:
            self._is_active = wanted
            if wanted:
                wait_until(antenna.now_us() + _START_US)
            self.channel = 1
            self._tune()
        return self._is_active

    def config(self, *, channel: int) -> None:
        if not self._is_active:
            raise OSError("Wifi Not Started")
        if not 1 <= channel <= 14:
            raise RuntimeError("Wifi Unknown Error 0x0102")
        self.channel = channel
        self._tune()

    def isconnected(self) -> bool:
        return False

    def tuning(self) -> bytes:
        return f"wifi-{self.channel}".encode()

    def _tune(self) -> None:
        if self._has_antenna and self._is_active:
            antenna.listen(self.tuning())
        elif self._has_antenna:
            antenna.stop()


_interfaces = (_Interface(True), _Interface(False))


def WLAN(interface: int = STA_IF) -> _Interface:
    return _interfaces[interface]
