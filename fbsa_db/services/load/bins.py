"""Sorts a load's rows on disk, a part at a time, so that memory does not grow with the file."""

import tempfile
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import IO, Any

import numpy as np

from fbsa_db.arrays import Ints
from fbsa_db.errors import InputError

_BINS = 4096
_ROWS_AT_ONCE = 200_000


class Bins:
    """Rows in a file, such that all those of one key are read back together, in their order."""

    def __init__(self, file: IO[bytes], kind: np.dtype[Any], key: Callable[[Any], Ints]) -> None:
        self.file, self.kind, self.key, self.extent = file, kind, key, (2**62, -(2**62))
        self.waiting: list[Any] = []
        self.starts: list[Ints] = []  # Per batch and bin: its first row in the file.

    def add(self, rows: Any) -> None:
        if len(rows):
            first, last = self.extent
            self.extent = min(first, int(rows["start"].min())), max(last, int(rows["end"].max()))
            self.waiting.append(rows)
        if sum(map(len, self.waiting)) >= _ROWS_AT_ONCE:
            self._flush()

    def parts(self) -> Iterator[Any]:
        self._flush()
        totals, size = sum(starts - starts[0] for starts in self.starts), self.kind.itemsize
        cuts = np.searchsorted(totals, np.arange(0, np.max(totals), _ROWS_AT_ONCE), "right") - 1
        cuts = np.unique([*cuts, _BINS])
        for first, end in pairwise(cuts):
            data = bytearray()
            for starts in self.starts:
                self.file.seek(int(starts[first]) * size)
                data += self.file.read(int(starts[end] - starts[first]) * size)
            yield np.frombuffer(data, self.kind)

    def _flush(self) -> None:
        if self.waiting:
            rows, self.waiting = np.concatenate(self.waiting, dtype=self.kind), []
            bins = self.key(rows).astype(np.uint16) % _BINS
            counts = np.bincount(bins, minlength=_BINS)
            self.starts.append(np.append(0, counts.cumsum()) + self.file.tell() // rows.itemsize)
            try:
                self.file.write(rows.take(np.argsort(bins, kind="stable")).view(np.uint8).data)
            except OSError as error:
                raise InputError(
                    f"Cannot sort the rows in {tempfile.gettempdir()}: {error.strerror}. TMPDIR"
                    " names another folder."
                ) from None
