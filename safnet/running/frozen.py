"""plan.json: a run's schedules as they were frozen, and what they were made for.

They serve again for as long as nothing has changed that their planners were told.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from safgate.errors import InputError, Log
from safgate.files.text import MIB, read_text
from safgate.files.toml_files import refuse_newer
from safgate.planning.beacons import Beacons, BeaconTree
from safgate.planning.plan import grouped
from safgate.planning.schedule import Outline, Pace, Schedule
from safgate.planning.upkeep import Upkeep
from safgate.schedules import lead
from safnet.running.planning import Planning
from safnet.scenario.settings import FORMAT
from safnode.macs.saf.epochs import Level
from safnode.slot.config import module, pack_schedules, unpack_mac

FILE = "plan.json"
_KEYS = (
    "format", "duration", "steps", "deadline", "period", "params", "bounds", "medium", "mac",
    "backoff_failure", "miss_budget", "max_dilation", "levels", "notify", "clusters", "constants",
    "build_failure",
)  # fmt: skip
_OF_THE_BOARD = (
    "tx_ma", "rx_ma", "idle_ma", "wake_ma", "tx_guard_ma", "sleep_ua", "cpu_ma", "cpu_sleep_ua",
    "frame_us", "byte_us", "guard_us", "detect_us", "wake_us", "action_us", "clock_ppm",
    "stamp_us", "tag_us", "slip_us",
)  # fmt: skip
_PLAIN = (
    "program",
    "build",
    "build_slots",
    "repairs",
    "keeps_leads_time",
    "stands_in",
    "notes",
    "channels",
    "peers",
)


@dataclass(frozen=True)
class Frozen:
    made_for: dict[str, Any]
    schedules: Mapping[str, Schedule | str]  # or why it has no place in the run

    def text(self, ids: list[int]) -> str:
        """It begins as a plan by hand does."""
        ran = {name: it for name, it in self.schedules.items() if isinstance(it, Schedule)}
        first = next(iter(ran.values()))
        outline = ran[lead()].outline if lead() in ran else None
        document: dict[str, Any] = {"format": FORMAT, "levels": outline.written if outline else []}
        if first.mac.is_planned:
            colours = np.array([getattr(mac, "colour", 0) for mac in first.macs])
            document["colours"] = grouped(np.array(ids), colours, np.array(ids))
        document["digest"] = _digest(document["levels"], document.get("colours"))
        document["made_for"] = self.made_for
        document["schedules"] = dict(self.schedules) | {name: _packed(ran[name]) for name in ran}
        return _json(document) + "\n"


def stored(path: Path, planning: Planning, log: Log | None) -> Frozen | None:
    """Those of that file, if it has any and they still fit. With no `log` they are taken to fit."""
    if not path.is_file():
        return None
    try:
        document = json.loads(read_text(path, 4096 * MIB))
        refuse_newer(path, document, FORMAT)
        if "schedules" not in document:
            return None
        now, then = made_for(planning), document["made_for"]
        if document["digest"] != _digest(document["levels"], document.get("colours")):
            raise InputError(
                f"{path}: its levels or colours were edited, and no longer fit its schedules; "
                "to run them, give a copy of the file to --plan"
            )
        if log and (changed := [key for key in then if now.get(key) != then[key]]):
            log(f"the schedules are planned anew, as those of {path} are for another {changed[0]}")
            return None
        size = len(planning.prepared.survey.ids)
        schedules = {
            name: it if isinstance(it, str) else _unpacked(it, document["levels"], size)
            for name, it in document["schedules"].items()
        }
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ImportError) as error:
        raise InputError(f"{path}: it is damaged ({error!r}); remove it to plan anew") from None
    return Frozen(then, schedules)


def made_for(planning: Planning) -> dict[str, Any]:
    """All that the planners were told. What is long stands as a digest."""
    it, hardware = planning.prepared, planning.hardware
    survey, demand, source, links = it.survey, it.demand, it.job.source, it.survey.links
    columns = [links.source, links.target, links.delivery.round(6)] if links else [np.zeros(0)]
    ratios = np.array(columns)
    keys = it.scenario.model_dump(include=set(_KEYS)) | {
        "field": _digest(
            survey.ids, survey.graph.edges, ratios[:, np.lexsort(ratios)], survey.noise
        ),
        "survey": _digest(survey.disturbs and survey.disturbs.edges, survey.outage, demand.at_once),
        "channels": survey.channels,
        "protocol": _digest(source.successor or source.name, source.text, dict(source.modules)),
        "radio": _digest([getattr(hardware.profile, key) for key in _OF_THE_BOARD]),
        "testbed": [
            it.scenario.is_on_air and not it.scenario.is_detached,
            hardware.time_tree and hardware.gateway,
        ],
        "schedule": lead() in planning.names,
        "mains": hardware.mains,
        "events": _digest(demand.events or (), demand.rate, demand.value),
        "faults": demand.has_faults,
        "repair": it.repair == "air" and [hardware.gateway],
        "plan": it.scenario.plan and _digest(it.scenario.model_dump(include={"plan"})),
    }
    if planning.foresees:
        keys["seed"], keys["faults"] = it.world.seed, _digest(*map(vars, it.world.workload.faults))
    found: dict[str, Any] = json.loads(json.dumps(dict(sorted(keys.items())), default=str))
    return found | {"params": _digest(found["params"])}


def _packed(schedule: Schedule) -> dict[str, Any]:
    beacons, outline = schedule.beacons, schedule.outline
    return {key: getattr(schedule, key) for key in _PLAIN} | {
        "pace": schedule.pace._asdict(),
        "access": schedule.mac.name,
        "mac": schedule.mac.pack(),
        "levels": [level.pack() for level in schedule.levels],
        "beacons": beacons and vars(beacons) | {"tree": vars(beacons.tree)},
        "outline": outline and outline._replace(written=())._asdict(),
        "upkeep": schedule.upkeep and schedule.upkeep._asdict(),
        "macs": _table(mac.pack() for mac in schedule.macs),
        "nodes": _table(map(pack_schedules, schedule.node_schedules)),
    }


def _unpacked(keys: dict[str, Any], written: list[Any], size: int) -> Schedule:
    if not keys["program"].startswith(("safnode.macs.", "safgate.schedules.")):
        raise ValueError(f"{keys['program']} is no node program")
    program, beacons, outline = module(keys["program"]), keys["beacons"], keys["outline"]
    if beacons:
        tree = {key: np.array(it) for key, it in beacons["tree"].items()}
        beacons = Beacons(**beacons | {"tree": BeaconTree(**tree)})
    macs = [unpack_mac(keys["access"], row) for row in keys["macs"]["rows"]]
    told = [program.unpack(row) for row in keys["nodes"]["rows"]]
    if {len(keys[table]["by_node"]) for table in ("macs", "nodes")} - {0, size}:
        raise ValueError("a schedule is for another number of nodes")
    return Schedule(
        **{key: keys[key] for key in _PLAIN},
        pace=Pace(**keys["pace"]),
        mac=unpack_mac(keys["access"], keys["mac"]),
        macs=[macs[row] for row in keys["macs"]["by_node"]],
        node_schedules=[told[row] for row in keys["nodes"]["by_node"]],
        levels=[Level(*level) for level in keys["levels"]],
        beacons=beacons,
        upkeep=keys["upkeep"] and Upkeep(**keys["upkeep"]),
        outline=outline and Outline(**outline | {"written": written}),
    )


def _table(rows: Iterable[Any]) -> dict[str, Any]:
    """Many nodes are told the same."""
    distinct: dict[str, tuple[int, Any]] = {}
    by_node = [distinct.setdefault(_json(row), (len(distinct), row))[0] for row in rows]
    return {"rows": [row for _, row in distinct.values()], "by_node": by_node}


def _digest(*values: Any) -> str:
    return hashlib.sha256(_json(values, sort_keys=True).encode()).hexdigest()[:16]


def _json(value: Any, sort_keys: bool = False) -> str:
    return json.dumps(
        value, separators=(",", ":"), default=lambda it: it.tolist(), sort_keys=sort_keys
    )
