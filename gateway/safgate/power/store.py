"""Samples in any order go in; each node's come out in time order, in little memory.

This is a merge sort on disk. Each batch is sorted as it is added, and noted as short pieces.
Reading takes the pieces by their first time, so at most one piece of each batch is held back.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from tempfile import SpooledTemporaryFile

import numpy as np

from safgate.errors import RunError
from safgate.graph import Floats

TIME, CURRENT, POWER = range(3)  # the columns of a batch: seconds, amperes, watts
_ROW_BYTES = 3 * 8
_PIECE_ROWS = 1024
_BATCH_ROWS = 1 << 17
_IN_MEMORY_BYTES = 1 << 24


class SampleStore:
    def __init__(self) -> None:
        self.span_s: dict[str, tuple[float, float]] = {}  # by node: its first and last time
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._rows = 0
        self._pieces: dict[str, array[float]] = defaultdict(lambda: array("d"))

    def close(self) -> None:
        self._file.close()

    def add(self, node: str, batch: Floats) -> None:
        batch = _by_time(batch)
        first_s, last_s = self.span_s.get(node, (np.inf, -np.inf))
        self.span_s[node] = min(first_s, batch[0, TIME]), max(last_s, batch[-1, TIME])
        for start in range(0, len(batch), _PIECE_ROWS):
            rows = min(_PIECE_ROWS, len(batch) - start)
            self._pieces[node].extend((batch[start, TIME], self._rows + start, rows))
        try:
            self._file.write(batch.tobytes())
        except OSError as error:
            raise RunError(f"no room to sort the trace: {error.strerror}; set TMPDIR") from None
        self._rows += len(batch)

    def ordered(self, node: str) -> Iterator[Floats]:
        """A node's samples in batches. Samples of the same time keep the order of the file."""
        pieces = _by_time(np.array(self._pieces[node]).reshape(-1, 3))
        held: list[Floats] = []
        unsorted_rows = 0
        for first_s, start, rows in pieces:
            if unsorted_rows >= _BATCH_ROWS:
                batch = _by_time(np.concatenate(held))
                ready = np.searchsorted(batch[:, TIME], first_s, side="right")
                yield batch[:ready]
                held, unsorted_rows = [batch[ready:]], 0
            self._file.seek(int(start) * _ROW_BYTES)
            held.append(np.frombuffer(self._file.read(int(rows) * _ROW_BYTES)).reshape(-1, 3))
            unsorted_rows += int(rows)
        yield _by_time(np.concatenate(held))


def joined(batches: Iterable[Floats]) -> Iterator[Floats]:
    """Each batch with the last sample of the one before in front."""
    last = np.empty((0, 3))
    for batch in batches:
        yield np.concatenate([last, batch])
        last = batch[-1:]


def _by_time(batch: Floats) -> Floats:
    return batch[np.argsort(batch[:, TIME], kind="stable")]
