"""Events, traffic, batteries, faults and comparisons in a browser, against the run's files."""

import csv
import re
import shutil
import statistics
from collections import Counter
from itertools import pairwise

import networkx
import pytest

import safnet
import support
from pages import facts_of, find, reveal_rows, slots_in_view, table
from safnet.figures.wording import clock, duration, life, percent
from safnet.folder.reading import StoredRun
from safnet.report.page import comparison_page, run_page
from safnet.report.spells import Allowance

pytestmark = pytest.mark.slow

CASES = support.ROOT / "tests/safnet/figures/cases"
NODES, LABELS_PX, AXIS_PX, MAP_MARGIN_PX = 12, 64, 22, 24
PIXELS = """(canvas, box) => canvas.getContext("2d").getImageData(...box).data.join()"""


@pytest.fixture(scope="module")
def cut(tmp_path_factory):
    """A line of twelve, whose node 6 dies after two hours."""
    return safnet.run(CASES / "field_cut_in_two.toml", out=tmp_path_factory.mktemp("cut") / "cut")


def records(run, name):
    with (run.folder / name).open(newline="") as file:
        return list(csv.DictReader(file))


def every_row(page, home):
    """Of a table that has pages."""
    rows = []
    while True:
        rows += [it.split("\t") for it in page.locator(f"{home} tbody tr").all_inner_texts()]
        place = re.findall(r"\d+", page.text_content(f"{home} .pages span"))
        if place[1] == place[2]:
            return [[cell.strip() for cell in row] for row in rows]
        page.click(f"{home} [aria-label='Next rows']")


def pixels(page, canvas, *box):
    """As (colour, opacity)."""
    text = page.locator(canvas).evaluate(PIXELS, [round(it) for it in box])
    data = list(map(int, text.split(",")))
    return [("#" + bytes(data[at : at + 3]).hex(), data[at + 3]) for at in range(0, len(data), 4)]


def colour(page, name):
    return page.evaluate(f"getComputedStyle(document.body).getPropertyValue('--{name}')"), 255


def marked_on_map(page, name):
    """The nodes of the line that have that colour near them."""
    box = page.locator("#map").bounding_box()
    pitch, wanted = (box["width"] - 2 * MAP_MARGIN_PX) / (NODES - 1), colour(page, name)
    around = ((MAP_MARGIN_PX + pitch * node - 20, box["height"] / 2 - 25) for node in range(NODES))
    return [node for node, at in enumerate(around) if wanted in pixels(page, "#map", *at, 44, 50)]


def row_of(page, node):
    """The pixels along the middle of a node's row, in the timeline of all nodes."""
    reveal_rows(page)
    box = page.locator("#rows").bounding_box()
    y = (box["height"] - AXIS_PX) * (node + 0.5) / NODES
    return pixels(page, "#rows", LABELS_PX, y, box["width"] - LABELS_PX - 2, 1)


def place(page):
    return [page.inner_text(it) for it in ("#moment", "#event", "#window")]


@pytest.mark.parametrize("schedule", ["saf", "tree"])
def test_events_are_listed_with_origin_time_delay_and_who_was_missed(visit, cut, schedule):
    page, events = visit(cut.folder), records(cut, f"{schedule}/deliveries.csv")
    page.click(f"#events [data-schedule={schedule}]")
    expected = []
    for it in events:
        origin, is_cut = int(it["origin"]), float(it["time_s"]) > 7200
        missed = "nodes 0–11" if origin == 6 else "nodes 6–11" if origin < 6 else "nodes 0–6"
        delay = duration(float(it["delay_s"])) if it["delay_s"] else "never arrived"
        told = [clock(float(it["time_s"])), f"Node {origin}", delay, f"{it['arrivals']} of 12"]
        expected.append([*told, missed if is_cut else "nobody"])
    assert every_row(page, "#event-list") == expected
    page.select_option("#event-order", "delay")
    slowest = duration(cut.summary.schedules()[schedule].delay_max_s)
    assert every_row(page, "#event-list")[0][2] == slowest


