"""Recognises a play log, and says which of its columns hold what."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from fbsa_db.errors import InputError
from fbsa_db.files.findings import BadRow, Findings
from fbsa_db.files.formats.json_text import json_values
from fbsa_db.files.formats.sources import File, Source
from fbsa_db.files.formats.table import CHUNK_ROWS, Chunk, Table
from fbsa_db.files.headings import has_word, plain
from fbsa_db.files.kinds.play import Play
from fbsa_db.files.kinds.terms import knowing
from fbsa_db.files.matching import Mapper
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.records.time_columns import map_times
from fbsa_db.files.roles import Columns

_BROADSIGN = (  # noqa: SIM905
    "display_unit_id,frame_id,n_screens,ad_copy_id,campaign_id,schedule_id,impressions,"
    "interactions,end_time,duration"
).split(",")
_PLAYOUT = (  # noqa: SIM905
    "frameid,startdate,startutcoffset,enddate,endutcoffset,spotlength,shareoftime,orderid,lineid,"
    "spacebuyerid,spaceagencyid,spacebrandid,buyercampaignref,creativeid,creativename,"
    "thirdpartycreativeref,creativetriggerevent,playerref,mediaownerplayoutref"
).split(",")
_PLAYOUT_ROW = re.compile(rb'\s*"?\d{10}"?,(?:[^,\n]*,){17}')


@dataclass(frozen=True)
class Log:
    """Of several columns for the screen or the ad, the first that names a known one counts."""

    table: Table
    description: str
    screens: list[str]
    ads: list[str]
    columns: Columns  # Of times and numbers; `label` tells an order's creatives apart.
    duration_seconds: float = 1
    offsets: Columns = field(default_factory=dict)

    @property
    def used(self) -> list[str]:
        return [*self.screens, *self.ads, *self.columns.values(), *self.offsets.values()]


def open_log(source: Source, options: LoadOptions, screens: Names) -> Log:
    if isinstance(source, File) and source.kind in ("text", "json"):
        with source.open() as file:  # Its ASCII is enough, whatever the encoding.
            start = file.read(10_000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
        if start.lstrip()[:1] in (b"{", b"[") and b'"pop"' in start:
            return _broadsign(source, options)
        if _PLAYOUT_ROW.match(start) and not options.header:
            options = options.model_copy(update={"header": tuple(_PLAYOUT)})
    table = open_table(source, Play.roles(), options)
    named = {plain(name): name for name in table.columns}

    def present(names: str) -> list[str]:
        return [named[name] for name in names.split() if name in named]

    if named.keys() >= set(_PLAYOUT[:6]) and not options.column:
        start_at, start_offset, end_at, end_offset, length = present(" ".join(_PLAYOUT[1:6]))
        return Log(
            table,
            "Read as a UK Playout file. Each time is taken as local to its offset.",
            present("frameid playerref"),
            present(
                "lineid orderid buyercampaignref creativeid creativename thirdpartycreativeref"
            ),
            {"time": start_at, "end_time": end_at, "duration": length},
            0.001,
            {} if options.times_in else {"time": start_offset, "end_time": end_offset},
        )
    xibo = {"time": "fromdt", "end_time": "todt", "plays": "count", "type": "type"}
    if named.keys() >= {*xibo.values(), "display", "layout"} and not options.column:
        columns = {role: named[name] for role, name in (xibo | {"label": "layout"}).items()}
        ads = present("campaign layout media")
        return Log(table, "Read as Xibo's proof of play.", present("display"), ads, columns)
    return _plain(table, options, screens)


def _plain(table: Table, options: LoadOptions, screens: Names) -> Log:
    roles = Play.roles()
    roles["billboard"] = knowing(roles["billboard"], screens.knows)
    mapper = Mapper(table, roles, options)
    if not mapper.infer("billboard"):
        mapper.require("billboard")
    if "creative" not in mapper.columns:
        mapper.require("advertiser")
    has_end = bool(mapper.columns.keys() & {"end_time", "end_date"})
    map_times(mapper, options, needs_start=not (has_end and "duration" in mapper.columns))
    mapper.check()
    description, columns = mapper.description(), dict(mapper.columns)
    ads = [columns.pop(role) for role in ("advertiser", "creative") if role in columns]
    unit = (
        0.001
        if re.search(r"ms$|milli", plain(length := columns.get("duration", "")))
        or has_word(length, "ms")
        else 1
    )
    screen = columns.pop("billboard")
    return Log(mapper.table, description, [screen], ads, columns | {"label": ads[-1]}, unit)


def _broadsign(source: File, options: LoadOptions) -> Log:
    names = ["player_id", *_BROADSIGN]

    def rows(findings: Findings) -> Iterator[tuple[int, list[Any]]]:
        """A play's line is its number in the file."""
        number = 0
        for line, value in json_values(source, options.encoding):
            for report in value if isinstance(value, list) else [value]:
                if not (isinstance(report, dict) and isinstance(report.get("pop"), list)):
                    raise InputError(f"{source.name}, line {line}: it has no list `pop` of plays.")
                for play in report["pop"]:
                    cells = [*map(play.get, _BROADSIGN)] if isinstance(play, dict) else play
                    number += 1
                    if isinstance(cells, list) and len(cells) >= len(_BROADSIGN):
                        yield number, [report.get("player_id"), *cells[: len(_BROADSIGN)]]
                    else:
                        findings.rows_read += 1
                        findings.reject(BadRow(source.name, number, None, "it has too few fields"))

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        found = rows(findings)
        while some := list(islice(found, CHUNK_ROWS // 4)):
            lines, cells = zip(*some, strict=True)
            columns = [
                pa.array([one if isinstance(one, str) else None for one in column], pa.string())
                for column in zip(*cells, strict=True)
            ]
            data = pa.table(columns, names).select(list(wanted))
            yield Chunk(source.name, data, np.array(lines), findings)

    return Log(
        Table(source, names, read),
        "Read as Broadsign's proof of play.",
        ["frame_id", "display_unit_id", "player_id"],
        ["campaign_id", "ad_copy_id"],
        {"end_time": "end_time", "duration": "duration"},
        0.001,
    )
