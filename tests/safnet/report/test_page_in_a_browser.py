"""The page in headless Chromium."""

import re
from dataclasses import replace

import networkx
import pytest

import long_run
import safnet
import support
from pages import find, picture, reveal_rows, slots_in_view, table
from safnet.figures.wording import life
from safnet.folder.reading import StoredRun
from safnet.report.faults import Faults
from safnet.report.page import comparison_page, run_page
from safnet.report.spells import LEAD

pytestmark = pytest.mark.slow

WIDTH, HEIGHT, MARGIN_PX = 30, 3, 24
NAMES = [
    "<img src=x onerror=alert(1)>",
    "</script><script>alert(2)</script>",
    "{{ 7 * 7 }} & \"'<!--",
    "=1+1",
]
ECHO = """
from safnode.protocols.alarm import Alarm

class Echo(Alarm):
    def result(self):
        return self.node.params["<i>"]
"""
COLOURS_AT = """(points) => points.map(([x, y]) => "#" + Array.from(
    document.getElementById("map").getContext("2d").getImageData(x, y, 1, 1).data.slice(0, 3),
    (value) => value.toString(16).padStart(2, "0")).join(""))"""


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """Two floods, from opposite ends, through three clusters."""
    home = tmp_path_factory.mktemp("grid")
    events = support.write(home / "events.csv", "step,node,value\n100,0,1000\n600,89,1000\n")
    plan = {"levels": [{"epoch": 4, "centres": [35, 45, 55]}, {"epoch": 128}]}
    settings = {"steps": 1024, "period": 128, "events": events, "plan": plan, "psychic": True}
    return safnet.run(topology=f"grid:{WIDTH}x{HEIGHT}", out=home / "run", **settings)


