"""A protocol that was written for the first release runs unchanged, to the same transcript."""

import json
from hashlib import sha256

import pytest

import safnet
from safnode.protocols import built_in
from support import ROOT

FILE = ROOT / "tests/users_protocols/first_release.py"
EVENTS = {"steps": 1024, "events": [(1, 5, 500), (2, 10, 500), (300, 15, 500), (520, 3, 500)]}
CLUSTERS = {"params": {"radius": 1}}
RELEASED = {  # the keys, and the digest of the transcript and results that the release gave
    "Flood": (EVENTS, "1eb73254d4bd"),
    "Windows": (EVENTS, "0ce244386b57"),
    "OwnNames": (EVENTS, "0e62fde927b9"),
    "KeepsStateOnNode": (EVENTS, "793945cf2faf"),
    "PickyCollect": (EVENTS, "1ed22619cb5d"),
    "WrappedCollect": (EVENTS, "2322ff8c7466"),
    "DeafAlarm": (EVENTS, "868602dbfbeb"),
    "DeafBroadcast": ({"steps": 1024}, "cd673fb495d3"),
    "ClusterLeader": (CLUSTERS, "54657e610292"),
    "ClusterBroadcast": (CLUSTERS, "9ae7949fab42"),
}


def check(name, folder, **more):
    keys, digest = RELEASED[name]
    result = safnet.run(keys, topology="grid:4x4", protocol=f"{FILE}:{name}", out=folder, **more)
    outcomes = json.dumps(list(result.nodes["saf"]["result"])).encode()
    transcript = (folder / "saf/transcript.csv").read_bytes()
    assert sha256(transcript + outcomes).hexdigest()[:12] == digest
    assert not [note for note in result.summary.notes if "no hook" in note]


@pytest.mark.parametrize("name", RELEASED)
def test_on_virtual_nodes(name, tmp_path):
    check(name, tmp_path, schedule="saf")


@pytest.mark.parametrize("name", ["KeepsStateOnNode", "PickyCollect"])
def test_on_a_board(name, board, tmp_path):
    check(name, tmp_path, schedule="saf", boards={10: board.port})


def test_a_built_in_class_runs_as_itself_also_from_its_folder(tmp_path):
    keys = EVENTS | {"topology": "grid:4x4", "schedule": "always-on"}
    folders = [
        safnet.run(keys, protocol=built_in("collect"), out=tmp_path / "class").folder,
        safnet.run(tmp_path / "class", out=tmp_path / "again").folder,
        safnet.run(keys, protocol="collect", format=1, out=tmp_path / "name").folder,
    ]
    assert len({(it / "always-on/transcript.csv").read_bytes() for it in folders}) == 1


def test_what_the_second_release_offered_to_copy_still_has_its_imports():
    protocol = f"{FILE.with_name('second_release.py')}:Routine"
    events = [(10, 3, 7), (10, 2, 500), (300, 1, 9)]
    result = safnet.run(topology="line:4", protocol=protocol, steps=1024, events=events)
    assert result.nodes["saf"]["result"] == [3, None, None, None]
    assert result.summary.saf.receptions == 26  # as that release counted