@pytest.mark.parametrize("width", [1200, 400])
def test_one_key_goes_to_an_event_and_steps_lead_to_its_delay(visit, cut, width):
    page, event = visit(cut.folder, width), records(cut, "saf/deliveries.csv")[6]
    page.press("#event-list tbody tr >> nth=6 >> button", "Enter")
    first_step, last_step = int(event["sampled_step"]), int(event["last_step"])
    assert page.inner_text("#moment").startswith(f"Step {first_step:,},")
    assert page.inner_text("#node h3") == f"Node {event['origin']}"
    assert 0 < page.locator("#map").bounding_box()["y"] < 450
    times, (first, last) = StoredRun(cut.folder).timeline("saf"), slots_in_view(page)
    way = times.start_of(first_step), times.end_of(last_step)
    assert first <= way[0] < way[1] <= last < first + 2 * (way[1] - way[0])
    for _ in range(last_step - first_step):
        page.keyboard.press("Enter")
    assert page.inner_text("#since") == f"{duration(float(event['delay_s']))} since the event"
    assert "It misses nodes 6–11" in page.inner_text("#event")
    assert "missed by the event" in page.inner_text("#legend")
    for way, number in (("Previous", 7), ("Previous", 6), ("Next", 7), ("Next", 8)):
        page.click(f"[aria-label='{way} event']")
        assert page.inner_text("#event b") == f"Event {number} of {cut.summary.events}"
    assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize("width", [1200, 400])
def test_play_stays_under_the_pointer_and_keeps_the_chosen_speed(visit, cut, width):
    page = visit(cut.folder, width)
    page.clock.install()
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
    page.locator("#play").scroll_into_view_if_needed()
    box, frame = page.locator("#play").bounding_box(), 0
    for speed in (2, 30):
        page.select_option("#speed", str(speed))
        page.mouse.click(box["x"] + 9, box["y"] + 9)
        page.clock.run_for(1100)
        assert page.locator("#play").bounding_box() == box
        page.mouse.click(box["x"] + 9, box["y"] + 9)
        assert page.inner_text("#play") == "Play"
        before, frame = frame, int(page.input_value("#time"))
        assert frame - before == pytest.approx(1.1 * speed, abs=2)


def test_a_change_of_schedule_keeps_the_event_or_the_time(visit, cut):
    page = visit(cut.folder)
    page.click("#event-list tbody tr >> nth=6")
    page.click("#step-on")
    start = place(page)
    for name in ("always-on", "slow-clock", "tree"):
        page.click(f"#field [data-schedule={name}]")
        event = records(cut, f"{name}/deliveries.csv")[6]
        step = int(re.search(r"\d+", page.inner_text("#moment").replace(",", ""))[0])
        assert int(event["sampled_step"]) < step <= int(event["last_step"])
        assert page.inner_text("#event b").startswith("Event 7 ")
        first, last = slots_in_view(page)
        assert first < StoredRun(cut.folder).timeline(name).slot_of(step) < last < first + 5000
    page.click("#field [data-schedule=saf]")
    assert place(page) == start
    page.click("[data-fault]")
    page.press("#timeline", "+")
    page.click("#field [data-schedule=tree]")
    assert page.inner_text("#window").startswith("12.0 hours from 00:00:00")


def test_nodes_are_ranked_by_their_messages(visit, cut):
    page = visit(cut.folder)
    for schedule, order, column in (("saf", "sent", 2), ("tree", "received", 3)):
        counts = Counter(
            (it["node"], it["event"]) for it in records(cut, f"{schedule}/transcript.csv")
        )
        page.click(f"#traffic [data-schedule={schedule}]")
        page.select_option("#node-order", order)
        rows = every_row(page, "#busiest")
        assert {row[0]: (int(row[2]), int(row[3])) for row in rows} == {
            f"Node {it}": (counts[str(it), "send"], counts[str(it), "receive"])
            for it in range(NODES)
        }
        assert rows == sorted(rows, key=lambda row: -int(row[column]))
    page.click("#busiest button >> nth=0")
    shown = facts_of(page, "#node")
    assert [shown["messages sent"], shown["messages received"]] == rows[8][2:]


