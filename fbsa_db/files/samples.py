"""A column's first values, by which it is judged."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from fbsa_db.files.formats.table import Chunk, as_text, first_filled
from fbsa_db.files.headings import NOT_GIVEN


@dataclass
class Sample:
    heading: str
    first_rows: Callable[[], Chunk]

    @cached_property
    def values(self) -> pa.Array:
        """Those that are not empty, in the file's own type."""
        return first_filled(self.first_rows()[self.heading], 1000)

    @cached_property
    def cells(self) -> list[str]:
        """The distinct texts that say something."""
        texts = as_text(self.values).unique()[:100].to_pylist()
        return [text[:1000] for text in texts if not re.fullmatch(NOT_GIVEN, text, re.IGNORECASE)]

    @cached_property
    def distinct(self) -> pa.Array:
        """Among all of the first rows, which are many more than the `values`."""
        return first_filled(values := self.first_rows()[self.heading].unique(), len(values))

    @cached_property
    def repeats(self) -> bool:
        texts = self.first_rows().text(self.heading)
        return bool(len(self.distinct) < len(texts) - texts.null_count)

    @property
    def has_gaps(self) -> bool:
        """Whether it is empty more often than the fullest column, as in more than empty rows."""
        rows = self.first_rows()
        least = min(rows.text(name).null_count for name in rows.data.column_names)
        return bool(rows.text(self.heading).null_count > least)

    def share(self, test: Callable[[str], object]) -> float:
        """Of its `cells`, the part that passes a test. A ValueError is a failure."""

        def passes(text: str) -> bool:
            try:
                return bool(test(text))
            except ValueError:
                return False

        return sum(map(passes, self.cells)) / max(len(self.cells), 1)

    def share_like(self, pattern: str) -> float:
        return self.share(re.compile(pattern, re.IGNORECASE).fullmatch)

    def __str__(self) -> str:
        examples = [text if len(text) < 30 else f"{text[:28]}…" for text in self.cells[:2]]
        shown = ", ".join(" ".join(text.split()) for text in examples)
        return f"{self.heading[:60]!r} ({shown or 'empty'})"
