"""Slow-clock: a node listens in every step of a period, and sleeps in what the steps leave."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.actions import Actions
    from safnode.runtime.firmware import Firmware


def program(firmware: "Firmware") -> "Actions[None]":
    run, settings = firmware.run, firmware.config.settings
    slot = settings.start_slot
    if settings.period_steps == 1:
        return run.execute(settings.start_step, settings.steps, slot, settings.period_slots)
    from safnode.macs.saf.periods import periods

    return periods(run, (), settings, slot)