def pixels(page):
    """Where each node of the grid is on the map."""
    box = page.locator("#map").bounding_box()
    pitch = (box["width"] - 2 * MARGIN_PX) / (WIDTH - 1)
    return [
        (MARGIN_PX + pitch * (node % WIDTH), box["height"] / 2 + pitch * (1 - node // WIDTH))
        for node in range(WIDTH * HEIGHT)
    ]


def painted(page, colour):
    style = f"getComputedStyle(document.body).getPropertyValue('--{colour}')"
    wanted, found = page.evaluate(style), page.evaluate(COLOURS_AT, pixels(page))
    return {node for node, each in enumerate(found) if each == wanted}


def slots(page):
    return {title: int(it[-1].replace(",", "")) for title, it in table(page, "#slots").items()}


def test_the_slider_shows_who_sends_and_the_awake_region_travels_ahead(visit, grid):
    page, senders = visit(grid.folder), {}
    for step, node, event, _ in support.rows(grid.folder / "saf/transcript.csv"):
        if event == "send":
            senders.setdefault(int(step), set()).add(int(node))
    fronts, pictures = [], {picture(page, "#map")}
    for frame in (2, 12, 22):
        page.fill("#time", str(frame))
        step = int(re.match(r"Step (\d+),", page.inner_text("#moment"))[1])
        assert painted(page, "sends") == senders[step]
        fronts.append(max(node % WIDTH for node in painted(page, "listens")))
        assert fronts[-1] > max(node % WIDTH for node in senders[step])
        pictures.add(picture(page, "#map"))
    assert fronts[0] < fronts[-1]
    assert len(pictures) == 4
    page.fill("#time", "2")
    assert WIDTH - 1 in painted(page, "asleep")
    page.click("#field [data-schedule=always-on]")
    assert painted(page, "asleep") == set()


def test_play_skips_the_dead_time_and_stops_at_the_end(visit, grid):
    page = visit(grid.folder)
    last = int(page.get_attribute("#time", "max"))
    assert last < grid.summary.steps / 5
    assert page.inner_text("#moment").startswith("Steps 0 to 127: no message")
    page.fill("#time", str(last - 2))
    page.click("#play")
    page.wait_for_selector("#moment:has-text('to 1,023: no message')")
    page.wait_for_selector("#play:text-is('Play')")


def test_a_click_shows_that_nodes_figures(visit, grid):
    page, nodes, timelines = visit(grid.folder), grid.nodes["saf"], set()
    chosen = (0, 29, 45, 71)
    assert len({nodes["energy"][node] for node in chosen}) > 2
    for node in chosen:
        x, y = pixels(page)[node]
        page.click("#map", position={"x": x, "y": y})
        assert page.inner_text("#node h3") == f"Node {node}"
        assert page.inner_text("#node .figure b") == life(nodes["battery_life_days"][node])
        assert slots(page) == {
            "wake-up calls, level 2": nodes["energy_notify_2"][node],
            "wake-up calls, level 1": nodes["energy_notify_1"][node],
            "protocol": nodes["energy_protocol"][node],
            "in all": nodes["energy"][node],
            "with always-on": grid.nodes["always-on"]["energy"][node],
            "with slow-clock": grid.nodes["slow-clock"]["energy"][node],
            "psychic bound": nodes["psychic"][node],
        }
        timelines.add(picture(page, "#timeline"))
    assert len(timelines) == len(chosen)


def test_each_level_shows_its_clusters(visit, grid):
    page = visit(grid.folder)
    page.click("[data-layer=clusters]")
    for level, clusters in enumerate((3, 1)):
        page.select_option("#level", index=level)
        assert len(set(page.evaluate(COLOURS_AT, pixels(page)[:WIDTH]))) == clusters


def test_it_works_by_keyboard_down_to_single_slots(visit, grid):
    page = visit(grid.folder)

    def tab_to(selector):
        for _ in range(100):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab does not reach {selector}")

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    tab_to("#time")
    press("ArrowRight")
    assert page.get_attribute("#time", "aria-valuetext").startswith("Step 128,")
    tab_to("#find input")
    press("4", "0", "Enter")
    tab_to("#timeline")
    press(*"+" * 12)
    first, last = slots_in_view(page)
    assert last - first <= 16
    tab_to("#map")
    press("ArrowRight", "ArrowRight", "ArrowUp")
    assert page.inner_text("#node h3") == f"Node {40 + 2 + WIDTH}"


def facts(page):
    """Of the message that is shown; a list of nodes is that of its buttons."""
    return page.locator("#message dl div").evaluate_all(
        """(rows) => Object.fromEntries(rows.map((row) => [row.firstChild.textContent,
            row.querySelector("code")?.textContent
            ?? Array.from(row.querySelectorAll("button"), (it) => Number(it.textContent))]))"""
    )


def click_slot(page, node, nodes, slot):
    """On the timeline of all nodes. Gives the colour that was there."""
    first, last = slots_in_view(page)
    reveal_rows(page)
    box = page.locator("#rows").bounding_box()
    x = 64 + (box["width"] - 64) * (slot + 0.5 - first) / (last + 1 - first)
    y = (box["height"] - 22) * (node + 0.5) / nodes
    [colour] = page.evaluate(COLOURS_AT.replace('"map"', '"rows"'), [(x, y)])
    page.click("#rows", position={"x": x, "y": y})
    return colour


def test_a_click_on_a_message_shows_its_bytes_and_who_heard_it(visit, tmp_path):
    """Collect's frames name their sender, which the page does not know."""
    settings = {"protocol": "collect", "params": {"sink": 4}, "steps": 64, "period": 32}
    result = safnet.run(topology="grid:3x3", out=tmp_path / "run", **settings)
    page, run = visit(result.folder), StoredRun(result.folder)
    rows, times = support.rows(result.folder / "saf/transcript.csv"), run.timeline("saf")
    for step, node, _, message in [row for row in rows if row[2] == "send"][:3]:
        slot = times.slot_of(int(step))
        click_slot(page, int(node), 9, slot)
        hearers = [int(row[1]) for row in rows if [row[0], *row[2:]] == [step, "receive", message]]
        assert facts(page) == {"12 bytes": bytes.fromhex(message).hex(" "), "heard by": hearers}
        title, seconds, *_ = page.inner_text("#message p").split(" · ")
        assert title == f"Node {node} sends"
        assert seconds == f"00:00:{slot * run.slot_us('saf') // 1000 / 1000:06.3f}"
    assert "sink" in page.inner_text("#legend")
    find(page, 4)
    assert "the sink" in page.inner_text("#node .note")


def test_ten_years_of_interleaved_rows_in_three_schedules(visit, farm):
    (farm / "report.html").write_bytes(run_page(long_run.long_run(farm)))
    page = visit(farm)
    assert page.inner_text("#window") == f"8.71 years from 00:00:00.000: slots 0 to {2**38 - 1:,}"
    assert slots(page)["time beacons"] == 7
    assert "time beacons" in page.inner_text("#overhead")
    assert "worked out" not in page.inner_text("footer")
    page.select_option("#measure", "battery_life_days")
    assert page.inner_text("#legend").split("\n")[:4] == [
        "Battery life",
        "100 days",
        "2.46 years",
        "on mains",
    ]
    find(page, 2)
    page.press("#rows", "ArrowRight")
    shown = {"5 bytes": long_run.MESSAGE.hex(" "), "as text": "<b>hi"}
    assert facts(page) == shown | {"heard by": [3]}  # node 1 is linked too, but was asleep by then
    assert f"step {long_run.STEP:,} · slot {long_run.OWN_SLOT + 2:,}" in page.inner_text("#message")
    assert page.inner_text("#legend").split()[:4] == ["2", "sending", "2", "listening"]
    assert page.inner_text("#peak").startswith("up to 4 awake")
    page.evaluate("for (let n = 0; n < 36; n++) document.querySelector('#timeline-zoom *').click()")
    awake = page.evaluate("getComputedStyle(document.body).getPropertyValue('--listens')")
    assert click_slot(page, 3, 6, long_run.OWN_SLOT + 1) != awake
    assert click_slot(page, 3, 6, long_run.OWN_SLOT) == awake
    assert facts(page) == shown | {"from": [2]}
    page.click("#field [data-schedule=slow-clock]")
    assert page.inner_text("#moment").startswith(f"Step {long_run.STEP // 2:,},")


def test_equal_bytes_from_two_neighbours_are_not_pinned_on_one(visit, farm):
    run = long_run.long_run(farm)
    with (farm / "saf/radio.csv").open("a") as radio:
        radio.write(f"1,{long_run.OWN_SLOT + 2},1,rx,protocol,1\n")
    (farm / "report.html").write_bytes(run_page(run))
    page = visit(farm)
    find(page, 2)
    page.press("#rows", "ArrowRight")
    assert (facts(page)["heard by"], facts(page)["perhaps heard by"]) == ([3], [1])


def test_the_map_colours_by_joules_where_battery_life_is_not_stored(visit, farm):
    page = visit(farm)
    assert page.locator("#measure option").all_inner_texts()[:2] == [
        "Slots with the radio on",
        "Joules",
    ]
    before, joules = picture(page, "#map"), safnet.load(farm).nodes["saf"]["joules"]
    page.select_option("#measure", "joules")
    assert page.inner_text("#legend").split("\n")[1:3] == [
        f"{each(joules):#.3g} J" for each in (min, max)
    ]
    assert picture(page, "#map") != before
    assert "sink" not in page.inner_text("#legend")
    colours = page.eval_on_selector_all(
        ".track i", "(bars) => bars.map((it) => getComputedStyle(it).backgroundColor)"
    )
    assert page.locator("#slots .track i").count()
    assert not [it for it in colours if it.startswith("rgba")]  # no bar is transparent


def test_dark_and_phone_width(visit, farm):
    light, dark = visit(farm, 360), visit(farm, 360, color_scheme="dark")
    assert picture(light, "#map") != picture(dark, "#map")
    assert dark.evaluate("document.documentElement.scrollWidth") == 360
    assert dark.locator("#faults .scroll").evaluate("(it) => it.scrollWidth == it.clientWidth")


def test_users_text_stays_text(visit, tmp_path):
    protocol = support.write(tmp_path / "echo.py", ECHO)
    folder = safnet.run(
        topology=networkx.path_graph(NAMES),
        name=NAMES[1],
        protocol=f"{protocol}:Echo",
        params={"<i>": NAMES[0]},
        steps=512,
        faults=[{"kind": "reboot", "node": NAMES[0], "step": 10}],
        out=tmp_path / "<u>",
    ).folder
    page = visit(folder)
    assert page.inner_text("h1") == NAMES[1]
    assert NAMES[0] in page.inner_text("#faults")
    assert "no positions" in page.inner_text("#field")
    for node, name in enumerate(NAMES):
        page.fill("#find input", name)
        page.press("#find input", "Enter")
        assert page.inner_text("#node h3") == f"Node {node} “{name}”"
        assert f'"{NAMES[0]}"' in page.inner_text("#node dl")
    (tmp_path / "both.html").write_bytes(comparison_page([StoredRun(folder)] * 2))
    both = visit(tmp_path / "both.html")
    assert "<u>" in both.inner_text("#headline")
    assert any(name in page.inner_text("#event-list") for name in NAMES)
    assert NAMES[0] in page.inner_text("#busiest")
    assert [each.locator("img, u, main script").count() for each in (page, both)] == [0, 0]


def test_faults_show_what_was_missed_meanwhile(visit, tmp_path):
    events = support.write(tmp_path / "events.csv", "step,node,value\n100,7,1000\n")
    faults = [{"kind": "die", "node": 6, "step": 129}]
    faults += [{"kind": "link-down", "node": 9, "peer": 8, "step": 300, "until": 400}]
    plan = {"levels": [{"epoch": 4, "centres": [6]}, {"epoch": 128}]}
    settings = {"steps": 1024, "period": 128, "events": events, "plan": plan, "faults": faults}
    result = safnet.run(topology="ring:40", out=tmp_path / "run", **settings)
    missed, page = result.summary.missed_deliveries, visit(result.folder)
    assert missed > 0
    assert f"Sleeping nodes missed {missed} message" in page.inner_text("#details")
    _, death, cut = table(page, "#faults").items()
    assert death[1][3].startswith(f"{missed} message")
    assert death[1][:2] == [f"{result.summary.saf.lost_deliveries} deliveries", "0 nodes"]
    assert (death[0], death[1][4:7]) == ("Node 6 died", ["129", "256", "never"])
    assert cut[1][3:7] == ["nothing", "300", "384", "512"]
    page.click("[data-fault] >> nth=0")
    assert page.inner_text("#node h3") == "Node 6"
    assert page.inner_text("#moment").startswith("Step 129,")


def test_a_run_in_seconds_leads_with_battery_life_and_gives_faults_their_times(visit, tmp_path):
    faults = [{"kind": "link-down", "node": 0, "peer": 1, "at": "20min", "until": "30min"}]
    settings = {"duration": "1h", "deadline": "5s", "event_rate": "9/h", "faults": faults}
    result = safnet.run(topology="ring:6", against="none", out=tmp_path / "run", **settings)
    page, summary = visit(result.folder, 400), result.summary
    assert "no-cd (collisions, no carrier sense; planned MAC)" in page.inner_text("#medium")
    assert life(summary.saf.battery_life_days) in page.inner_text("#headline")
    assert page.locator("figcaption b").first.inner_text() == "Battery life"
    assert "period" not in page.locator(".settings dt").all_text_contents()
    assert "wakes every" in page.inner_text("#explanation")
    assert "step" not in page.inner_text("header") + page.inner_text("#faults")
    cells = page.locator("#faults tbody td").all_inner_texts()
    assert (len(cells), cells[4][:5], cells[6][:2]) in [(8, it, "10") for it in ("00:19", "00:20")]
    assert page.evaluate("document.documentElement.scrollWidth") == 400
    run = StoredRun(result.folder)
    assert len({fault.step for fault in summary.faults}) > 1
    for fault in summary.faults:
        slot = run.timeline(fault.schedule).start_of(Faults(run).until(fault))
        assert 1800 <= slot * run.slot_us(fault.schedule) / 1e6 < 1805


def test_a_testbed_shows_measured_beside_predicted_and_what_was_lost(visit, on_air):
    page = visit(on_air)
    assert "no radio took part" in page.inner_text("header")
    assert page.inner_text("#verdict") == "Records are missing"
    assert "No node slept through" not in page.inner_text("#details")
    assert table(page, "#testbed")["slots with no record"] == ["5", "0"]
    page.fill("#find input", "0")
    page.press("#find input", "Enter")
    assert table(page, "#node .predictions")["slots on"] == ["28", "30"]
    page.fill("#time", "1")
    assert "with no record" in page.inner_text("#legend")


def test_a_board_is_marked(visit, tmp_path):
    support.program("micropython")
    settings = {"protocol": "bfs", "boards": {2: "micropython:"}, "schedule": "always-on"}
    page = visit(safnet.run(topology="line:3", out=tmp_path / "run", **settings).folder)
    assert "board" in page.inner_text("#legend")
    assert page.inner_text("#node .note").startswith("always-on · a board")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"schedule": "saf"}, "Only SAF and slow-clock were run."),
        ({"schedule": "always-on"}, "Only always-on was run."),
        ({"channel": {"delivery": 0.7}}, "emulated with losses"),
        ({"medium": "no-cd", "steps": 300}, "An event takes"),
        ({"clusters": "mpx", "protocol": "bfs", "steps": None}, "The run takes"),
        ({"topology": "line:1", "event_rate": 0}, "1 node, 0 links"),
        ({"faults": [{"kind": "battery", "joules": 0.02}]}, "With always-on node"),
    ],
)
def test_other_kinds_of_run(visit, tmp_path, settings, words):
    result = safnet.run({"topology": "grid:4x3", "steps": 1024}, out=tmp_path / "run", **settings)
    page = visit(result.folder)
    assert words in page.inner_text("header")
    page.fill("#time", page.get_attribute("#time", "max"))
    for button in page.locator("[data-layer]").all():
        button.click()
    assert slots(page)["in all"] in next(iter(result.nodes.values()))["energy"]


