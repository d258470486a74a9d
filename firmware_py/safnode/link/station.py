"""A board's place on a Wi-Fi network."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Station:
    def __init__(self, wifi: "dict[str, Any]") -> None:
        self._wifi = wifi
        self._has_asked = False

    def join(self) -> None:
        """Raises OSError until the board has joined. It never waits."""
        try:
            import network

            wlan = network.WLAN(network.STA_IF)
        except (ImportError, AttributeError):
            raise OSError("this board has no Wi-Fi")
        if wlan.isconnected():
            return
        if not self._has_asked or wlan.status() <= 0:  # a Pico gives up; an ESP32 goes on trying
            self._has_asked = True
            wlan.active(True)
            wlan.config(pm=wlan.PM_NONE)  # a dozing station gets frames only at each beacon
            wlan.connect(self._wifi["name"], self._wifi["password"])
        raise OSError("not on the Wi-Fi network (status %d)" % wlan.status())
