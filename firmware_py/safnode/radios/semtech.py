"""What Semtech's LoRa chips share, on the low-level API of micropython-lib's lora.

The channel is the frequency in kHz, and the options are the library's `lora_cfg` and `busy_dbm`.
A packet starts with the frame's length. The SX127x driver reads on from where it last stopped, so
after a packet that it skipped it would give one packet's bytes with another's length.
"""

import time

from machine import Pin

from safnode.radios.lora_defaults import MODULATION
from safnode.radios.spi import hold, open_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_CRYSTAL_START_US = 1000
_BUSY_DBM = -90  # well above the noise; a weaker frame shows by the modem's lock on it
_POLL_US = 200
_SEND_POLLS = 500


class Modem:
    """A chip's class adds what the library has no public call for.

    The library raises RuntimeError for a chip that is stuck or reports an error. That is then
    reset, and the call is made once more, which the runner sees as a late slot.
    """

    deaf_us = 0  # after it is told to sleep

    def __init__(
        self,
        modem_class: "Any",
        channel: int,
        pins: "dict[str, Any]",
        options: "dict[str, Any]",
        **wiring: "Any",
    ) -> None:
        self._config: "dict[str, Any]" = dict(MODULATION, crc_en=True)
        self._config.update(options, freq_khz=channel)
        self.rssi_dbm: "int | None" = None
        self._busy_dbm = self._config.pop("busy_dbm", _BUSY_DBM)
        self._packets_before = 0
        for name in ("cs", "reset", "busy", "dio1"):
            if name in pins:
                wiring[name] = Pin(pins[name])
        self._outputs = [wiring[name] for name in ("cs", "reset") if name in wiring]
        self._class, self._wiring, self._bus = modem_class, wiring, open_bus(pins)
        self._is_asleep = self._is_listening = False
        hold(self._outputs, False)
        self._reset()
        self.sleep()

    def airtime_us(self, size: int) -> int:
        return int(self._modem.get_time_on_air_us(1 + size))

    def wake(self) -> None:
        hold(self._outputs, False)
        self._is_asleep = False
        self._try(self._stand_by)
        time.sleep_us(_CRYSTAL_START_US)  # type: ignore[attr-defined]

    def tune(self, channel: int) -> None:
        self._config["freq_khz"] = channel
        self._try(self._tune, channel)

    def send(self, frame: bytes) -> None:
        self._try(self._send, frame)

    def listen(self) -> None:
        self._try(self._listen)

    def sense(self) -> bool:
        return bool(self._try(self._sense))

    def receive(self) -> "bytes | None":
        frame: "bytes | None" = self._try(self._receive)
        return frame

    def sleep(self) -> None:
        """It is the last resort of whoever caught an error, and so raises none."""
        if self._is_asleep:
            return
        self._is_asleep, self._is_listening = True, False
        hold(self._outputs, False)  # the next session's driver may have opened it
        try:
            self._try(lambda: self._modem.sleep())  # an SX126x keeps its configuration by default
        except OSError:
            pass
        time.sleep_us(self.deaf_us)  # type: ignore[attr-defined]
        hold(self._outputs, True)

    def _try(self, call: "Callable[..., Any]", *arguments: "Any") -> "Any":
        try:
            return call(*arguments)
        except RuntimeError:
            pass
        try:
            self._reset()
            if self._is_listening:
                self._listen()
            return call(*arguments)
        except RuntimeError as error:
            raise OSError("the LoRa modem fails, also after a reset: %s" % error)

    def _reset(self) -> None:
        self._modem = self._class(spi=self._bus, lora_cfg=self._config, **self._wiring)
        self._band_khz = (0, 0)  # for which the receiver is calibrated
        self._set_up()

    def _stand_by(self) -> None:
        self._is_listening = False
        self._modem.standby()

    def _tune(self, channel: int) -> None:
        self._stand_by()  # the library configures no modem that is receiving
        self._modem.configure({"freq_khz": channel})
        if not self._band_khz[0] <= channel <= self._band_khz[1]:
            self._calibrate(channel)

    def _send(self, frame: bytes) -> None:
        self._stand_by()  # or the library would go back to receiving
        modem = self._modem
        modem.prepare_send(bytes((len(frame),)) + frame)
        modem.start_send()
        time.sleep_us(self.airtime_us(len(frame)))  # type: ignore[attr-defined]
        for _ in range(_SEND_POLLS):  # the library's own `send` would wait for ever
            if modem.poll_send() is not True:
                return
            time.sleep_us(_POLL_US)  # type: ignore[attr-defined]
        raise OSError("the LoRa modem did not finish sending")

    def _listen(self) -> None:
        self._modem.start_recv(continuous=True)
        self._packets_before, self._is_listening = self._packets(), True

    def _sense(self) -> bool:
        return self._is_locked() or self._channel_dbm() >= self._busy_dbm

    def _receive(self) -> "bytes | None":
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
        self._listen()  # which puts reading and writing back in step
        return frame

    if TYPE_CHECKING:

        def _set_up(self) -> None: ...
        def _calibrate(self, channel: int) -> None: ...
        def _is_locked(self) -> bool: ...
        def _channel_dbm(self) -> int: ...
        def _packet_dbm(self, packet: Any) -> int: ...
        def _packets(self) -> int: ...