def test_a_run_that_was_killed_shows_how_far_it_got(visit, farm):
    for name in ("summary.json", "plan.json", "saf/nodes.csv", "saf/timeline.json"):
        (farm / name).unlink()
    (farm / "INCOMPLETE").write_text("This run has not finished.\n")
    (farm / "always-on/radio.csv").write_text("")
    header = "node,slot,slots,op,purpose,stride\n"
    (farm / "saf/radio.csv").write_text(header + "0,2,5,rx,protocol,1\n0,9,1,tx,protocol,1\n0,1")
    page = visit(farm)
    assert page.inner_text("#verdict") == "Incomplete"
    assert slots(page)["in all"] == 6
    page.click("#field [data-schedule=always-on]")
    assert slots(page)["in all"] == 0


def test_ten_thousand_nodes_fit(visit, tmp_path):
    result = safnet.run(topology="line:10000", protocol="bfs", steps=2000, out=tmp_path / "run")
    assert (result.folder / "report.html").stat().st_size < 10_000_000
    page = visit(result.folder)
    page.fill("#find input", "9999")
    page.press("#find input", "Enter")
    assert slots(page)["in all"] == result.nodes["saf"]["energy"][9999]
    assert "folded" in page.inner_text("#field")


@pytest.mark.parametrize(("limit", "value"), [("MAX_ROWS", 50), ("MAX_BYTES", 150)])
def test_messages_that_were_left_out_are_named_so(visit, grid, tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(f"safnet.report.messages.{limit}", value)
    (tmp_path / "thin.html").write_bytes(run_page(StoredRun(grid.folder)))
    page = visit(tmp_path / "thin.html")
    assert "hearers: only the first" in page.inner_text("#omissions")
    find(page, 0)
    page.press("#rows", "ArrowRight")
    assert facts(page)["heard by"] == [1, WIDTH]
    page.fill("#time", page.get_attribute("#time", "max"))
    page.press("#rows", "ArrowLeft")
    assert "left out of this page" in page.inner_text("#message")


def test_a_folder_without_its_transcript_still_gets_a_page(visit, farm):
    (farm / "saf/transcript.csv").unlink()
    page = visit(farm)
    assert "transcript.csv cannot be read" in page.inner_text("#omissions")
    page.press("#rows", "ArrowRight")
    assert "no record of this frame’s bytes" in page.inner_text("#message")


def test_playback_says_where_too_many_frames_end_it(visit, grid, tmp_path, monkeypatch):
    monkeypatch.setattr("safnet.report.frames.MAX_BUSY_STEPS", 3)
    (tmp_path / "thin.html").write_bytes(run_page(StoredRun(grid.folder)))
    page = visit(tmp_path / "thin.html")
    assert "SAF, playback: only the first" in page.inner_text("#omissions")
    page.fill("#time", page.get_attribute("#time", "max"))
    assert page.inner_text("#moment").startswith("Step 130,")


def test_a_thinned_page_says_so_and_keeps_the_nodes_it_names(visit, grid, tmp_path, monkeypatch):
    monkeypatch.setattr("safnet.report.atlas.MAX_NODES", 40)
    monkeypatch.setattr("safnet.report.explorer.LEAD", replace(LEAD, page_bytes=900))
    (tmp_path / "thin.html").write_bytes(run_page(StoredRun(grid.folder)))
    page, node = visit(tmp_path / "thin.html"), grid.summary.saf.first_to_die
    assert "40 of 90 nodes" in page.inner_text("#omissions")
    assert "most nodes’ timelines: only the first" in page.inner_text("#omissions")
    assert page.inner_text("#node h3") == f"Node {node}"
    assert slots(page)["in all"] == grid.nodes["saf"]["energy"][node]
    assert visit(grid.folder).locator("#omissions").count() == 0
