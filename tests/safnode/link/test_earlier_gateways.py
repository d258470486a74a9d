"""A gateway of an earlier release still drives the firmware.

Each line is a kind, a request of that gateway and its own board's reply. The first release's are
for `collect` under two levels, for `cd` with backoff, and for a new plan after a fault. The second
release's are for an alarm in seconds on TDMA: with news, always-on and slow-clock.
"""

import json
from pathlib import Path

import pytest

from safnode.link import frames
from safnode.link.lockstep import Lockstep


@pytest.mark.parametrize(("release", "count"), [("first", 97), ("second", 44)])
def test_its_requests_get_the_replies_that_they_got(release, count):
    lines = Path(__file__).with_name(f"{release}_release.jsonl").read_text().splitlines()
    assert len(lines) == count
    for kind, request, reply in map(json.loads, lines):
        if kind == frames.PROTOCOL:
            node = Lockstep(print)
        answer = node.resume if kind == frames.RESUME else node.handle
        assert json.loads(answer(kind, request.encode())) == json.loads(reply), request