def test_each_link_shows_its_delivery_over_time(visit, cut):
    page, senders, hearers = visit(cut.folder), {}, set()
    for it in records(cut, "saf/transcript.csv"):
        if it["event"] == "send":
            senders.setdefault(int(it["step"]), set()).add(int(it["node"]))
        else:
            hearers.add((int(it["step"]), int(it["node"])))
    expected = {}
    for one, other in [it for low in range(NODES - 1) for it in ((low, low + 1), (low + 1, low))]:
        alone = [at for at, it in senders.items() if it & {other - 1, other, other + 1} == {one}]
        heard = sum((step, other) in hearers for step in alone)
        expected[f"{one} → {other}"] = f"{percent(heard / len(alone))} of {len(alone)}"
    hours = page.locator("#weakest tbody tr >> nth=0").locator(".spark i")
    heard = [re.search(r": (\d+|not)", it.get_attribute("title"))[1] for it in hours.all()]
    assert (len(heard), "0" in heard[:2], set(heard[2:])) == (24, False, {"0", "not"})
    rows = every_row(page, "#weakest")
    assert {row[0]: row[-1] for row in rows} == expected
    assert {row[0] for row in rows[:2]} == {"5 → 6", "7 → 6"}
    find(page, 0)
    assert {row[0] for row in every_row(page, "#own-links")} == {"0 → 1", "1 → 0"}


def test_links_that_a_route_does_not_use_are_not_called_weak(visit, tmp_path):
    keys = {"protocol": "monitor", "duration": "10min", "deadline": "10s", "against": "none"}
    run = safnet.run(keys, topology=networkx.complete_graph(7), out=tmp_path / "run")
    shares = [row[-1].split(" of ")[0] for row in every_row(visit(run.folder), "#weakest")]
    assert list(dict.fromkeys(shares))[:2] == ["100 %", "none"]


def test_the_spread_of_battery_life_and_any_nodes_split(visit, cut):
    page = visit(cut.folder)
    lives = (it["battery_life_days"] for it in cut.nodes.values())
    assert list(table(page, "#spread-table").values()) == [
        [life(pick(each)) for pick in (min, statistics.median_low, max)] for each in lives
    ]

    def split():
        return {title: float(it[-1][:-2]) / 100 for title, it in table(page, ".battery").items()}

    shares = cut.summary.saf.battery_shares
    words = {"notify-1": "wake-up calls", "sync": "time beacons"}
    words |= {"replan": "new plans", "health": "health reports"}
    assert split() == pytest.approx({words.get(it, it): shares[it] for it in shares}, abs=1e-3)
    for node in (6, 11):
        find(page, node)
        assert split()["sleep"] == pytest.approx(cut.nodes["saf"]["share_sleep"][node], abs=1e-3)
        assert sum(split().values()) == pytest.approx(1, abs=5e-3)


def test_deaths_cut_off_nodes_and_repairs_are_marked(visit, cut):
    page, fault, parted = visit(cut.folder), cut.summary.faults[0], [7, 8, 9, 10, 11]
    assert [marked_on_map(page, it) for it in ("bad", "cut-off", "good")] == [[6], parted, [6]]
    for name, nodes in (("dead", [6]), ("cut-off", parted)):
        tint = tuple(bytes.fromhex(colour(page, name)[0][1:]))

        def is_tinted(pixel, tint=tint):
            return tuple(bytes.fromhex(pixel[0][1:])) == pytest.approx(tint, abs=16)

        starts = {}
        for node in range(NODES):
            row = [it[1] == 255 and is_tinted(it) for it in row_of(page, node)]
            starts |= {node: row.index(True) / len(row)} if any(row) else {}
        assert starts == pytest.approx(dict.fromkeys(nodes, fault.time_s / 86400), abs=0.01)
    page.click("[data-fault]")
    assert page.inner_text("#node .note") == f"SAF · died at {clock(fault.time_s)}"
    assert [marked_on_map(page, it) for it in ("cut-off", "good")] == [parted, []]
    page.evaluate("for (let n = 0; n < 8; n++) document.querySelector('#timeline-zoom *').click()")
    (first, last), width = slots_in_view(page), page.locator("#marks").bounding_box()["width"]
    for name, time_s in (("bad", fault.time_s), ("good", fault.recovered_s)):
        slot = time_s * 1e6 / cut.summary.saf.slot_us
        x = LABELS_PX + (width - LABELS_PX) * (slot - first) / (last - first)
        assert colour(page, name) in pixels(page, "#marks", x - 4, 25, 8, 10)
    page.fill("#time", "1")
    assert marked_on_map(page, "cut-off") == marked_on_map(page, "bad") == []


