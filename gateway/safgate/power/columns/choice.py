"""The layout of a table, from its header and the user's hints.

A unit comes from the header, from the tool that is known to write that header, or from the user.
It is never inferred from the size of the numbers.
"""

import re

from safgate.errors import InputError
from safgate.files.tables import is_number
from safgate.files.text import shown
from safgate.power.columns.header import Header
from safgate.power.columns.times import find_time
from safgate.power.columns.units import UNIT_FLAGS, quantity_of, unit_key
from safgate.power.layout import Column, Hints, Layout, Meter

_NODE_KEYS = (
    "node_id",
    "nodeid",
    "node",
    "node_name",
    "mote",
    "mote_id",
    "device",
    "device_id",
    "entity_id",
)
_SUPPLY = re.compile("bus|supply|vdd|vcc|bat|load")
_ON_CHANGE = re.compile("last_(changed|updated)|changed_at")
_IF_SHUNT = "if it is volts across a shunt, give --shunt OHMS"


def table_layout(header: Header, hints: Hints, kind: str, meter: Meter | None = None) -> Layout:
    if hints.tick_rate_hz:
        raise InputError(f"{header.path}: --tick-rate is for Contiki's logs; leave it out")
    time, rate_hz = find_time(header, hints)
    node_at = header.chosen(hints.node_column)
    if node_at is None:
        node_at = next((header.keys.index(key) for key in _NODE_KEYS if key in header.keys), None)
    taken = {column.at for column in time} | {node_at, header.chosen(hints.voltage_column)}
    values = (_across_shunt if hints.shunt_ohm else _values)(header, hints, taken)
    values |= _voltage(header, hints, {column.at for column in values.values()})
    used = [column.at for column in (*time, *values.values())] + [node_at]
    if len(set(used)) < len(used):
        raise InputError(f"{header.path}: one column cannot hold two things")
    layout = Layout(kind, header.dialect, len(header.titles), time, values, node_at)
    layout.notices, layout.rate_hz = header.notices, rate_hz
    if time and hints.between is None and _ON_CHANGE.search(header.keys[time[0].at]):
        layout.is_held = True
        header.notices.append(
            f"{header.label(time[0].at)} stamps changes, so each value holds until the next row; "
            "--between line joins them by straight lines"
        )
    if meter and "current" in values and not hints.shunt_ohm:
        own_unit = header.names[values["current"].at].unit
        if not hints.unit or unit_key(hints.unit) == own_unit:  # else it is not as the meter wrote
            layout.meter = meter
    return layout


def _values(header: Header, hints: Hints, taken: set[int | None]) -> dict[str, Column]:
    unit = hints.unit
    stated = quantity_of(unit_key(unit)) if unit else None
    if stated == "voltage":
        raise InputError(f"--unit {unit} gives a current only with --shunt OHMS")
    if unit and stated not in ("current", "power"):
        raise InputError(f"unknown unit {shown(unit)}: give {UNIT_FLAGS[None]}")
    at = header.chosen(hints.column)
    if at is None and not unit:
        found = {key: header.holding(key, with_unit=True) for key in ("current", "power")}
        if max(map(len, found.values())) == 1:
            return {key: header.scaled(at[0], key) for key, at in found.items() if at}
    if at is None:
        at = _only_value(header, [stated] if stated else ["current", "power"], taken)
    quantity = stated or header.names[at].quantity
    if quantity in ("voltage", "shunt"):
        raise InputError(f"{header.path}: {header.label(at)} is a voltage; {_IF_SHUNT}")
    if quantity not in ("current", "power"):
        raise InputError(
            f"{header.path}: {header.label(at)} has no unit; give {UNIT_FLAGS[None]} if it is a "
            f"current or a power; {_IF_SHUNT}"
        )
    return {quantity: header.scaled(at, quantity, unit)}


def _only_value(header: Header, quantities: list[str], taken: set[int | None]) -> int:
    named = header.holding(*quantities)
    found = named or _unnamed(header, taken)
    if len(found) == 1:
        return found[0]
    what = " or ".join(quantities)
    if named:
        raise header.unclear(f"several columns hold {what}; choose one with --column")
    advice = ["if one holds it, choose it with --column"] * bool(found)
    if volts := header.holding("shunt") or header.holding("voltage"):
        advice.append(f"{header.label(volts[0])} is a voltage: {_IF_SHUNT}")
    raise header.unclear("; ".join([f"no column is named as {what}", *advice]))


def _unnamed(header: Header, taken: set[int | None]) -> list[int]:
    return [
        at
        for at in header.holding(None)
        if at not in taken
        and not header.keys[at].endswith("_id")
        and (not header.rows or any(map(is_number, header.cells(at))))
    ]


def _across_shunt(header: Header, hints: Hints, taken: set[int | None]) -> dict[str, Column]:
    at = header.chosen(hints.column)
    if at is None:
        volts = [each for each in header.holding("voltage") if each not in taken]
        volts = [each for each in volts if not _SUPPLY.search(header.keys[each])]
        metered = header.holding("current", "power")
        found = header.holding("shunt") or ([] if metered else volts or _unnamed(header, taken))
        if len(found) != 1:
            raise header.unclear("say with --column which column holds the volts across the shunt")
        at = found[0]
    if header.names[at].quantity in ("current", "power", "time") and not hints.unit:
        raise InputError(f"{header.path}: {header.label(at)} is no voltage; leave --shunt out")
    volts_column = header.scaled(
        at, "shunt", hints.unit or (None if header.names[at].unit else "V")
    )
    return {"current": Column(at, volts_column.scale / (hints.shunt_ohm or 1))}


def _voltage(header: Header, hints: Hints, taken: set[int]) -> dict[str, Column]:
    chosen, unit = header.chosen(hints.voltage_column), hints.voltage_unit
    if chosen is not None:
        return {"voltage": header.scaled(chosen, "voltage", unit)}
    found = [at for at in header.holding("voltage") if at not in taken]
    # Beside a shunt, a scope's other channel may as well be a trigger.
    is_supply = len(found) == 1 and (not hints.shunt_ohm or _SUPPLY.search(header.keys[found[0]]))
    if is_supply and (unit or header.names[found[0]].unit):
        return {"voltage": header.scaled(found[0], "voltage", unit)}
    if found and hints.voltage_v is None:
        need = UNIT_FLAGS["voltage"] if is_supply else "--voltage-column, if it is the supply"
        header.notices.append(f"{header.label(found[0])} is not used: it needs {need}")
    return {}
