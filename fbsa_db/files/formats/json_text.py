"""JSON: one value, or many one after another as in JSON Lines."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from fbsa_db.errors import InputError
from fbsa_db.files.formats.decoding import text_blocks
from fbsa_db.files.formats.sources import File
from fbsa_db.files.options import MAX_JSON_BYTES, MAX_ROW_BYTES

_SPACE = re.compile(r"\s*")


def json_values(source: File, encoding: str | None) -> Iterator[tuple[int, Any]]:
    """Each value with the line that it starts on. Numbers stay the text that they were."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    text, line, tried = "", 1, 0
    for block in itertools.chain(text_blocks(source, encoding), [None]):
        text += block or ""
        if len(text) > MAX_JSON_BYTES:
            raise InputError(
                f"{source.name} is one JSON value of over {MAX_JSON_BYTES >> 20:,} MB. Write it as"
                " JSON Lines, which have no limit."
            )
        if block is not None and len(text) < 2 * tried:  # Or one long value would take ages.
            continue
        at = 0
        while (start := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            try:
                value, end = decoder.raw_decode(text, start)
            except RecursionError:
                raise InputError(f"{source.name} is JSON that is nested too deeply.") from None
            except json.JSONDecodeError as error:
                if block is not None and len(text) - error.pos < MAX_ROW_BYTES:
                    break
                where = line + text.count("\n", at, error.pos)
                raise InputError(f"{source.name}, line {where}: bad JSON. {error.msg}.") from None
            yield line + text.count("\n", at, start), value
            line, at = line + text.count("\n", at, end), end
        text = text[at:]
        tried = len(text)
