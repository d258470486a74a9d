"""What Semtech's LoRa chips share, on the low-level API of micropython-lib's lora.

The channel is the frequency in kHz, and the options are the library's `lora_cfg` and `busy_dbm`.
A packet starts with the frame's length. The SX127x driver reads on from where it last stopped, so
after a packet that it skipped it would give one packet's bytes with another's length.
"""

import time

from machine import Pin

from safnode.radios.spi import open_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Written out because the SX127x driver leaves the chip's reset values alone, and those are not
# the ones from which it computes airtime: no CRC, and a shorter preamble.
_DEFAULTS = {"sf": 7, "bw": "125", "coding_rate": 5, "preamble_len": 8, "crc_en": True}
_CRYSTAL_START_US = 1000
_BUSY_DBM = -90  # well above the noise; a weaker frame shows by the modem's lock on it
_POLL_US = 200
_SEND_POLLS = 500


class Modem:
    """A chip's class adds what the library has no public call for, and then puts it to sleep."""

    def __init__(
        self,
        modem_class: "Any",
        channel: int,
        pins: "dict[str, Any]",
        options: "dict[str, Any]",
        **wiring: "Any",
    ) -> None:
        config: "dict[str, Any]" = dict(_DEFAULTS)
        config.update(options, freq_khz=channel)
        self.rssi_dbm: "int | None" = None
        self._busy_dbm = config.pop("busy_dbm", _BUSY_DBM)
        self._packets_before = 0
        self._band_khz = (0, 0)  # for which the receiver is calibrated
        for name in ("cs", "reset", "busy", "dio1"):
            if name in pins:
                wiring[name] = Pin(pins[name])
        self._modem = modem_class(spi=open_bus(pins), lora_cfg=config, **wiring)

    def airtime_us(self, size: int) -> int:
        return int(self._modem.get_time_on_air_us(1 + size))

    def wake(self) -> None:
        self._modem.standby()
        time.sleep_us(_CRYSTAL_START_US)  # type: ignore[attr-defined]

    def tune(self, channel: int) -> None:
        self._modem.standby()  # the library configures no modem that is receiving
        self._modem.configure({"freq_khz": channel})
        if not self._band_khz[0] <= channel <= self._band_khz[1]:
            self._calibrate(channel)

    def send(self, frame: bytes) -> None:
        modem = self._modem
        modem.standby()  # or the library would go back to receiving
        modem.prepare_send(bytes((len(frame),)) + frame)
        modem.start_send()
        time.sleep_us(self.airtime_us(len(frame)))  # type: ignore[attr-defined]
        for _ in range(_SEND_POLLS):  # the library's own `send` would wait for ever
            if modem.poll_send() is not True:
                return
            time.sleep_us(_POLL_US)  # type: ignore[attr-defined]
        raise OSError("the LoRa modem did not finish sending")

    def listen(self) -> None:
        self._modem.start_recv(continuous=True)
        self._packets_before = self._packets()

    def sense(self) -> bool:
        return self._is_locked() or self._channel_dbm() >= self._busy_dbm

    def receive(self) -> "bytes | None":
        crc_errors, frame = self._modem.crc_errors, None
        packet = self._modem.poll_recv()
        if packet is True or packet is False:
            if self._modem.crc_errors == crc_errors:
                return None
        # The library gives one packet however many came, and two in a slot are a collision.
        elif packet and packet[0] == len(packet) - 1 and self._packets() - self._packets_before < 2:
            frame = bytes(packet)[1:]
            # Below the noise, the chip measures the noise. The ratio is in quarters of a dB.
            self.rssi_dbm = self._packet_dbm(packet) + min(packet.snr, 0) // 4
        self.listen()  # which puts reading and writing back in step
        return frame

    def sleep(self) -> None:
        self._modem.sleep()  # an SX126x keeps its configuration by default

    if TYPE_CHECKING:

        def _calibrate(self, channel: int) -> None: ...
        def _is_locked(self) -> bool: ...
        def _channel_dbm(self) -> int: ...
        def _packet_dbm(self, packet: Any) -> int: ...
        def _packets(self) -> int: ...
