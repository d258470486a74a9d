"""A sensor's file and its driver on real MicroPython processes."""

import shutil
from pathlib import Path

import pytest

import safnet
import support
from support import rows, write

CLIMATE = Path(__file__).parent / "cases/climate.toml"
SHORT = {"duration": "12s", "deadline": "2s", "params": {"interval_s": 4}, "schedule": "saf"}

pytestmark = pytest.mark.slow


def with_sensor(tmp_path, source, **keys):
    support.program("micropython")
    write(tmp_path / "climate.py", source)
    return safnet.run(shutil.copy(CLIMATE, tmp_path), **keys)


def test_names_that_only_a_board_can_tell_arrive_and_are_replayed(tmp_path):
    """Its count shows that it is read for reports alone, and not in each period."""
    driver = """
        import machine

        count = 0

        def measure():
            global count
            count += 1
            return {"temperature": -1.25, "count": count}
    """
    write(tmp_path / "chip.py", driver)
    source = "import chip\ndef read(node_id, step): return chip.measure()"
    run = with_sensor(tmp_path, source, **SHORT, out=tmp_path / "run")
    twin = safnet.run(run.folder, emulate=True, out=tmp_path / "twin")
    for it in (run, twin):
        read = [row[2:4] for row in rows(it.folder / "saf/readings.csv") if row[1] == "1"]
        assert sorted(read[:4]) == [["count", "1"], ["count", "2"], *[["temperature", "-1.25"]] * 2]


@pytest.mark.parametrize(
    ("body", "cause"),
    [("raise OSError(19)", "ENODEV"), ("return {'air': 'wet'}", "air is 'wet', not a number")],
)
def test_a_faulty_sensor_shows_before_the_boards_leave(tmp_path, body, cause):
    with pytest.raises(safnet.RunError, match=cause):
        with_sensor(tmp_path, f"def read(node_id, step): {body}", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_pin_has_no_names():
    with pytest.raises(safnet.InputError, match="a pin gives plain ints"):
        safnet.run(CLIMATE, testbed={"sensor": 26}, sensor={"names": ["level"]})