def test_a_node_that_joins_is_absent_before_and_alive_after(visit, tmp_path):
    keys = {"duration": "20min", "deadline": "10s", "event_rate": "30/h", "against": "none"}
    faults = [{"kind": "join", "node": 11, "at": "5min"}]
    page = visit(safnet.run(keys, topology="line:12", faults=faults, out=tmp_path / "run").folder)
    page.click("[data-layer=activity]")
    assert (marked_on_map(page, "bad"), "not joined" in page.inner_text("#legend")) == ([11], True)
    page.fill("#time", page.get_attribute("#time", "max"))
    assert (marked_on_map(page, "bad"), marked_on_map(page, "good")) == ([], [11])


def test_a_radio_that_is_seldom_on_is_pale_and_says_how_seldom(visit, cut):
    page, nodes = visit(cut.folder), cut.nodes["saf"]
    find(page, 2)
    assert nodes["energy"][2] / cut.summary.saf.slots < 0.003
    assert statistics.median(opacity for _, opacity in row_of(page, 2)) < 0.12 * 255
    share = percent(nodes["energy_sync"][2] / cut.summary.saf.slots)
    assert f"time beacons: on for {share} of this time" in page.text_content("#timeline")
    page.click("#field [data-schedule=always-on]")
    assert statistics.median(opacity for _, opacity in row_of(page, 2)) > 0.95 * 255


def test_what_is_left_out_is_striped_and_unlike_a_dead_node(visit, cut, tmp_path, monkeypatch):
    monkeypatch.setattr("safnet.report.explorer.LEAD", Allowance(1500, 1500, 1500, 10**6))
    monkeypatch.setattr("safnet.report.events.MAX_LISTED", 5)
    (tmp_path / "thin.html").write_bytes(run_page(StoredRun(cut.folder)))
    page = visit(tmp_path / "thin.html")
    late = [opacity > 0 for _, opacity in row_of(page, 4)[-180:]]
    assert sum(one != other for one, other in pairwise(late)) == pytest.approx(40, abs=2)
    assert f"events: only 5 of {cut.summary.events}" in page.inner_text("#omissions")
    assert "nobody" not in page.inner_text("#event-list")
    page.click("#event-list tbody tr >> nth=4")
    assert "left out of this page" in page.inner_text("#event")


def test_a_phones_first_screen_names_the_first_node_to_die(visit, cut):
    page, saf = visit(cut.folder, 400), cut.summary.saf
    box = page.locator("#answers").bounding_box()
    assert box["y"] + box["height"] < 300
    first, *others = page.locator("#answers dd").all_inner_texts()
    assert first.split("\n") == [life(saf.battery_life_days), f"node {saf.first_to_die}"]
    assert [it.split("\n")[0] for it in others] == [
        percent(saf.delivery_ratio),
        duration(saf.delay_max_s),
    ]
    find(page, 0)
    page.click("#answers button")
    assert page.inner_text("#node h3") == f"Node {saf.first_to_die}"
    assert 0 < page.locator("#node").bounding_box()["y"] < 450
    assert not re.search(
        "Notify|sync|replan", page.inner_text("#field") + page.inner_text("footer")
    )


def compared(visit, home, *folders):
    (home / "both.html").write_bytes(comparison_page(list(map(StoredRun, folders))))
    page = visit(home / "both.html", 400)
    assert page.evaluate("document.documentElement.scrollWidth") == 400
    return page, table(page, "#differences tbody")


