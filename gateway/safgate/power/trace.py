"""Read a power trace as a stream, into samples of time, current and power by node.

No row is left out, and no odd one is kept, without a notice that counts it and names a line.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from safgate.errors import InputError
from safgate.files.text import ByteStream
from safgate.power.formats.registry import read_any
from safgate.power.intake import Intake
from safgate.power.layout import Hints
from safgate.power.on_time import OnTimeLog
from safgate.power.source import Findings, Source
from safgate.power.store import SampleStore


@dataclass
class Trace:
    """Samples hold NaN for a current or a power that the trace does not give."""

    path: str
    kind: str
    samples: SampleStore
    findings: Findings
    notices: list[str]
    is_held: bool = False  # a value lasts until the next sample

    @property
    def nodes(self) -> list[str]:
        return sorted(self.samples.span_s, key=lambda name: (len(name), name))


@contextmanager
def open_measurement(path: str | Path, hints: Hints) -> Iterator[Trace | OnTimeLog]:
    with closing(SampleStore()) as samples, ByteStream(path) as stream:
        source = Source(str(path), stream)
        content = read_any(source, hints)
        if isinstance(content, OnTimeLog):
            if hints.between:
                raise InputError(f"{path}: --between does not apply to a log of {content.kind}")
            yield content
        else:
            notices = Intake(source, content, samples, hints.voltage_v).take_all()
            is_held = content.is_held or hints.between == "hold"
            yield Trace(source.path, content.kind, samples, source.findings, notices, is_held)


@contextmanager
def open_trace(path: str | Path, hints: Hints) -> Iterator[Trace]:
    with open_measurement(path, hints) as content:
        if isinstance(content, OnTimeLog):
            raise InputError(
                f"{path}: a log of {content.kind} holds radio-on time, and no currents"
            )
        if content.is_held:
            raise InputError(f"{path}: this is a log of changes, and a fit needs even samples")
        yield content
