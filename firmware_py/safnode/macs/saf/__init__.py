"""SAF: Sleep when Activity is Far."""

from safnode.macs.saf.periods import sleeping, unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.actions import Actions
    from safnode.runtime.firmware import Firmware

__all__ = ["program", "unpack"]


def program(firmware: "Firmware") -> "Actions[None]":
    config = firmware.config
    if not config.settings.build:
        return sleeping(firmware.run, config.schedules, config.settings, config.settings.start_slot)
    from safnode.macs.saf.mpx import built_first

    return built_first(firmware)
