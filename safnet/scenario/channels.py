"""The channels that a run may use: what the user, the radio and a trace all allow."""

from collections.abc import Sequence

from safgate.errors import InputError, Log
from safnet.scenario.settings import Scenario
from safnet.scenario.testbed import NEEDS


def allowed_channels(
    scenario: Scenario,
    radio: Sequence[int],
    traced: Sequence[int] | None,
    is_ideal_by_default: bool,
    log: Log,
) -> tuple[int, ...]:
    """None if the radio is to stay where it was set. `traced` is None with no trace to replay."""
    asked, testbed = scenario.channel.channels, scenario.testbed
    if testbed and testbed.channel is not None:
        if asked and asked != [testbed.channel]:
            raise InputError("give testbed.channel to stay on one, or channel.channels, not both")
        asked = [testbed.channel] if traced else asked
        radio = []
    if asked:
        has = NEEDS[testbed.driver].channels if testbed else radio
        for whose, known in (("the radio", has), ("the trace", traced)):
            if known and (odd := [it for it in asked if it not in known]):
                raise InputError(
                    f"channel.channels: {whose} has no channel {odd[0]}, only {_spans(known)}"
                )
        return tuple(sorted(asked))
    if not traced:
        is_timed = testbed and testbed.slot_us  # its user may have left no time to tune
        return () if is_ideal_by_default or is_timed else tuple(radio)
    if shared := tuple(it for it in traced if it in radio):
        return shared
    if len(traced) > 1:
        log(
            f"the radio has none of the trace's channels, so it meets the links of the last, "
            f"{traced[-1]}; to hop, list its own in radio.channels"
        )
    return (traced[-1],)


def _spans(channels: Sequence[int]) -> str:
    low, high = min(channels), max(channels)
    is_whole = high - low + 1 == len(channels) > 2
    return f"{low} to {high}" if is_whole else ", ".join(map(str, channels))
