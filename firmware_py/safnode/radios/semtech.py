"""LoRa on Semtech's SX126x and SX127x, on the low-level API of micropython-lib's lora.

The channel is the frequency in kHz, and the options are the library's `lora_cfg`.
A packet starts with the frame's length. The SX127x driver reads on from where it last stopped, so
after a packet that it skipped it would give one packet's bytes with another's length.
"""

import time

import lora
from machine import Pin

from safnode.radios.spi import open_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Written out because the SX127x driver leaves the chip's reset values alone, and those are not
# the ones from which it computes airtime: no CRC, and a shorter preamble.
_DEFAULTS = {"sf": 7, "bw": "125", "coding_rate": 5, "preamble_len": 8, "crc_en": True}
_CRYSTAL_START_US = 1000
_POLL_US = 200
_SEND_POLLS = 500


class _Modem:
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
        for name in ("cs", "reset", "busy", "dio1"):
            if name in pins:
                wiring[name] = Pin(pins[name])
        self._modem = modem_class(spi=open_bus(pins), lora_cfg=config, **wiring)
        self.sleep()

    def airtime_us(self, size: int) -> int:
        return int(self._modem.get_time_on_air_us(1 + size))

    def wake(self) -> None:
        self._modem.standby()
        time.sleep_us(_CRYSTAL_START_US)  # type: ignore[attr-defined]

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

    def receive(self) -> "bytes | None":
        crc_errors = self._modem.crc_errors
        packet = self._modem.poll_recv()
        has_come = packet is not True and packet is not False
        if has_come or self._modem.crc_errors != crc_errors:
            self.listen()  # which puts reading and writing back in step
        return bytes(packet)[1:] if has_come and packet[0] == len(packet) - 1 else None

    def sleep(self) -> None:
        self._modem.sleep()  # an SX126x keeps its configuration by default


class Sx1262(_Modem):
    def __init__(self, channel: int, pins: "dict[str, Any]", options: "dict[str, Any]") -> None:
        options = dict({"output_power": 0}, **options)  # as in its profile
        board = {key: options.pop(key) for key in list(options) if key.startswith("dio")}
        super().__init__(lora.SX1262, channel, pins, options, **board)


class Sx1276(_Modem):
    def __init__(self, channel: int, pins: "dict[str, Any]", options: "dict[str, Any]") -> None:
        options = dict({"output_power": 13}, **options)  # as in its profile
        super().__init__(lora.SX1276, channel, pins, options)
