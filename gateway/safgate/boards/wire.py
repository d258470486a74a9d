"""What the link needs of a transport."""

from typing import Protocol

TICK_S = 0.005
BOOT_S = 3.0  # longer than a board takes to boot


class Wire(Protocol):
    """It may lose, repeat or damage anything. Once open it never raises, but mends itself."""

    @property
    def trouble(self) -> str:
        """Why the board may be out of reach just now, if the wire knows."""

    def send(self, line: bytes) -> None: ...

    def receive(self) -> bytes:
        """What has arrived, as soon as something has; nothing after about TICK_S."""

    def restart(self) -> None:
        """Interrupt whatever the board is doing and reboot it, unless it may still be booting."""

    def close(self) -> None: ...
