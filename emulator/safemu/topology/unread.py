"""Formats that are known but not read. Each is refused by its name, with a way out."""

import re

from safgate.errors import InputError

_AS_POINTS = "export its nodes as GeoJSON, KML or CSV"
_AS_GRAPH = "save it as GraphML or as a CSV list of links"
_AS_MATRIX = "save the matrix or the positions as CSV"
_AS_TABLE = "write a table with the header id,x,y"
_BINARY = (
    (rb"\x00\x00\x27\x0a", "an Esri shapefile", _AS_POINTS),
    (rb"(?s)SQLite format 3.{53}GP", "a GeoPackage", _AS_POINTS),
    (rb"(?s).{8,16}OSMHeader|.{6}OSMHeader", "an OpenStreetMap PBF file", _AS_POINTS),
    (rb"(?s)..[\x00\x0e]{2}.{4}\.FIT", "a Garmin FIT file", "export it as GPX"),
    (rb"AC10\d\d\x00", "an AutoCAD drawing", _AS_POINTS),
    (rb"\x80[\x02-\x05][]}(c\x95]|\([dl]p\d\n", "a Python pickle, which is never run", _AS_MATRIX),
    (rb"\x93NUMPY", "a NumPy array", _AS_MATRIX),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _AS_MATRIX),
    (rb"\x89HDF", "an HDF5 file", _AS_MATRIX),
)
_ROOT = r"(?:<\?[^>]*>\s*|<!--(?s:.*?)-->\s*|<!DOCTYPE[^>]*>\s*)*+<(?:\w+:)?"
_LINE = r"(?im)^[ \t]*"
_NUMBER = r"-?\d[\d.E-]{0,30}"
_TEXT = (
    (r"\Aversion https://git-lfs", "a Git LFS pointer, not the data", "run git lfs pull"),
    (r"(?i)\A<(!doctype +)?html", "a web page", "download the raw file"),
    (rf"\A{_ROOT}gexf\b", "GEXF", _AS_GRAPH),
    (rf"\A{_ROOT}osm\b", "OpenStreetMap XML", _AS_POINTS),
    (rf"\A{_ROOT}(net|fcd-export)[\s>]", "a SUMO file", "export it in the format of ns-2"),
    (rf"\A{_ROOT}FeatureCollection\b", "Geography Markup Language", _AS_POINTS),
    (rf"\A{_ROOT}TrainingCenterDatabase\b", "Garmin's TCX", "export it as GPX"),
    (rf"\A{_ROOT}wiseml\b", "WiseML", _AS_TABLE),
    (rf"\A{_ROOT}anim\b", "a NetAnim trace of ns-3", _AS_TABLE),
    (r'\A\{\s*"type"\s*:\s*"Topology"', "TopoJSON", _AS_POINTS),
    (r"\A%%MatrixMarket", "a Matrix Market file", _AS_GRAPH),
    (_LINE + r"\*vertices[ \t]+\d", "a Pajek network", _AS_GRAPH),
    (r'(?m)^(strict +)?(di)?graph\b[\w" .-]*\s?\{', "Graphviz's DOT", _AS_GRAPH),
    (r"(?m)^p +(edge|sp|col|max|min) +\d+ +\d", "a DIMACS graph", _AS_GRAPH),
    (r"(?i)\Adl\s+n *= *\d", "UCINET's DL", _AS_GRAPH),
    (r"\Anodedef>", "a GDF graph", _AS_GRAPH),
    (r"(?m)^Topology: *\( *\d+ Nodes", "a BRITE topology", _AS_GRAPH),
    (r"(?m)^(NODE_COORD|EDGE_WEIGHT)_SECTION", "a TSPLIB problem", _AS_TABLE),
    (r"(?m)^network +\w+[\w .]*\s?\{", "an OMNeT++ NED file", _AS_TABLE),
    (r"(?m)^\[(General|Config \w+)\]", "an OMNeT++ configuration", _AS_TABLE),
    (_LINE + r"(\[(conduits|subcatchments)\]|flow_routing\s)", "a SWMM model", _AS_GRAPH),
    (r"(?m)^\$G[PNLA](GGA|RMC|GLL|GSV),", "an NMEA log of one GPS receiver", _AS_POINTS),
    (r"\A0\s+SECTION\s+2\s", "a DXF drawing", _AS_POINTS),
    (r"(?i)\A(multi)?point( z)? *\(", "well-known text (WKT)", _AS_POINTS),
    (
        rf"\A(?:{_NUMBER} ){{5}}{_NUMBER}\n(?:{_NUMBER} \d+ {_NUMBER} {_NUMBER}\n){{2}}",
        "a movement file of the ONE simulator",
        "replace its first line with 'time id x y'",
    ),
    (r"\Amodel=\w+\n", "BonnMotion's parameters", "give the .movements.gz beside it"),
    (
        _LINE + r"PATH_LOSS_EXPONENT *=",
        "the input of TOSSIM's LinkLayerModel",
        "give the linkgain.out that it writes",
    ),
)


def refuse_binary(where: str, start: bytes) -> None:
    for magic, name, remedy in _BINARY:
        if re.match(magic, start):
            raise _refusal(where, name, remedy)


def refuse_text(where: str, head: str) -> None:
    if "\0" in head:
        raise InputError(f"{where}: this is not a text file")
    is_document = head.startswith(("<", "{"))  # whose strings may hold any line
    for pattern, name, remedy in _TEXT:
        if (r"\A" in pattern or not is_document) and re.search(pattern, head):
            raise _refusal(where, name, remedy)


def _refusal(where: str, name: str, remedy: str) -> InputError:
    return InputError(f"{where}: this is {name}, and is not read as a field; {remedy}")
