"""safnet calibrate: a radio profile from a power trace of a run."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from safgate.files.whole_files import writing
from safnet.cli import _traces as shared

if TYPE_CHECKING:
    from safgate.power.calibration import Calibration


def calibrate(
    trace: Annotated[Path, typer.Argument(help="A power trace of one node during the run.")],
    run_dir: Annotated[Path, typer.Argument(help="The folder of that run.")],
    node: Annotated[int, typer.Option(metavar="ID", help="The id of the node that was metered.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The profile to write, for --radio.")
    ] = None,
    schedule: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Default: saf, if it ran."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="send|listen|sleep", help="Take it from the run's profile; repeatable."
        ),
    ] = None,
    trace_node: Annotated[
        str | None, typer.Option(help="The node's name in the trace, if that is not its id.")
    ] = None,
    voltage: shared.Voltage = None,
    column: shared.ValueColumn = None,
    unit: shared.Unit = None,
    time_column: shared.TimeColumn = None,
    time_unit: shared.TimeUnit = None,
    time_format: shared.TimeFormat = None,
    voltage_column: shared.VoltageColumn = None,
    voltage_unit: shared.VoltageUnit = None,
    node_column: shared.NodeColumn = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
    shunt: shared.Shunt = None,
    sample_rate: shared.SampleRate = None,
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
    time = time_column, time_unit, time_format
    columns = column, unit, *time, voltage_column, voltage_unit, node_column
    hints = Hints(voltage, *columns, shunt, sample_rate)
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