def test_a_comparison_shows_that_faults_differ(visit, cut, tmp_path):
    end = safnet.run(CASES / "end_node_dies.toml", out=tmp_path / "end")
    page, rows = compared(visit, tmp_path, cut.folder, end.folder)
    assert rows == {"faults": ["die: node 6, at 2h", "die: node 11, at 23h"]}
    assert page.inner_text("#caution").startswith("These runs differ in their faults,")


def test_a_comparison_tells_fields_and_events_of_the_same_size_apart(visit, tmp_path):
    def run(name, last_link, event):
        field = support.write(tmp_path / "field.csv", f"source,target\n0,1\n1,2\n{last_link}\n")
        return safnet.run(topology=field, events=[event], steps=512, out=tmp_path / name).folder

    one = run("one", "2,3", (9, 0, 999))
    page, rows = compared(visit, tmp_path, one, run("other", "1,3", (9, 1, 999)))
    assert {key: it for key, it in rows.items() if not key.startswith("bounds.")} == {
        "field": [f"4 nodes, 3 links, with a link from {it} to 3" for it in (2, 1)],
        "events": [f"1 event, one at node {it} at step 9" for it in (0, 1)],
    }
    assert "differ in their field and events" in page.inner_text("#caution")
    assert list(compared(visit, tmp_path, one, run("hot", "2,3", (9, 0, 998)))[1]) == ["events"]
    page, rows = compared(visit, tmp_path, one, run("same", "2,3", (9, 0, 999)))
    assert (rows, page.locator("#caution").count()) == ({}, 0)


@pytest.mark.parametrize(
    "stored",
    sorted((support.ROOT / "tests/safnet/stored_runs").glob("format-[12]*")),
    ids=lambda it: it.name,
)
def test_an_old_folder_shows_what_it_holds_and_the_rest_as_unknown(visit, stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    deliveries = folder / "saf/deliveries.csv"
    deliveries.write_text(deliveries.read_text().replace(",6,6,131,", ",6,4,131,"))
    page, events = visit(folder, 400), support.rows(deliveries)
    assert "What its battery goes on is unknown" in page.inner_text("#node")
    assert page.is_visible("#events") == bool(events)
    slot_s = StoredRun(folder).slot_us("saf") / 1e6
    for at, event in enumerate(events):
        page.click(f"#event-list tbody tr >> nth={at}")
        delay_s = float(event[8]) if event[8:] else int(event[6]) * slot_s
        assert f"reaches {event[4]} of {event[3]} in {duration(delay_s)}" in page.inner_text(
            "#event"
        )
        assert ("2 nodes, unknown which" in page.inner_text("#event")) == (event[3] != event[4])
    for each in page.locator("#field [data-schedule]").all():
        each.click()
    assert page.evaluate("document.documentElement.scrollWidth") == 400


@pytest.mark.parametrize(("others", "named"), [(10**6, 50), (3000, 50), (3000, 10**6)])
def test_the_nodes_that_the_page_names_are_never_left_out_before_the_others(
    visit, cut, tmp_path, monkeypatch, others, named
):
    monkeypatch.setattr("safnet.report.explorer.LEAD", Allowance(10**6, others, named, 10**7))
    (tmp_path / "thin.html").write_bytes(run_page(StoredRun(cut.folder)))
    thin, whole = visit(tmp_path / "thin.html"), visit(cut.folder)
    node = cut.summary.saf.first_to_die
    assert row_of(thin, node)[:40] == row_of(whole, node)[:40]
    is_whole = thin.text_content("#timeline") == whole.text_content("#timeline")
    assert is_whole == (max(others, named) == 10**6)


def test_a_bar_of_deliveries_is_full_only_for_all_and_tables_stay_in_their_cards(visit, cut):
    page = visit(cut.folder)
    track, bar = (page.locator(f".charts .track{it}").first.bounding_box() for it in ("", " i"))
    assert bar["width"] / track["width"] == pytest.approx(cut.summary.saf.delivery_ratio, abs=0.01)
    spread, card = (page.locator(it).bounding_box() for it in ("#spread + table", ".card.split"))
    assert spread["x"] + spread["width"] < card["x"] + card["width"] - 15
