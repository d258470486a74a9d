"""What the page says, and what writing it costs. None of this needs a browser."""

import html
import re
import shutil
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import safnet
import support
from safnet.folder.reading import StoredRun
from safnet.report import spells
from safnet.report.page import run_page
from safnet.report.verdict import verdict


def text_of(path):
    return html.unescape(re.sub(r"<[^>]*>", "", path.read_text(encoding="utf-8")))


def test_the_same_run_gives_the_same_page_anywhere(tmp_path):
    first = safnet.run("bench", steps=1024, out=tmp_path / "first").folder
    page = (first / "report.html").read_bytes()
    assert support.safnet("run", first, "--out", tmp_path / "again").returncode == 0
    assert (tmp_path / "again/report.html").read_bytes() == page
    moved = first.rename(tmp_path / "moved")
    (moved / "report.html").write_text("spoilt")
    assert support.safnet("report", moved).returncode == 0
    assert (moved / "report.html").read_bytes() == page
    assert str(tmp_path).encode() not in page


def test_the_answer_is_on_top(farm):
    found = verdict(StoredRun(farm))
    assert [found.label, found.headline, *found.details] == [
        "Too short to call",
        "On the ideal medium 'or', with SAF the worst node spends 7.2 times fewer joules than "
        "always-on, and 1.2 times as many as slow-clock.",
        "With only 2 events, chance may decide whether SAF or slow-clock spends less. "
        "Run for longer.",
        "An event takes 150 ms on average to be delivered, against 120 ms always-on.",
        "No node slept through a message.",
        "At one event every 1.38 s, node 1 “shed” would be the first to run flat, after 89.1 days.",
    ]


@pytest.mark.parametrize(
    ("of_saf", "of_run", "label"),
    [
        ({}, {}, "SAF pays"),
        ({"joules_max": 0.069}, {"events": 900}, "SAF does not pay here: it ties with always-on"),
        ({"joules_mean": 0.08}, {}, "SAF pays for the worst node only"),
        ({}, {"missed_deliveries": 1}, "SAF saves energy, but missed messages"),
        ({}, {"missed_deliveries": 1, "lossless": True}, "SAF missed messages"),
        ({}, {"transcripts_equal": False, "lossless": True}, "The transcripts differ"),
        (
            {"testbed": {"driver": "espnow"}},
            {"transcripts_equal": False},
            "SAF saves energy, but the traffic differed",
        ),
    ],
)
def test_the_verdict_does_not_flatter(farm, of_saf, of_run, label):
    summary = StoredRun(farm).summary
    changes = of_run | {"saf": summary.saf.model_copy(update=of_saf), "slow_clock": None}
    assert verdict(StoredRun(farm, summary.model_copy(update=changes))).label == label


def test_runs_are_compared_and_nothing_is_overwritten_unasked(farm, tmp_path):
    safnet.run(farm, period=64, out=tmp_path / "quick")
    assert verdict(StoredRun(farm)).label == "Too short to call"
    assert support.safnet("report", "farm", "quick", cwd=tmp_path).returncode == 0
    text = text_of(tmp_path / "comparison.html")
    assert re.search(
        r"least in “farm” with SAF \(.*?\); “farm” with slow-clock \(.*?\): it is too short", text
    )
    assert "period12864" in text
    assert "not for the same work" not in text
    again = support.safnet("report", "quick", "farm", cwd=tmp_path)
    assert (again.returncode, "--overwrite" in again.stderr) == (2, True)
    assert text_of(tmp_path / "comparison.html") == text


def test_of_a_thousand_faults_a_hundred_are_listed(farm):
    summary = StoredRun(farm).summary
    faults = [summary.faults[0].model_copy(update={"step": step}) for step in range(1000)]
    faults[-1] = faults[-1].model_copy(update={"missed_deliveries": 77})
    page = run_page(StoredRun(farm, summary.model_copy(update={"faults": faults}))).decode()
    assert page.count("<button data-fault") == 100
    assert "900 more faults" in page
    assert "77 messages" in page


def test_links_are_counted_alike_however_the_transcript_is_read(farm, monkeypatch):
    page = run_page(StoredRun(farm))
    monkeypatch.setattr("safnet.folder.tables._BATCH_CHARS", 50)
    assert run_page(StoredRun(farm)) == page


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("9,1,1,6,6,2,3,1.0,0.5,reading,", "not in field.json"),
        ("0,1,1,six,6,2,3,1.0,0.5,reading,", "audience out of range"),
        ("0,1,1,6,6,2,3,nan,0.5,reading,", "time_s out of range"),
        ("0,1,1,6,5,2,3,1.0,0.5,reading,<b>", "missed is not a list of ids"),
    ],
)
def test_a_damaged_event_is_refused_with_its_line(farm, row, cause):
    path = farm / "saf/deliveries.csv"
    path.write_text(f"{path.read_text().split()[0]},time_s,delay_s,kind,missed\n{row}\n")
    with pytest.raises(safnet.InputError, match=f"deliveries.csv, line 2: .*{cause}"):
        run_page(StoredRun(farm))


def test_memory_does_not_grow_with_the_length_of_the_run(farm, tmp_path, monkeypatch):
    monkeypatch.setattr("safnet.report.explorer.LEAD", spells.Allowance(5000, 5000, 5000, 10**6))
    monkeypatch.setattr("safnet.folder.tables._BATCH_CHARS", 1 << 16)

    def peak_bytes(rows):
        folder = shutil.copytree(farm, tmp_path / str(rows))
        with (folder / "saf/radio.csv").open("a") as radio:
            radio.writelines(f"{row % 6},{2000 + row},1,rx,protocol,1\n" for row in range(rows))
        tracemalloc.start()
        try:
            run_page(StoredRun(folder))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    run_page(StoredRun(farm))  # loads the templates
    assert peak_bytes(200_000) < 1.3 * peak_bytes(20_000)


@given(st.lists(st.lists(st.integers(0, 2**52) | st.integers(0, 300))), st.integers(1, 12))
def test_thinning_keeps_every_row_before_the_slot_that_it_names(batches, limit):
    kept = spells.Earliest(limit)
    for batch in batches:
        slots = np.array(batch, dtype=np.int64)
        kept.add(spells.Rows(*[slots] * 5), slots >= 0)
    found, everything = sorted(kept.rows().slot.tolist()), sorted(sum(batches, []))  # noqa: RUF017
    assert len(found) <= limit
    assert found == [slot for slot in everything if kept.until is None or slot < kept.until]
    assert (kept.until is None) == (len(everything) <= limit)
