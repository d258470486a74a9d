"""micropython-lib's `nrf24l01` with its chip, for pipe 0 at 250 kbit/s.

Nobody acknowledges a frame here, so a send fails unless acknowledgements are turned off.
"""

from binascii import hexlify

from .ether import antenna, wait_until

_CONFIG, _EN_AA, _SETUP_RETR = 0x00, 0x01, 0x04
_PWR_UP, _PRIM_RX = 0x02, 0x01
_CRYSTAL_US, _SETTLING_US = 1500, 130
_FIFO_FRAMES = 3


class NRF24L01:
    def __init__(
        self, spi: object, cs: object, ce: object, channel: int = 46, payload_size: int = 16
    ) -> None:
        assert payload_size <= 32
        self.payload_size = payload_size
        self._channel = min(channel, 125)
        self._registers = {_CONFIG: 0x0C, _EN_AA: 0x3F, _SETUP_RETR: 0x68}
        self._tx_address = self._rx_address = b"\xe7" * 5
        self._ready_at_us = 0
        self.stop_listening()

    def reg_read(self, register: int) -> int:
        return self._registers[register]

    def reg_write(self, register: int, value: int) -> None:
        if register == _CONFIG and value & ~self._registers[_CONFIG] & _PWR_UP:
            self._ready_at_us = antenna.now_us() + _CRYSTAL_US
        if register == _CONFIG and ~value & (_PWR_UP | _PRIM_RX):
            antenna.stop()
        self._registers[register] = value

    def open_tx_pipe(self, address: bytes) -> None:
        assert len(address) == 5
        self._tx_address = address

    def open_rx_pipe(self, pipe_id: int, address: bytes) -> None:
        assert len(address) == 5
        assert pipe_id == 0
        self._rx_address = address

    def start_listening(self) -> None:
        """It does not wait for the crystal, so a chip that was powered down is deaf for a while."""
        self.reg_write(_CONFIG, self._registers[_CONFIG] | _PWR_UP | _PRIM_RX)
        self.stop_listening()
        now_us = antenna.now_us()
        delay_us = max(self._ready_at_us - now_us, 0) + _SETTLING_US
        antenna.listen(self._tuning(self._rx_address), delay_us)
        wait_until(antenna.now_us() + _SETTLING_US)

    def stop_listening(self) -> None:
        """It empties the FIFO, and leaves the chip powered."""
        antenna.stop()
        antenna.take()
        self._fifo: list[bytes] = []

    def any(self) -> bool:
        self._fifo += [payload for payload in antenna.take() if payload]
        del self._fifo[_FIFO_FRAMES:]
        return bool(self._fifo)

    def recv(self) -> bytes:
        return self._fifo.pop(0) if self.any() else bytes(self.payload_size)

    def send(self, payload: bytes, timeout: int = 500) -> None:
        """It always waits for the crystal, and powers the chip down afterwards."""
        self.reg_write(_CONFIG, (self._registers[_CONFIG] | _PWR_UP) & ~_PRIM_RX)
        wait_until(antenna.now_us() + _CRYSTAL_US)
        padded = (payload + bytes(self.payload_size))[: self.payload_size]
        airtime_us = 4 * 8 * (1 + 5 + self.payload_size + 2)
        wait_until(antenna.send(self._tuning(self._tx_address), padded, airtime_us, _SETTLING_US))
        self.reg_write(_CONFIG, self._registers[_CONFIG] & ~_PWR_UP)
        if self._registers[_EN_AA] & 1:
            raise OSError("send failed")

    def _tuning(self, address: bytes) -> bytes:
        return f"nrf-{self._channel}-{self.payload_size}-".encode() + hexlify(address)
