"""safnet calibrate: a radio profile from a power trace of a run."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from safgate.files.whole_files import writing
from safnet.cli import _traces as shared
from safnet.cli._options import Many, Text, argument, option, with_flags

if TYPE_CHECKING:
    from safgate.power.calibration import Calibration


@with_flags(shared.HINT_FLAGS, after="trace_node")
def calibrate(
    trace: Annotated[Path, argument(None, "A power trace of one node during the run.")],
    run_dir: Annotated[Path, argument(None, "The folder of that run.")],
    node: Annotated[int, option("ID", "The id of the node that was metered.")],
    out: Annotated[Path | None, option("FILE", "The profile to write, for --radio.")] = None,
    schedule: Annotated[Text, option("NAME", "Default: saf, if it ran.")] = None,
    keep: Annotated[
        Many, option("send|listen|sleep", "Take it from the run's profile; repeatable.")
    ] = None,
    trace_node: Annotated[
        Text, option(None, "The node's name in the trace, if that is not its id.")
    ] = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
    shunt: shared.Shunt = None,
    sample_rate: shared.SampleRate = None,
    **flags: Any,
) -> None:
    """Fit a radio profile to a power trace of a run."""
    from safgate.energy.profiles import write_profile
    from safgate.power.calibration import calibrate_profile
    from safgate.power.layout import Hints
    from safgate.power.radio_log import read_radio_log
    from safgate.power.trace import open_trace

    if out:
        shared.check_output(out, overwrite, trace)
    log = read_radio_log(run_dir, node, schedule)
    hints = Hints(**flags, shunt_ohm=shunt, sample_rate_hz=sample_rate)
    with open_trace(trace, hints) as samples:
        name = f"{log.profile.name}, calibrated"
        fit = calibrate_profile(samples, log, name, trace_node, keep or ())
    if out:
        with writing(out):
            write_profile(fit.profile, out)
    figures = {"format": 1, **vars(fit), "profile": fit.profile.model_dump()}
    print(json.dumps(figures, indent=2) if as_json else _describe(fit))
    shared.print_notices(trace, fit.notices)


def _describe(fit: "Calibration") -> str:
    def current(name: str, value: float, unit: str, per_ma: float = 1) -> str:
        error = f"+/- {per_ma * fit.errors_ma[name]:.2g}" if name in fit.errors_ma else "(kept)"
        return f"{name:<10}{value:.5g} {unit} {error}"

    profile = fit.profile
    wake = "(kept)" if "wake_ma" in profile.assumed else f"for {profile.wake_us:,} us"
    lines = [
        current("send", profile.tx_ma, "mA"),
        current("listen", profile.rx_ma, "mA"),
        current("sleep", profile.sleep_ua, "uA", 1e3),
        f"wake      {profile.wake_ma:.5g} mA {wake}",
        f"residual  {profile.residual_ma:.3g} mA (RMS, by slot) over {fit.slots:,} slots",
        f"energy    {fit.trace_j:.5g} J in the trace, {fit.profile_j:.5g} J by the profile",
        f"line-up   slot 0 at {fit.shift_s:.6f} s, clock rate {fit.rate_error_ppm:+.1f} ppm",
    ]
    return "\n".join(lines)
