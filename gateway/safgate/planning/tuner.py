"""Tuned constants on planned clusters: the plan with the lowest forecast worst-node energy."""

from collections.abc import Iterator
from dataclasses import replace

from safgate.errors import InputError
from safgate.planning.beep_search import SHORTEST_CLUSTER_EPOCH, BeepSearch, Stack, cluster_options
from safgate.planning.clustering import grow
from safgate.planning.forecast import TIME_WEIGHT, Candidate, Forecaster
from safgate.planning.network import Network
from safgate.planning.news_search import NewsSearch
from safgate.planning.plan import Plan, Request
from safgate.planning.repetition import level_budget, repeat_for

_MAX_LEVELS = 12
_WORTH_IT = 0.95  # a smaller forecast saving is within the forecast's error
_LOWER_EPOCHS = 4  # levels below news can pay only if so many of their epochs fit a time awake
_DELAY_WEIGHT = 0.04  # in place of TIME_WEIGHT, where a slower run delays readings


def tune(request: Request) -> Plan:
    forecaster, network, forced = Forecaster(request), request.network, request.level_count
    search = None if request.notify == "beeps" else NewsSearch(request, forecaster)
    if network.delivery is not None and not request.risks:
        budget = level_budget(request.miss_budget, forced or 1)
        whole = grow(network, network.graph.components)
        sleepless = repeat_for(network, whole, 0, budget).sleepless
        sleepless &= search.sleepless if search else True
        forecaster.counted &= ~sleepless[forecaster.sample]
    # Readings wait for their period, so a slower run delays them. A deadline prices that itself.
    is_delayed = request.period_steps is not None and request.count_periods is None
    weight = _DELAY_WEIGHT if is_delayed and request.notify != "beeps" else TIME_WEIGHT

    def rank(candidate: Candidate) -> float:
        energy = candidate.energy + (request.frame_cost - 1) * candidate.frames
        return forecaster.rank(energy, candidate.dilation, weight)

    found = _candidates(request, forecaster, search)
    allowed = (it for it in found if forced in (None, len(it.planned_levels)))
    best, always_on = min(allowed, key=rank, default=None), forecaster.worst(forecaster.always_on)
    worst = forecaster.worst(best.energy) if best else always_on
    if best and (forced or request.count_periods or worst < _WORTH_IT * always_on):
        levels = map(search.completed, best.planned_levels) if search else best.planned_levels
        plan = Plan(tuple(levels), predicted_energy=worst)
        return replace(plan, notes=_cost_of_repetition(request, plan))
    if forced and not request.count_periods:
        raise InputError(
            f"levels: no plan has {forced} levels within a dilation of {request.max_dilation:g}"
            + (f" and a period of {request.period_steps} steps" if request.period_steps else "")
            + "; ask for fewer, or raise --max-dilation"
        )
    return Plan(notes=(_why_not(request, forecaster, best),), predicted_energy=always_on)


def _candidates(
    request: Request, forecaster: Forecaster, search: NewsSearch | None
) -> Iterator[Candidate]:
    news = search.alone() if search else []
    yield from news
    if request.risks or (request.notify == "news" and not request.level_count):
        return
    is_certain = request.network.delivery is None and not request.noise
    best = min(news, key=lambda it: forecaster.worst(it.energy), default=None)
    longest = None
    # Without carrier sense a beep costs what news does, so beeps can pay only below it.
    if best and request.lists_beeps and not request.level_count:
        epoch_steps = best.planned_levels[0].level.epoch_steps
        longest = min(epoch_steps, int(best.listening_steps)) // _LOWER_EPOCHS
        if longest < SHORTEST_CLUSTER_EPOCH or not is_certain:
            return
    options, stacks = cluster_options(request, longest), list[Stack]()
    # On lossy links levels share the miss budget, so each one more costs all of them repetition.
    counts = [_MAX_LEVELS - 1] if request.network.delivery is None else [1, 2, 3, 5, 8]
    for count in [request.level_count] if request.level_count else counts:
        beeps = BeepSearch(request, forecaster, options, count)
        stacks = beeps.stacks()
        if request.notify != "news":
            yield from filter(None, [beeps.best(stacks)])
    if search and is_certain:
        yield from search.over(stacks)
        if not request.lists_beeps:
            yield from search.under_beeps(news)


def _why_not(request: Request, forecaster: Forecaster, best: Candidate | None) -> str:
    if not forecaster.counted.any():
        cause = "beeps cannot cross these links reliably, so every node would stay awake"
    elif best is None and request.count_periods:
        cause = "no level leaves time to meet the deadline"
    elif best is None:
        cause = f"no level fits a dilation of {request.max_dilation:g}"
        cause += f" and a period of {request.period_steps} steps" if request.period_steps else ""
    else:
        worst, always_on = forecaster.worst(best.energy), forecaster.worst(forecaster.always_on)
        share = min(float(best.awake_steps.max()) / request.settings.steps, 1)
        why = f"activity is near it in {share:.0%} of the {request.settings.steps:,} steps"
        if best.noise_energy is not None and 3 * forecaster.worst(best.noise_energy) > worst:
            why = "noise keeps waking it"
        cause = (
            f"the best plan would cost its worst node about {worst:,.0f} slots against "
            f"{always_on:,.0f} always-on{', too close to call' * (worst < always_on)}; {why}"
        )
    return f"SAF does not pay here, so it uses no levels: {cause}."


def _on_weak_nodes(request: Request, lost_answers: float) -> tuple[str, ...]:
    if lost_answers <= request.miss_budget:
        return ()
    return (
        f"By the survey, the node with the weakest links misses {lost_answers:.2g} of the answers, "
        f"and the budget is {request.miss_budget:g}. It then stays awake, or backs off.",
    )


def _cost_of_repetition(request: Request, plan: Plan) -> tuple[str, ...]:
    repeats = max(planned.most_repeats for planned in plan.planned_levels)
    if plan.call:
        return _on_weak_nodes(request, plan.call.lost_answers)
    if repeats == 1:
        return ()
    perfect = tune(replace(request, network=Network(request.network.graph), level_count=None))
    note = (
        f"To miss at most {request.miss_budget:g} of deliveries on these links, a wake-up is "
        f"sent up to {repeats} times. That raises the forecast for the worst node that sleeps from "
        f"{perfect.predicted_energy:,.0f} to {plan.predicted_energy:,.0f} slots."
    )
    if floor := request.network.floor:
        note += f" Links that deliver under {floor:.2g} are charged to that budget."
    return (note,)
