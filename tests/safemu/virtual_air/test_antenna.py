import pytest

from safemu.virtual_air.hardware.antenna import DAMAGED, FAINT, Antenna

FRAME = (100, 200, b"here", b"payload")


def heard(frames, on_us, off_us):
    now_us, waiting = [on_us], [(*frame, -70)[:5] for frame in frames]
    antenna = Antenna(lambda: now_us[0], None, lambda: [waiting.pop() for _ in waiting[:]])
    antenna.listen(b"here")
    now_us[0] = off_us
    antenna.stop()
    now_us[0] = 1000
    return [payload for payload, _ in antenna.take()]


@pytest.mark.parametrize(
    ("on_us", "off_us", "expected"),
    [(100, 200, [b"payload"]), (101, 300, []), (0, 199, []), (0, 50, []), (250, 300, [])],
)
def test_a_radio_that_is_off_for_any_part_of_a_frame_hears_nothing(on_us, off_us, expected):
    assert heard([FRAME], on_us, off_us) == expected


def test_a_faint_frame_is_not_heard_but_damages_one_that_is():
    faint = (150, 250, b"here", b"", FAINT)
    assert heard([faint], 0, 500) == []
    assert heard([FRAME, faint], 0, 500) == [DAMAGED]


def test_frames_damage_each_other_only_if_they_overlap_on_one_tuning():
    assert heard([FRAME, (199, 299, b"here", b"next")], 0, 500) == [DAMAGED, DAMAGED]
    assert heard([FRAME, (200, 300, b"here", b"next")], 0, 500) == [b"payload", b"next"]
    assert heard([FRAME, (150, 250, b"elsewhere", b"next")], 0, 500) == [b"payload"]
