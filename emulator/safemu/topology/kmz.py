"""KMZ: a zip archive, of which the main KML file is read. Nothing is unpacked to a disk."""

import re
import zipfile
from pathlib import Path

from safemu.topology.draft import MAX_FILE_BYTES, some
from safgate.errors import InputError
from safgate.files.archives import open_member, open_zip
from safgate.files.text import MAX_GZIP_RATIO, MIB, ByteStream, decoded

MAX_MEMBERS = 65_535  # a plain zip's own limit
_OTHER_ARCHIVES = {
    ".shp": "a zipped Esri shapefile; export its nodes as GeoJSON, KML or CSV",
    ".npy": "a NumPy archive; save the matrix or the positions as CSV",
    "workbook.xml": "an Excel workbook; save it as CSV",
    "content.xml": "an OpenDocument file; save it as CSV",
    "": "a zip archive with no KML file; unpack it",
}


def unzipped(path: str, notices: list[str]) -> str:
    """The text of its KML."""
    _check_member_count(path)
    with open_zip(path) as archive:
        main, *others = _kml_members(path, archive)
        data = _unpacked(path, archive, main)
        if b"Placemark" not in data and len(others) == 1:  # it only links to that one
            data = _unpacked(path, archive, others.pop())
    if others:
        notices.append(f"read {some([main.filename])} but not {some([m.filename for m in others])}")
    return decoded(path, data)


def _check_member_count(path: str) -> None:
    """Refuse an archive whose list of members alone would fill the memory."""
    with ByteStream(path) as file:
        members = sum(chunk.count(b"PK\x01\x02") for chunk in iter(lambda: file.read(MIB), b""))
    if members > MAX_MEMBERS:
        raise InputError(f"{path}: a zip archive over the limit of {MAX_MEMBERS:,} files")


def _kml_members(path: str, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The main one first: that is the first at the top of the archive."""
    found = [it for it in archive.infolist() if re.match(r"(?i)(?!__MACOSX).*\.kml$", it.filename)]
    if not found:
        names = [name.lower() for name in archive.namelist()]
        ending = next(
            end for end in _OTHER_ARCHIVES if not end or any(n.endswith(end) for n in names)
        )
        raise InputError(f"{path}: this is {_OTHER_ARCHIVES[ending]}")
    return sorted(found, key=lambda member: "/" in member.filename)


def _unpacked(path: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.file_size > max(8 * MIB, MAX_GZIP_RATIO * Path(path).stat().st_size):
        raise InputError(f"{path}: unpacks to over the limit of {MAX_GZIP_RATIO} times its size")
    with open_member(archive, member, MAX_FILE_BYTES) as file:
        return file.read(member.file_size + 1)
