"""Semtech's SX1276. Sections are those of its datasheet."""

import lora

from safnode.radios.lora_defaults import OUTPUT_DBM
from safnode.radios.semtech import Modem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PA_CONFIG, _OCP, _PACKETS_MSB, _PACKETS_LSB = 0x09, 0x0B, 0x16, 0x17
_MODEM_STAT, _PACKET_RSSI, _RSSI = 0x18, 0x1A, 0x1B
_PA_BOOST, _FULL_POWER = 0x80, 0x7F
_OCP_140_MA = 0x31
_LOCKED = 0x0B  # signal detected, signal synchronised, header valid
_LOW_BAND_KHZ, _HIGH_BAND_KHZ = (137_000, 525_000), (525_001, 1_020_000)


class Sx1276(Modem):
    def __init__(self, channel: int, pins: "dict[str, Any]", options: "dict[str, Any]") -> None:
        options = dict({"output_power": OUTPUT_DBM["sx1276"]}, **options)
        super().__init__(lora.SX1276, channel, pins, options)

    def _set_up(self) -> None:
        modem, options = self._modem, self._config
        if options.get("tx_ant", "").upper() != "PA_BOOST":
            modem._reg_update(_PA_CONFIG, _PA_BOOST, 0)  # the library leaves an earlier run's
        elif int(options["output_power"]) >= 20:
            modem._reg_write(_PA_CONFIG, _PA_BOOST | _FULL_POWER)  # the library sets +10 dBm
            modem._reg_write(_OCP, _OCP_140_MA)  # it draws 120 mA, and is cut at 100 (5.4.3)
        self._calibrate(options["freq_khz"])  # a reset calibrates for 434 MHz (2.1.3.8)

    def _calibrate(self, channel: int) -> None:
        self._modem.calibrate_image()
        is_low = channel <= _LOW_BAND_KHZ[1]
        self._band_khz = _LOW_BAND_KHZ if is_low else _HIGH_BAND_KHZ
        # By band (5.5.5), where the library goes by the sender's pin.
        self._zero_dbm = -164 if is_low else -157

    def _is_locked(self) -> bool:
        return bool(self._modem._reg_read(_MODEM_STAT) & _LOCKED)

    def _channel_dbm(self) -> int:
        return int(self._zero_dbm + self._modem._reg_read(_RSSI))

    def _packet_dbm(self, packet: "Any") -> int:
        steps: int = self._modem._reg_read(_PACKET_RSSI)
        return self._zero_dbm + (steps if packet.snr < 0 else (16 * steps + 7) // 15)

    def _packets(self) -> int:
        return int(self._modem._reg_read(_PACKETS_MSB) << 8 | self._modem._reg_read(_PACKETS_LSB))
