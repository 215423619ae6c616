"""Which columns of a movement file play which role, and what shape of movement that makes."""

import re

import pyarrow as pa

from fbsa_db.files.findings import Findings, OpenDoubt
from fbsa_db.files.formats.table import Table
from fbsa_db.files.headings import has_word, is_named, plain
from fbsa_db.files.kinds.visit import DWELL_SECONDS, JOURNEY, MOVER, STAY, VEHICLE, Visit
from fbsa_db.files.matching import Mapper
from fbsa_db.files.options import Shape, TrajectoryOptions
from fbsa_db.files.records.leftovers import check_columns
from fbsa_db.files.records.place_columns import map_place
from fbsa_db.files.records.time_columns import map_times
from fbsa_db.files.records.tracks import Steps
from fbsa_db.files.roles import Columns, column_flag
from fbsa_db.files.values.places import geometries
from fbsa_db.files.values.whereabouts import Whereabouts

_END_POINT = ("end_longitude", "end_latitude", "end_geometry")
_ENDING = ("end_time", "end_date", *DWELL_SECONDS)
_BARE_ID = r"[um]?id|identifier"


def map_movement(
    table: Table, options: TrajectoryOptions, market: Whereabouts, findings: Findings
) -> Columns:
    mapper, shape = Mapper(table, Visit.roles(), options, Visit.SUBJECT), options.shape
    columns = mapper.columns
    _map_route(mapper, options, market)
    # A trip ends with an arrival, where a stay starts with one.
    is_arrival = plain(columns.get("time", "")).startswith("arriv") and "time" not in mapper.given
    if is_arrival and (are_trips(columns) or ("polyline" in columns and "end_time" in columns)):
        start = mapper.require("end_time")
        mapper.take("end_time", columns["time"])
        mapper.take("time", start)
    if shape in ("checkins", "fixes") or ("polyline" in columns and options.step):
        mapper.release(*_ENDING)
    map_times(mapper, options)
    _map_dwell(mapper)
    if not columns.keys() & _ENDING:
        if shape == "stays" or are_trips(columns):
            mapper.require("end_time")
        if "polyline" in columns and not options.step:
            raise OpenDoubt(
                f"{table.name} has a line per row, but neither an end time nor the time between its"
                " points. Give that with --step, as in --step 15s.",
                step="15s",
            )
    if "date" in columns and "date" not in mapper.given and _has_own_dates(mapper):
        mapper.release("date")
    if "track_fid" in table.columns or table.source.suffix == ".gpx":
        mapper.release(*["id"] * ("id" not in mapper.given))
    elif "id" not in mapper.given:
        _map_id(mapper)
        tracks = [
            name for name in mapper.unused() if is_named(name, rf"{JOURNEY}(?:id|no|number)?|tid")
        ]
        if "id" in columns and mapper.is_open("track") and "polyline" not in columns:
            mapper.take("track", *[name for name in tracks if mapper.samples[name].repeats][:1])
    if "group" in columns and "group" not in mapper.given:
        is_numbered = "id" in columns and mapper.sample("id").share_like(r"\d{1,4}") == 1
        if not (is_numbered and _is_shared(mapper, columns["id"], columns["group"])):
            mapper.release("group")
    if "track_fid" in table.columns:  # GDAL gives every GPX file the same many columns.
        findings.note(mapper.description())
    else:
        check_columns(mapper, findings)
    return columns


def are_trips(columns: Columns) -> bool:
    return "end_longitude" in columns or "end_geometry" in columns


def _map_route(mapper: Mapper, options: TrajectoryOptions, market: Whereabouts) -> None:
    """A line, two points, or one."""
    columns, shape = mapper.columns, options.shape
    if shape not in (None, "polyline"):
        mapper.release("polyline")
    elif "polyline" not in columns:
        if shape == "polyline" or not columns.keys() & {"latitude", "longitude"}:
            _ = mapper.infer("geometry") or mapper.infer("polyline")
        is_asked = shape == "polyline" and "polyline" not in columns
        if is_asked or ("geometry" in columns and _holds_lines(mapper)):
            mapper.require("geometry")
            mapper.move("geometry", "polyline")
    if "polyline" in columns:
        mapper.release("latitude", "longitude", "geometry", *_END_POINT)
        return
    if shape not in (None, "trips"):
        mapper.release(*_END_POINT)
    elif "longitude" in columns and "end_geometry" not in mapper.given:
        mapper.release("end_geometry")
    if "end_geometry" not in columns and (shape == "trips" or columns.keys() & _END_POINT):
        mapper.require("end_longitude")
        mapper.require("end_latitude")
    map_place(mapper, options, market)
    if (
        shape is None
        and are_trips(columns)
        and mapper.headed("geometry")
        and "geometry" not in columns
    ):
        mapper.notes.append(
            "To follow each row's line from its start to its end, add --shape polyline."
        )


def _holds_lines(mapper: Mapper) -> bool:
    import shapely

    column = mapper.columns["geometry"]
    kinds = shapely.get_dimensions(geometries(mapper.first_rows().first(200), column))
    return bool((kinds == 1).sum() > (kinds == 0).sum())


