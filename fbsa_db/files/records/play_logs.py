"""Recognises a play log, and says which of its columns hold what."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from fbsa_db.errors import InputError
from fbsa_db.files.findings import BadRow, Findings
from fbsa_db.files.formats.decoding import text_start
from fbsa_db.files.formats.garlic import open_garlic
from fbsa_db.files.formats.json_text import json_values
from fbsa_db.files.formats.sources import XML_LOGS, File, Source
from fbsa_db.files.formats.table import CHUNK_ROWS, Chunk, Table
from fbsa_db.files.headings import plain
from fbsa_db.files.kinds.play import Play
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.records.play_columns import map_plays, type_column
from fbsa_db.files.records.play_durations import READINGS, Reading, readings_of
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.roles import Columns

_PERIOD = ("time", "end_time", "duration")
_BROADSIGN = (  # noqa: SIM905
    "display_unit_id,frame_id,n_screens,ad_copy_id,campaign_id,schedule_id,impressions,"
    "interactions,end_time,duration"
).split(",")
_PLAYOUT = (  # noqa: SIM905
    "frameid,startdate,startutcoffset,enddate,endutcoffset,spotlength,shareoftime,orderid,lineid,"
    "spacebuyerid,spaceagencyid,spacebrandid,buyercampaignref,creativeid,creativename,"
    "thirdpartycreativeref,creativetriggerevent,playerref,mediaownerplayoutref"
).split(",")
_PLAYOUT_ROW = re.compile(r'"?\d{10}"?[,;\t](?:[^,;\t\n]*[,;\t]){17}')
_PLAYLOG = (  # noqa: SIM905
    "player_id,end_time,duration,ad_copy_id,,campaign_id,frame_id,display_unit_id,impressions"
).split(",")
_PLAYLOG_WIDTH = 13
_PLAYLOG_ROW = re.compile(r"\d+\t[^\t\n]*\d:\d\d[^\t\n]*\t\d+\t\d+\t[^\t\n]*(?:\t\d*){4}")
_RESOURCES = re.compile(r"resources-\d{4}-\d\d-\d\d\.txt(?:\.gz)?")


@dataclass(frozen=True)
class Log:
    """Of several columns for the screen or the ad, the first that names a known one counts."""

    table: Table
    description: str
    screens: list[str]
    ads: list[str]
    columns: Columns  # Of times, numbers and Xibo's `type`.
    labels: list[str]  # What tells apart the rows of one screen, order and time.
    readings: list[Reading] = field(default_factory=list)  # What `duration` may mean.
    is_keyed: bool = False  # Whether rows with the same labels and time are one play.
    is_playout: bool = False
    files: list[str] = field(default_factory=list)  # Those of `ads` that are meant for files.

    @property
    def used(self) -> list[str]:
        return [*self.screens, *self.ads, *self.columns.values(), *self.labels]


def is_beside_logs(source: Source) -> bool:
    """Broadsign's list of names, and garlic-player's other reports."""
    if not isinstance(source, File):
        return False
    name = PurePosixPath(source.name).name
    if not XML_LOGS.fullmatch(name):
        return bool(_RESOURCES.fullmatch(name))
    return not _is_garlic(source, _start_of(source))


def open_log(source: Source, options: LoadOptions, screens: Names) -> Log:
    if isinstance(source, File) and source.kind in ("text", "json"):
        start = _start_of(source)
        if start[:1] in ("{", "[") and '"pop"' in start:
            return _broadsign(source, options)
        if _is_garlic(source, start):
            return _garlic(source, options, screens, start)
        if _PLAYLOG_ROW.match(start.replace('"', "")) and not options.header:
            return _playlog(source, options, start)
        if _PLAYOUT_ROW.match(start) and not options.header:
            options = options.model_copy(update={"header": tuple(_PLAYOUT)})
    table = open_table(source, Play.roles(), options)
    named = {plain(name): name for name in table.columns}

    def present(names: str) -> list[str]:
        return [named[name] for name in names.split() if name in named]

    if named.keys() >= set(_PLAYOUT[:6]) and not options.column:
        times = (
            "Its times are UTC whatever their offset, as the standard says. If they are local,"
            " name their zone with --times-in."
        )
        return Log(
            table,
            f"Read as a UK Playout file. {times * (not options.times_in)}".strip(),
            present("frameid playerref"),
            present("orderid buyercampaignref creativeid creativename thirdpartycreativeref"),
            dict(zip(_PERIOD, present("startdate enddate spotlength"), strict=True)),
            present("mediaownerplayoutref"),
            [READINGS["play_ms"]],
            is_keyed="mediaownerplayoutref" in named,
            is_playout=True,
            files=present("creativename creativeid thirdpartycreativeref"),
        )
    xibo = {"time": "fromdt", "end_time": "todt", "plays": "count", "type": "type"}
    if named.keys() >= {*xibo.values(), "display", "layout"} and not options.column:
        return Log(
            table,
            "Read as Xibo's proof of play.",
            present("display"),
            present("campaign layout media"),
            {
                role: named[one]
                for role, one in (xibo | {"duration": "duration"}).items()
                if one in named
            },
            present("layout media"),
            [READINGS["total_seconds"]],
            files=present("media"),
        )
    return _plain(table, options, screens)


def _start_of(source: File) -> str:
    with source.open() as file:
        return text_start(file.read(10_000))


def _plain(table: Table, options: LoadOptions, screens: Names) -> Log:
    mapper = map_plays(table, options, screens)
    description, columns = mapper.description(), dict(mapper.columns)
    screen = columns.pop("billboard")
    files = [columns["creative"]] if "creative" in columns else []
    ads = [columns.pop(role) for role in ("advertiser", "creative") if role in columns]
    readings = readings_of(columns["duration"]) if "duration" in columns else []
    for role in READINGS.keys() & columns.keys():
        columns["duration"], readings = columns.pop(role), [READINGS[role]]
    if kind := type_column(mapper):
        columns["type"] = kind
    return Log(mapper.table, description, [screen], ads, columns, ads[-1:], readings, files=files)


def _is_garlic(source: File, start: str) -> bool:
    """By its name too, so that one which is cut off early is not passed over."""
    is_named = PurePosixPath(source.name).name.startswith("playlog-")
    return start.startswith("<") and (is_named or "contentPlay" in start)


def _garlic(source: File, options: LoadOptions, screens: Names, start: str) -> Log:
    """The lines on a player's disk do not name it, so their file or its folder must."""
    description, player = "Read as garlic-player's log.", None
    if not re.search(r"<(?:\w+:)?(?:report|player)\b", start):
        path = PurePosixPath(source.name)
        names = (unquote(re.sub(r"(?i)\.xml.*", "", path.name)), unquote(path.parent.name))
        if not (player := next(filter(screens.knows, names), None)):
            raise InputError(
                f"{source.name} is a log of garlic-player that does not name its player. Name the"
                " file or its folder after the billboard, as in A1/play_log.xml."
            )
        description += " Where it names no player, its file or folder names the screen."
    columns = {"time": "startTime", "end_time": "endTime"}
    table = open_garlic(source, options.encoding, player)
    ads = ["contentId"]
    return Log(table, description, ["player"], ads, columns, ads, files=ads)


def _playlog(source: File, options: LoadOptions, start: str) -> Log:
    width = max(_PLAYLOG_WIDTH, *(line.count("\t") + 1 for line in start.splitlines()))
    header = (*_PLAYLOG, *[""] * (width - len(_PLAYLOG)))
    table = open_table(source, Play.roles(), options.model_copy(update={"header": header}))
    readings = [READINGS["play_ms"], READINGS["play_seconds"]]
    if given := [READINGS[role] for role in options.column if role in READINGS]:
        readings = given
    return replace(
        _of_broadsign(table), description="Read as Broadsign's playlog.", readings=readings
    )


def _of_broadsign(table: Table) -> Log:
    return Log(
        table,
        "Read as Broadsign's proof of play.",
        ["frame_id", "display_unit_id", "player_id"],
        ["campaign_id", "ad_copy_id"],
        {"end_time": "end_time", "duration": "duration"},
        ["player_id", "frame_id", "ad_copy_id"],
        [READINGS["play_ms"]],
        files=["ad_copy_id"],
    )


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

    # A player sends its plays again until they are acknowledged.
    return replace(_of_broadsign(Table(source, names, read)), is_keyed=True)
