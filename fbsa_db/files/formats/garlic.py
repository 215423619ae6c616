"""garlic-player's XML log of plays: a report that it has sent, or the bare lines on its disk."""

import itertools
import re
from collections.abc import Iterator, Sequence
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.decoding import text_blocks
from fbsa_db.files.formats.sources import File
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.options import MAX_ROW_BYTES

_FIELDS = ("contentId", "startTime", "endTime")
_COLUMNS = ["player", *_FIELDS]
_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")


def open_garlic(source: File, encoding: str | None, player: str | None) -> Table:
    """`player` stands in where the log names none."""

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        plays = _Plays(source.name, player)
        for block in itertools.chain(text_blocks(source, encoding), [None]):
            if rows := plays.completed_by(block):
                lines, *cells = zip(*rows, strict=True)
                data = pa.table([pa.array(one, pa.string()) for one in cells], _COLUMNS)
                yield Chunk(source.name, data.select(list(wanted)), np.array(lines), findings)

    return Table(source, _COLUMNS, read)


class _Plays:
    """All is parsed within one element of ours. Bare lines need that, and it bars entities."""

    def __init__(self, name: str, player: str | None) -> None:
        self.name, self.player, self.text, self.line = name, player, "", 0
        self.play: dict[str, str] = {}
        self.rows: list[tuple[int | str | None, ...]] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._add
        self.parser.Parse("<whole-log>")

    def completed_by(self, block: str | None) -> list[tuple[int | str | None, ...]]:
        """Each play's line and cells. None is the end of the file."""
        if block and re.search("<!(?:DOCTYPE|ENTITY)", block):
            raise InputError(
                f"{self.name} is XML that declares a type or entity, which is not read."
            )
        try:
            text = "</whole-log>" if block is None else _DECLARATION.sub("", block)
            self.parser.Parse(text, block is None)
        except expat.ExpatError as error:
            cause = "it is cut off" if block is None else expat.ErrorString(error.code)
            raise InputError(f"{self.name}, line {error.lineno}: bad XML: {cause}.") from None
        rows, self.rows = self.rows, []
        return rows

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text, tag = "", tag.rpartition(":")[2]
        if tag == "contentPlayed":
            self.play, self.line = {}, self.parser.CurrentLineNumber
        elif tag == "player":
            self.player = attributes.get("id") or self.player

    def _add(self, text: str) -> None:
        if len(self.text) < MAX_ROW_BYTES:
            self.text += text

    def _end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in _FIELDS:
            self.play[tag] = self.text
        elif tag == "contentPlayed":
            self.rows.append((self.line, self.player, *map(self.play.get, _FIELDS)))
