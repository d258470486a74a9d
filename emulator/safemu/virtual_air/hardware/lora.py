"""The low-level API of micropython-lib's `lora`, with an SX1262 or an SX1276 behind it.

A modem holds one packet, so a newer one replaces one that was not polled for.
"""

from math import ceil

from .ether import antenna

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BANDWIDTHS = ("7.8", "10.4", "15.6", "20.8", "31.25", "41.7", "62.5", "125", "250", "500")
_CRYSTAL_US = 500


class ConfigError(ValueError):
    def __init__(self, key: str) -> None:
        super().__init__("Invalid lora_cfg " + key)


class _Modem:
    def __init__(self, config: "dict[str, Any] | None", lowest_sf: int) -> None:
        config = config or {}
        self.crc_errors = 0
        self._sf: int = config.get("sf", 7)
        self._coding_rate: int = config.get("coding_rate", 5)
        self._preamble_symbols: int = config.get("preamble_len", 12)
        self._has_crc: bool = config.get("crc_en", True)
        bandwidth = str(config.get("bw", 125))
        if not lowest_sf <= self._sf <= 12:
            raise ConfigError("sf")
        if not 5 <= self._coding_rate <= 8:
            raise ConfigError("coding_rate")
        if bandwidth not in _BANDWIDTHS:
            raise KeyError(bandwidth)
        self._symbol_us = int(1000 * (1 << self._sf) / float(bandwidth))
        self._tuning = f"lora-{config.get('freq_khz')}-{self._sf}-{bandwidth}".encode()
        self._ready_at_us: int | None = 0  # None while it sleeps
        self.standby()

    def get_time_on_air_us(self, size: int) -> int:
        is_short = self._sf < 7
        bits = 8 * size + 16 * self._has_crc - 4 * self._sf + (20 if is_short else 28)
        block_bits = 4 * (self._sf - 2 if self._symbol_us >= 16_000 else self._sf)
        symbols = self._preamble_symbols + (14.25 if is_short else 12.25)
        return int(
            self._symbol_us * (symbols + ceil(max(bits, 0) / block_bits) * self._coding_rate)
        )

    def standby(self) -> None:
        self._stop()
        self._is_receiving = self._is_continuous = False
        self._sent_at_us: int | None = None

    def sleep(self) -> None:
        self.standby()
        self._ready_at_us = None

    def prepare_send(self, packet: bytes) -> None:
        if len(packet) > 255:
            raise ValueError("packet too long")
        self._stop()
        self._packet = bytes(packet)

    def start_send(self) -> None:
        airtime_us = self.get_time_on_air_us(len(self._packet))
        self._sent_at_us = antenna.send(self._tuning, self._packet, airtime_us, self._stop())

    def poll_send(self) -> int:
        """True while it sends, then once the time in ms, then False. Receiving resumes."""
        if self._sent_at_us is None or antenna.now_us() < self._sent_at_us:
            return self._sent_at_us is not None
        self._sent_at_us = None
        if self._is_receiving:
            self.start_recv(continuous=self._is_continuous)
        return antenna.now_us() // 1000

    def start_recv(self, *, continuous: bool = False) -> None:
        self._is_receiving, self._is_continuous = True, continuous
        if self._sent_at_us is None:
            antenna.listen(self._tuning, self._stop())

    def poll_recv(self) -> bytearray | bool:
        """A packet, or else whether it is receiving."""
        packets = antenna.take()[-1:]
        if packets and not packets[0]:
            self.crc_errors += 1
        elif packets:
            if not self._is_continuous:
                self.standby()
            return bytearray(packets[0])
        return self._is_receiving

    def _stop(self) -> int:
        """Go to standby, and return how long the crystal still needs."""
        antenna.stop()
        antenna.take()
        if self._ready_at_us is None:
            self._ready_at_us = antenna.now_us() + _CRYSTAL_US
        return max(self._ready_at_us - antenna.now_us(), 0)


class SX1262(_Modem):
    def __init__(
        self,
        spi: object,
        cs: object,
        busy: object,
        dio1: object = None,
        dio2_rf_sw: bool = True,
        dio3_tcxo_millivolts: int | None = None,
        dio3_tcxo_start_time_us: int = 1000,
        reset: object = None,
        lora_cfg: "dict[str, Any] | None" = None,
    ) -> None:
        if dio3_tcxo_millivolts and not 1600 <= dio3_tcxo_millivolts <= 3300:
            raise ValueError("dio3_tcxo_millivolts out of range")
        super().__init__(lora_cfg, 6)


class SX1276(_Modem):
    def __init__(
        self,
        spi: object,
        cs: object,
        dio0: object = None,
        dio1: object = None,
        reset: object = None,
        lora_cfg: "dict[str, Any] | None" = None,
    ) -> None:
        super().__init__(lora_cfg, 7)  # 6 needs an implicit header
