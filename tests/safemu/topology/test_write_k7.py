import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from field_files import load
from safemu.topology import load_field, write_field
from safemu.topology.write_k7 import Round, Site, check_names, write_k7
from safemu.world.replay import Replay
from safgate.errors import InputError
from safgate.graph import Graph

NAMES = ['hall, "east"', "rack[2]", "=café", "007", "deaf and dumb"]
ROWS = "datetime,src,dst,channel,pdr\n2024-05-01 08:00:00,0,1,11,1\n2024-05-01 08:00:00,2,1,11,1\n"


def site_of(names, delivery, disturbs):
    """`delivery` is by (round, channel, sender, listener). Rounds are a second apart."""
    times = [datetime(2024, 5, 1) + timedelta(seconds=at) for at in range(len(delivery) + 1)]
    rounds = [
        Round(start, end, each, np.full(each.shape, 4), np.where(each, -70.0, np.nan))
        for start, end, each in zip(times, times[1:], delivery, strict=False)
    ]
    return Site(names, [5, 80][: delivery.shape[1]], rounds, Graph(len(names), disturbs))


@pytest.mark.parametrize("name", ["site.k7", "site.k7.gz"])
def test_rounds_come_back_as_they_were_however_close_with_every_node_and_pair(name, tmp_path):
    delivery = np.random.default_rng(0).choice([0, 0, 0.25, 1], (6, 2, 5, 5)) * (1 - np.eye(5))
    delivery[2] = delivery[:, :, 4] = delivery[:, :, :, 4] = 0
    check_names(tmp_path / name, NAMES)
    write_k7(site_of(NAMES, delivery, [(0, 2), (1, 4)]), tmp_path / name, {})
    field = load_field(tmp_path / name)
    assert (field.names, field.disturbs.edges.tolist()) == (NAMES, [[0, 2], [1, 4]])
    replay, found = Replay(field.trace), np.zeros_like(delivery)
    for at, place, sender, listener in np.ndindex(*delivery.shape):
        shares = replay.shares(sender, 500_000 + 1_000_000 * at, (5, 80)[place])
        found[at, place, sender, listener] = shares.get(listener, 0)
    assert found.tolist() == delivery.tolist()
    links = field.links
    assert links.delivery == pytest.approx(delivery.mean(axis=(0, 1))[links.source, links.target])
    assert (field.trace.first_round_s, field.trace.end_s) == (1, 6)


def test_the_file_has_the_form_that_the_6tisch_simulator_parses(tmp_path):
    site = site_of(["0", "1"], np.array([[[[0, 0.75], [0, 0]]]]), [])
    write_k7(site, tmp_path / "a.k7", {"location": "lab"})
    head, *rows = (tmp_path / "a.k7").read_text().splitlines()
    assert json.loads(head) == {
        "location": "lab",
        "start_date": "2024-05-01T00:00:00.000000",
        "stop_date": "2024-05-01T00:00:01.000000",
        "node_count": 2,
        "channels": [5],
        "rows": "bursts",
        "disturbs": [],
    }
    assert rows == [
        "datetime,src,dst,channel,mean_rssi,pdr,tx_count",
        "2024-05-01T00:00:00.000000,0,1,5,-70.0,0.75,4",
        "2024-05-01T00:00:00.000000,1,0,5,,0.0,4",
    ]


def test_a_json_line_may_hold_all_pairs_of_a_large_site(tmp_path):
    names, pairs = [f"board-{at}" for at in range(100)], np.argwhere(np.ones((100, 100)))
    write_k7(site_of(names, np.zeros((1, 1, 100, 100)), pairs), tmp_path / "a.k7", {})
    assert len(load_field(tmp_path / "a.k7").disturbs.edges) == 4950


@pytest.mark.parametrize(
    "line", ['{"disturbs": [[2, 0]]}', '"{""a"": 1"," ""disturbs"": [[""0"""," ""2""]]}",,']
)
def test_pairs_are_read_as_numbers_and_after_a_spreadsheet_and_other_formats_say_what_they_lose(
    line, tmp_path
):
    field = load(tmp_path, f"{line}\n{ROWS}")
    assert field.disturbs.edges.tolist() == [[0, 2]]
    (loss,) = write_field(field, tmp_path / "a.json")
    assert "not its times and channels" in loss
    assert load_field(tmp_path / "a.json").disturbs.edges.tolist() == [[0, 2]]
    assert "holds no pairs that disturb" in write_field(field, tmp_path / "a.gml")[1]


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [("[[0, 7]]", "the node '7', but no row"), ("[0, 2]", "takes pairs"), ("[[0,", "takes pairs")],
)
def test_bad_pairs_are_refused(pairs, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, f'{{"disturbs": {pairs}}}\n{ROWS}')