def _map_id(mapper: Mapper) -> None:
    """The mover, and not the row or one of the mover's journeys."""
    samples, named = mapper.samples, mapper.named("id")
    journeys = [name for name in named if is_named(name, rf"{JOURNEY}\w*|tid")]
    bare = [name for name in named if is_named(name, _BARE_ID)]
    numbering = [name for name in bare if not samples[name].repeats]
    # Such a key says no more than the row's own number, by which earlier loads went.
    keys = [
        name for name in journeys if has_word(name, "ride|journey") and not samples[name].repeats
    ]
    named = [name for name in named if name not in keys]
    if movers := mapper.best("id", [name for name in named if name not in (*journeys, *bare)]):
        # A taxi's trips may each be another passenger's.
        is_vehicle = has_word(movers[0], VEHICLE)
        trips = [one for one in journeys if is_vehicle and not _is_shared(mapper, one, movers[0])]
        mapper.take("id", *movers, *(name for name in bare if name not in numbering), *trips)
        return
    own = mapper.best("id", [name for name in named if name not in numbering]) or numbering
    mapper.columns.pop("id", None)
    mapper.take("id", *own)
    alike = mapper.lookalikes("id", [name for name in mapper.unused() if _could_move(mapper, name)])
    words = mapper.roles["id"].words
    likely = [name for name in alike if has_word(name, MOVER)]
    are_journeys = are_trips(mapper.columns) or "polyline" in mapper.columns
    if own and own[0] in numbering:
        mapper.take("id", *(likely or [*own, *alike]))
        mapper.remarks += [f"{own[0]!r} never repeats, so it only numbers the rows."] * bool(likely)
    elif own and own[0] in journeys and (sharing := _sharing(mapper, own[0])):
        mapper.take("id", *([name for name in sharing if name in likely] or [*sharing, *own]))
    elif not are_journeys and not (own and samples[own[0]].repeats):
        several = [name for name in alike if len(samples[name].cells) > 1 and has_word(name, words)]
        mapper.take("id", *own, *several * bool(own))
        mapper.ask("id", several)
    if not own or (own[0] in journeys and mapper.columns["id"] == own[0]):
        mapper.notes += [
            f"Warning: if {samples[name]} names the mover, add {column_flag('id', name)}."
            for name in (likely if own else likely or alike)[:2]
        ]


def _could_move(mapper: Mapper, name: str) -> bool:
    """Whether its values repeat, and are not each tied to a place as a venue's are."""
    columns, sample = mapper.columns, mapper.samples[name]
    place = columns.get("latitude") or columns.get("geometry") or columns["polyline"]
    is_alike = mapper.lookalikes("id", [name])
    return (
        bool(is_alike)
        and sample.repeats
        and (has_word(name, MOVER) or _is_shared(mapper, name, place))
    )


def _sharing(mapper: Mapper, journey: str) -> list[str]:
    """The columns that could name movers, several of whom have a journey of the same number."""
    about = mapper.roles["id"]
    return [
        name
        for name in mapper.unused()
        if (sample := mapper.samples[name]).repeats
        and not has_word(name, about.unless)
        and (has_word(name, about.words) or sample.share_like(r"(?![\d-]).{1,64}") == 1)
        and _is_shared(mapper, journey, name)
    ]


def _is_shared(mapper: Mapper, name: str, among: str) -> bool:
    """Whether a value of one column goes with several of the other's."""
    rows = mapper.first_rows()
    pairs = pa.table({"one": rows.text(name), "other": rows.text(among)}).drop_null()
    pairs = pairs.group_by(["one", "other"]).aggregate([])
    return len(pairs) > len(pairs["one"].unique())


def _map_dwell(mapper: Mapper) -> None:
    """Its unit is in its heading, or in its values."""
    if not all(map(mapper.is_open, DWELL_SECONDS)) or are_trips(mapper.columns):
        return
    for name in mapper.lookalikes("dwell_minutes"):
        sample = mapper.samples[name]
        if is_named(name, STAY) and sample.share_like(r".*\d ?[hms:].*") == sample.share_like(
            r".*\d.*"
        ):
            mapper.take("dwell_seconds", name)
            return
        raise OpenDoubt(
            f"{mapper.table.name}: {sample} may be how long visits last. If so, give its unit with"
            f" {column_flag('dwell_minutes', name)}, or dwell_seconds or dwell_hours. If not, add"
            " --column dwell_minutes= with no name.",
            column={"dwell_minutes": ""},
        )


def _has_own_dates(mapper: Mapper) -> bool:
    """Then a column or a folder of dates adds nothing."""
    samples = [mapper.sample(role) for role in ("time", "end_time") if role in mapper.columns]
    return all(one.share_like(r"(?:\d{4}-\d\d-\d\d[T ]\d|\d{10}).*") == 1 for one in samples)


def shape_of(columns: Columns, names: list[str], steps: Steps, max_gap_seconds: float) -> Shape:
    """From the columns and, for plain points, from how one mover's follow each other."""
    if "polyline" in columns:
        return "polyline"
    if {"end_time", *DWELL_SECONDS} & columns.keys():
        return "trips" if are_trips(columns) else "stays"
    if "track_fid" in names:
        return "fixes"
    if any(re.match("venue|poi(?!nt)|place|checkin", plain(name)) for name in names):
        return "checkins"
    is_vehicle = is_named(
        columns.get("id", ""),
        f"(?:{VEHICLE}|track|trip)s?(?:id|no|nr|num|number|code|name|plate|key|ref|uuid)?",
    )
    if "id" in columns and (
        is_vehicle
        or any(is_named(one, "speed|heading|bearing|track(?:id|no|number)") for one in names)
    ):
        return "fixes"
    return "fixes" if steps.are_of_gps(max_gap_seconds) else "checkins"
