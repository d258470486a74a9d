"""Semtech's SX1262, on its LDO as after a reset. Sections are those of its datasheet."""

import lora

from safnode.radios.lora_defaults import OUTPUT_DBM
from safnode.radios.semtech import Modem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SET_DIO_IRQ_PARAMS, _GET_STATS, _GET_RSSI_INST, _CALIBRATE_IMAGE = 0x08, 0x10, 0x15, 0x98
_SET_STANDBY, _ON_RC = 0x80, 0
_ENDED = 0x203  # the flags TxDone, RxDone and Timeout (8.5)
_CRC_ERROR = 0x040
_LOCKED = 0x014  # PreambleDetected and HeaderValid
_IMAGE_STEP_KHZ = 4000
_BANDS_MHZ = ((430, 440), (470, 510), (779, 787), (863, 870), (902, 928))  # the library's


class Sx1262(Modem):
    deaf_us = 500  # it saves its configuration, and must get no command meanwhile (13.1.1)

    def __init__(self, channel: int, pins: "dict[str, Any]", options: "dict[str, Any]") -> None:
        options = dict({"output_power": OUTPUT_DBM["sx1262"]}, **options)
        board = {key: options.pop(key) for key in list(options) if key.startswith("dio")}
        super().__init__(lora.SX1262, channel, pins, options, **board)

    def _set_up(self) -> None:
        modem = self._modem
        if self._wiring.get("dio3_tcxo_millivolts"):
            modem.calibrate()  # at power-on the TCXO was off, so that calibration failed (9.2.1)
        self._calibrate(self._config["freq_khz"])  # a reset calibrates for 902 to 928 MHz
        modem._cmd(">BHHHH", _SET_DIO_IRQ_PARAMS, _ENDED | _CRC_ERROR | _LOCKED, _ENDED, 0, 0)

    def _receive(self) -> "bytes | None":
        self._modem._clear_irq(_LOCKED)  # or the next slot would seem busy
        return super()._receive()

    def _calibrate(self, channel: int) -> None:
        self._modem._cmd("BB", _SET_STANDBY, _ON_RC)  # the library stands by on the crystal
        for low_mhz, high_mhz in _BANDS_MHZ:
            if low_mhz <= channel // 1000 <= high_mhz:
                self._modem.calibrate_image()
                self._band_khz = (1000 * low_mhz, 1000 * high_mhz + 999)
                return
        step = channel // _IMAGE_STEP_KHZ
        self._modem._cmd("BBB", _CALIBRATE_IMAGE, step - 1, step + 1)
        self._band_khz = ((step - 1) * _IMAGE_STEP_KHZ, (step + 1) * _IMAGE_STEP_KHZ)

    def _is_locked(self) -> bool:
        return bool(self._modem._get_irq() & _LOCKED)

    def _channel_dbm(self) -> int:
        return int(self._modem._cmd("B", _GET_RSSI_INST, n_read=2)[1] // -2)

    def _packet_dbm(self, packet: "Any") -> int:
        return int(packet.rssi)

    def _packets(self) -> int:
        stats = self._modem._cmd("B", _GET_STATS, n_read=7)
        return int(stats[1] << 8 | stats[2])
