"""The names that tables and attributes give to the same things, as column keys, likeliest first."""

from collections.abc import Collection
from dataclasses import dataclass

from safemu.topology.draft import Coordinates, MeasureKind


def _with_id(*stems: str) -> tuple[str, ...]:
    endings = ("", "_id", "id", "_node", "node", "_node_id", "nodeid", "_name", "_mac", "_addr")
    return tuple(stem + ending for stem in stems for ending in endings)


NAME = (
    *("id", "node_id", "nodeid", "node", "mote_id", "moteid", "mote", "sensor_id", "sensorid"),
    *("device_id", "station_id", "name", "node_name", "network_address", "hostname", "mac"),
    *("eui64", "eui", "dev_eui", "deveui", "sensor", "device", "station"),
    *("label", "address", "uid"),
)
# Where one of these repeats over time, a plain "id" only numbers the rows.
DEVICE = tuple(key for key in NAME if key not in ("id", "name", "label", "address", "uid"))
CLOCK = (
    *("time", "t", "timestamp", "time_stamp", "ts", "datetime", "date_time", "utc", "epoch"),
    *("seconds", "step", "timestep", "tick", "frame", "snapshot"),
)
LABEL = ("label", "name")
PACKET = {"seq", "seqno", "sequence", "packet", "pkt", "fcnt", "counter", "msg", "message"}
ROW_NUMBER = ("fid", "objectid", "index", "no", "nr", "")
ENDS = (
    (_with_id("source", "src", "from", "sender", "tx", "transmitter"),
     _with_id("target", "dst", "dest", "destination", "to", "receiver", "rx")),
    *(((first,), (second,)) for first, second in [
        ("node1", "node2"), ("node_1", "node_2"), ("node_a", "node_b"), ("nodea", "nodeb"),
        ("id1", "id2"), ("u", "v"), ("a", "b"), ("i", "j"), ("parent", "child"), ("start", "end"),
    ]),
)  # fmt: skip
DELIVERY = tuple(
    stem + ending
    for stem in (
        *("delivery", "delivery_ratio", "deliveryratio", "delivery_rate", "pdr", "prr", "mean_pdr"),
        *("packet_delivery_ratio", "success_ratio", "reliability", "ratio", "probability", "prob"),
    )
    for ending in ("", "_percent", "_pct")
)
METRES_PER = {"": 1, "m": 1, "metres": 1, "meters": 1, "km": 1e3, "cm": 0.01, "mm": 1e-3}
METRES_PER |= {"ft": 0.3048, "feet": 0.3048, "mi": 1609.344, "miles": 1609.344}
_SIGNAL = {"rssi", "rss", "gain", "signal", "dbm", "rxpower", "rsrp"}
_LOSS = {"pathloss", "attenuation"}
_DISTANCE = ("distance", "dist", "length")
_HEIGHT = ("altitude", "alt", "elevation", "elev", "ele", "height")


@dataclass(frozen=True)
class Axes:
    """The keys of x, y and perhaps z, and what to multiply each by."""

    keys: list[str]
    scales: list[float]
    unit: Coordinates


def find_axes(keys: Collection[str]) -> Axes | None:
    """Which keys hold a position. Degrees win: x and y beside them are often a drawing's."""
    height = _length(keys, (*_spellings("z"), *_HEIGHT))
    longitude = _angle(keys, ("longitude", "lon", "lng", "long", "longitudei", "longitudee7"))
    latitude = _angle(keys, ("latitude", "lat", "latitudei", "latitudee7"))
    if longitude and latitude:
        found = [(longitude, 1.0), (latitude, 1.0)]
        unit: Coordinates = "degrees"
    else:
        x = _length(keys, (*_spellings("x"), "easting", "east"))
        y = _length(keys, (*_spellings("y"), "northing", "north"))
        if not (x and y):
            return None
        found = [x, y]
        unit = "metres" if x[0].rpartition("_")[2] in METRES_PER else "auto"
    found += [height] if height else []
    return Axes([key for key, _ in found], [scale for _, scale in found], unit)


def find_ends(keys: Collection[str]) -> tuple[str, str] | None:
    for sources, targets in ENDS:
        source, target = first_of(keys, sources), first_of(keys, targets)
        if source and target:
            return source, target
    return None


def is_header(cells: list[str]) -> bool:
    """Names of one letter, as in "a b" or "u v", may be nodes: they head only rows of numbers."""
    ends = find_ends(cells)
    return bool(find_axes(cells) or (ends and len(ends[0]) > 1))


def find_name(keys: Collection[str]) -> str | None:
    """The key that names a node. A row's number serves only if there is nothing better."""
    likely = [key for key in keys if key.endswith(("_id", "_name"))]
    return first_of(keys, (*NAME, *likely, *ROW_NUMBER))


def find_time(keys: Collection[str]) -> str | None:
    with_unit = [key for key in keys if {key.split("_")[0], key.split("_")[-1]} & {*CLOCK[:3]}]
    return first_of(keys, (*CLOCK, *with_unit, "date", "day"))


def find_measures(keys: Collection[str]) -> dict[MeasureKind, tuple[str, float]]:
    """The keys of a link's signal strength and length, with factors that give dB and metres."""
    found: dict[MeasureKind, tuple[str, float] | None]
    found = {"signal": _signal(keys), "distance": _length(keys, _DISTANCE)}
    return {kind: key for kind, key in found.items() if key}


def first_of(keys: Collection[str], wanted: tuple[str, ...]) -> str | None:
    return next((key for key in wanted if key in keys), None)


def _signal(keys: Collection[str]) -> tuple[str, float] | None:
    found = []
    for key in keys:
        words = set(key.replace("path_loss", "pathloss").replace("rx_power", "rxpower").split("_"))
        if words & {"std", "sd", "var", "noise", "tx", "txpower", "antenna", "snr"}:
            continue
        if words & (_SIGNAL | _LOSS):
            found.append((bool(words & {"min", "max"}), key, -1.0 if words & _LOSS else 1.0))
    return min(found, key=lambda it: it[0])[1:] if found else None


def _spellings(axis: str) -> tuple[str, ...]:
    words = ("pos", "position", "coord", "coordinate", "loc", "location", "point", "utm")
    forms = ("{0}_{1}", "{1}_{0}", "{0}{1}", "{1}{0}")
    return (axis, *(form.format(axis, word) for word in words for form in forms))


def _length(keys: Collection[str], stems: tuple[str, ...]) -> tuple[str, float] | None:
    for key in keys:
        stem, _, unit = key.rpartition("_")
        if key in stems or (stem in stems and unit in METRES_PER):
            return key, METRES_PER.get(unit, 1)
    return None


def _angle(keys: Collection[str], stems: tuple[str, ...]) -> str | None:
    within = [key for key in keys if set(key.split("_")) & set(stems) and key.count("_") < 3]
    return first_of(keys, stems) or (within[0] if len(within) == 1 else None)
