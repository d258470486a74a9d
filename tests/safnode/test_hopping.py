from collections import Counter

import pytest

from safnode.slot.hopping import hop


@pytest.mark.parametrize("channels", [2, 5, 16])
def test_offsets_never_meet(channels):
    for slot in range(0, 10**7, 9973):
        assert sorted(hop(slot, it, channels) for it in range(channels)) == [*range(channels)]


@pytest.mark.parametrize("period_slots", [1, 16, 2048, 4325])
def test_a_cell_meets_every_channel_alike_whatever_the_period(period_slots):
    seen = Counter(hop(7 + period * period_slots, 0, 16) for period in range(16_000))
    assert len(seen) == 16
    assert 850 < min(seen.values()) <= max(seen.values()) < 1150
