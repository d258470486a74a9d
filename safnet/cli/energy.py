"""safnet energy: the charge and energy in a power trace, or in a log of radio-on time."""

import json
from pathlib import Path
from typing import Annotated, Any

from safgate.errors import InputError
from safgate.files.text import shown
from safgate.files.whole_files import writing
from safnet.cli import _traces as shared
from safnet.cli._options import Text, argument, option, with_flags


@with_flags(shared.HINT_FLAGS, after="file")
def energy(
    file: Annotated[Path, argument(None, "A meter's file, any table, or a Contiki log.")],
    plot: Annotated[Path | None, option(None, "Draw it into a .png, .svg or .pdf.")] = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
    shunt: shared.Shunt = None,
    sample_rate: shared.SampleRate = None,
    between: Annotated[
        Text,
        option("line|hold", "Join the samples by lines, or hold each value until the next."),
    ] = None,
    radio: Annotated[
        Text, option(None, "The profile that makes joules of a log of radio-on time.")
    ] = None,
    tick_rate: Annotated[
        float | None, option("HZ", "Energest's ticks a second, if unusual.")
    ] = None,
    **flags: Any,
) -> None:
    """Add up the charge and energy in a power trace, or in a log of radio-on time."""
    from safgate.energy.profiles import load_profile
    from safgate.power.layout import Hints
    from safgate.power.on_time import OnTimeLog, summarize_log
    from safgate.power.plot import check_plot, plot_trace
    from safgate.power.totals import summarize
    from safgate.power.trace import open_measurement

    if plot:
        check_plot(plot)
        shared.check_output(plot, overwrite, file)
    hints = Hints(
        **flags,
        shunt_ohm=shunt,
        sample_rate_hz=sample_rate,
        tick_rate_hz=tick_rate,
        between=between,
    )
    profile = load_profile(radio) if radio else None
    with open_measurement(file, hints) as content:
        if isinstance(content, OnTimeLog):
            if plot:
                raise InputError(f"{file}: a log of {content.kind} has no currents to --plot")
            summary = summarize_log(content, profile, hints.voltage_v)
        elif profile:
            raise InputError(f"{file}: --radio is for logs of radio-on time; this is a trace")
        else:
            summary = summarize(content)
            if plot:
                with writing(plot):
                    plot_trace(content, plot)
    print(json.dumps(summary, indent=2) if as_json else _table(summary))
    shared.print_notices(file, summary["notices"])


def _table(summary: dict[str, Any]) -> str:
    rows = [["node", "samples", "seconds", "coulombs", "joules", "mean mA", "mean mW"]]
    if "radio_on_s" in summary:
        rows[0][1:3] = "reports", "seconds", "radio on (s)", "radio on (%)"
    rows += [_row(node["node"] or "-", node) for node in summary["nodes"]]
    if len(summary["nodes"]) != 1:
        rows.append(_row("all", summary))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join([summary["kind"], *lines])


def _row(name: str, figures: dict[str, Any]) -> list[str]:
    seconds, sums = figures["duration_s"], [figures["charge_c"], figures["energy_j"]]
    means = [1e3 * total / seconds if total is not None and seconds else None for total in sums]
    times = [seconds]
    if "radio_on_s" in figures:
        times += figures["radio_on_s"], 100 * figures["radio_on_share"]
    numbers = ["unknown" if each is None else f"{each:,.6g}" for each in (*times, *sums, *means)]
    return [shown(name)[1:-1], f"{figures['samples']:,}", *numbers]
