"""SAF: Sleep when Activity is Far. Its parts are loaded late, as `answered` needs few of them."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.actions import Actions
    from safnode.runtime.firmware import Firmware


def unpack(packed: "list[Any]") -> "list[Any]":
    from safnode.macs.saf.periods import unpack

    return unpack(packed)


def program(firmware: "Firmware") -> "Actions[None]":
    config = firmware.config
    if not config.settings.build:
        from safnode.macs.saf.periods import sleeping

        return sleeping(firmware.run, config.schedules, config.settings, config.settings.start_slot)
    from safnode.macs.saf.mpx import built_first

    return built_first(firmware)
