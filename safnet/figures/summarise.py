"""All figures of a run, put together as summary.json."""

from safemu.world.events import sampling_step
from safemu.world.faults import Fault
from safgate.graph import Ints
from safgate.planning.plan import Plan
from safnet.figures import schema
from safnet.figures.findings import Findings
from safnet.figures.notes import notes_on
from safnet.figures.totals import schedule_figures
from safnet.running.recorder import Outcome


def summarise(findings: Findings) -> schema.Summary:
    setup, first = findings.setup, next(iter(findings.outcomes.values()))
    saf, always_on = findings.outcomes.get("saf"), findings.outcomes.get("always-on")
    figures = {name: schedule_figures(findings, name) for name in findings.outcomes}
    if slow := findings.outcomes.get("slow-clock"):
        figures["slow-clock"]["slots_per_step"] = slow.timeline.period_slots
    missed = sum(count for each in findings.outcomes.values() for _, count in each.missed)
    equal = saf.fingerprint == always_on.fingerprint if saf and always_on else None
    missed_share = missed / (missed + saf.receptions) if saf and missed else 0
    return schema.Summary(
        name=setup.scenario.name or "",
        nodes=setup.field.graph.size,
        edges=len(setup.field.graph.edges),
        steps=first.setup.settings.steps,
        medium=setup.scenario.medium,
        mac=setup.access.name,
        step_slots=setup.settings.mac.step_slots,
        in_seconds=setup.timed is not None,
        deadline_s=setup.timed.deadline_us / 1e6
        if setup.timed and setup.timed.deadline_us
        else None,
        mains=[setup.field.ids[node] for node in setup.mains],
        events=findings.deliveries.count,
        lacks_events=findings.lacks_events,
        unreachable_nodes=findings.deliveries.unreachable_nodes,
        lossless=setup.is_lossless,
        transcripts_equal=equal,
        missed_deliveries=missed,
        missed_share=missed_share,
        saf=schema.ScheduleFigures(**figures["saf"]) if saf else None,
        always_on=schema.ScheduleFigures(**figures["always-on"]) if always_on else None,
        slow_clock=schema.SlowClockFigures(**figures["slow-clock"]) if slow else None,
        psychic=None if findings.psychic is None else _psychic(findings, findings.psychic),
        plan=_plan(findings, findings.plan) if findings.plan else None,
        radio=schema.RadioFigures(
            name=setup.profile.name,
            slot_us=first.setup.profile.slot_us,
            battery_j=setup.profile.battery_j,
            assumed=list(setup.profile.assumed),
        ),
        boards=sorted(setup.boards),
        faults=[
            _fault(name, outcome, fault)
            for name, outcome in findings.outcomes.items()
            for fault in outcome.struck
        ],
        notes=notes_on(findings, missed_share, is_unexplained=equal is False and not missed),
    )


def _psychic(findings: Findings, bound: Ints) -> schema.PsychicFigures:
    saf = findings.outcomes.get("saf")
    ratios = saf.energy[bound > 0] / bound[bound > 0] if saf and bound.any() else None
    return schema.PsychicFigures(
        energy_mean=float(bound.mean()),
        energy_max=int(bound.max()),
        saf_ratio_mean=None if ratios is None else ratios.mean(),
        saf_ratio_max=None if ratios is None else ratios.max(),
    )


def _plan(findings: Findings, plan: Plan) -> schema.PlanFigures:
    ids = findings.setup.field.ids
    return schema.PlanFigures(
        levels=[
            schema.LevelFigures(
                epoch=tier.level.epoch_steps,
                rounds=tier.level.rounds,
                depth=tier.level.depth,
                repeats=tier.most_repeats,
                clusters=tier.clustering.count,
                news=tier.level.carries_news,
                call_slots=tier.level.notify_beeps * findings.setup.settings.mac.beep_slots,
            )
            for tier in plan.tiers
        ],
        certified=findings.witness is None,
        witness=findings.witness.explain(ids) if findings.witness else None,
        build_slots=plan.build_slots,
        sleepless_nodes=[ids[node] for node in plan.sleepless()],
        predicted_energy_max=plan.predicted_energy,
    )


def _fault(schedule: str, outcome: Outcome, fault: Fault) -> schema.FaultFigures:
    ids, settings = outcome.setup.field.ids, outcome.setup.settings

    def time_s(step: int) -> float:
        return outcome.timeline.start_of(step) * outcome.setup.profile.slot_us / 1e6

    assert fault.step is not None
    end = min(sampling_step(fault.step, settings.period_steps), settings.steps)
    recovered = end if schedule == "saf" else fault.step
    back = sampling_step(fault.until or fault.step, settings.period_steps)
    is_back = (fault.until is not None or fault.kind == "reboot") and back < settings.steps
    return schema.FaultFigures(
        schedule=schedule,
        kind=fault.kind,
        node=ids[fault.node],
        peer=None if fault.peer is None else ids[fault.peer],
        step=fault.step,
        recovered_step=recovered,
        missed_deliveries=sum(count for step, count in outcome.missed if fault.step <= step < end),
        time_s=time_s(fault.step),
        recovered_s=time_s(recovered),
        back_step=back if is_back else None,
        back_s=time_s(back) if is_back else None,
    )
