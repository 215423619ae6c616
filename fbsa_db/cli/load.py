"""`fbsa load`."""

import shlex
from dataclasses import asdict
from typing import Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli import advice
from fbsa_db.cli.flags import DASK, AnyMarket, Flags, Json, Market, with_flags
from fbsa_db.cli.groups import group
from fbsa_db.cli.preview import spelled
from fbsa_db.cli.terminal import market_flag, say, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress
from fbsa_db.errors import InputError, so_many

app = group("Load files or tables, and list or undo loads.")

Files = Annotated[
    list[str] | None, typer.Argument(metavar="[FILE]", help="Files, folders or zip archives.")
]
LoadId = Annotated[int, typer.Argument(metavar="LOAD", help="A load's id.")]

_READING: Flags = {
    "table": (str, "SCHEMA.NAME", "Read this table or view, in place of files."),
    "from_database": (str, "URL", "The database that has the table. Default: fbsa's own."),
    "timezone": (str, "ZONE", "The market's time zone. Default: that of its first coordinates."),
    "column": (list[str], "ROLE=NAME", "Which column plays a role; ROLE= for none. Repeatable."),
    "header": (str, "A,B,C", "Names for the columns of a file that has no header."),
    "where": (list[str], "TEST", "Only rows like Status=Live, Type!=a|b or Size>10. Repeatable."),
    "layer": (str, "NAME", "The sheet of a workbook, or the layer of a GIS file."),
    "encoding": (str, "NAME", "Of a text file, such as cp1250. Default: detected."),
    "decimal": (str, "point|comma", "The decimal mark, where the file leaves it open."),
    "skip_bad_rows": (bool, None, "Load the good rows, and keep a list of the others."),
    "dry_run": (bool, None, "Check everything and show the first rows, but store nothing."),
    "template": (str, "FILE", "Load nothing, but write a sample CSV file with every column."),
}
_PLACES: Flags = {
    "crs": (str, "CRS", "Of projected coordinates, such as EPSG:2263."),
    "allow_far": (bool, None, "Accept points that look swapped or lie far from the market."),
}
_TIMES: Flags = {
    "date_order": (str, "dmy|mdy", "How to read 03/04/2025, where the file leaves it open."),
    "times_in": (str, "ZONE", "The zone of times that name none. Default: the market's."),
}
_REPLACE: Flags = {"replace": (bool, None, "Retire or remove what the files no longer list.")}
_REPEATS: Flags = {
    "repeats": (str, "add|same", "When asked: count each of rows alike, or take them for one.")
}
_SELLERS: Flags = {
    "sellers": (str, "keep|revert", "When asked: keep what sellers have set, or revert it.")
}
_SIZE: Flags = {"default_size": (str, "SIZE", "For billboards without one, such as '12 m2'.")}
_DAYS: Flags = {"day_starts": (str, "TIME", "Where a date runs past midnight. Default: detected.")}
_MOVEMENT: Flags = {
    "shape": (str, "SHAPE", "checkins, stays, trips, fixes or polyline. Default: detected."),
    "step": (str, "LENGTH", "Time between the points of a polyline, such as 15s."),
    "near": (float, "METRES", "Keep only movement that can come this close to a billboard."),
    "newer_than": (str, "TIME", "Leave out movement from before this local date or time."),
}


@app.command()
@with_flags(_READING | _PLACES | _SIZE | _REPLACE)
def billboards(
    files: Files = None, market: Market = "default", json: Json = False, **flags: Any
) -> None:
    """Billboards: an id and a point; perhaps a size, cost per hour and opening hours."""
    _load("billboards", files, market, json, flags)


@app.command()
@with_flags(_READING | _PLACES | _TIMES | _REPEATS | _MOVEMENT | DASK)
def trajectories(
    files: Files = None, market: Market = "default", json: Json = False, **flags: Any
) -> None:
    """Movement: check-ins, stays, trips, GPS fixes or polylines."""
    _load("trajectories", files, market, json, flags)


@app.command()
@with_flags(_READING | _TIMES | _REPEATS | _REPLACE | _SELLERS)
def advertisers(
    files: Files = None, market: Market = "default", json: Json = False, **flags: Any
) -> None:
    """Orders: a name and a demand; perhaps a budget, dates, a unit, a status and targeting."""
    _load("advertisers", files, market, json, flags)


@app.command()
@with_flags(_READING | _PLACES | _REPLACE)
def zones(
    files: Files = None, market: Market = "default", json: Json = False, **flags: Any
) -> None:
    """Named polygons that orders can target."""
    _load("zones", files, market, json, flags)


@app.command()
@with_flags(_READING | _TIMES | _REPEATS | _REPLACE)
def bookings(
    files: Files = None, market: Market = "default", json: Json = False, **flags: Any
) -> None:
    """Time already taken: a billboard, a start, an end, a buyer unless blocked, perhaps a share."""
    _load("bookings", files, market, json, flags)


@app.command()
@with_flags(_READING | _TIMES | _REPEATS)
def plays(
    files: Files = None, market: Market = "default", json: Json = False, **flags: Any
) -> None:
    """Proof of play: plain columns, or logs of Xibo, Broadsign, garlic-player or UK Playout."""
    _load("plays", files, market, json, flags)


@app.command()
@with_flags(_READING | _TIMES | _REPEATS | _DAYS)
def counts(
    files: Files = None, market: Market = "default", json: Json = False, **flags: Any
) -> None:
    """Passers-by per billboard and time: long, wide, or a typical week."""
    _load("counts", files, market, json, flags)


@app.command("list")
def list_(market: AnyMarket = None, json: Json = False) -> None:
    """List the loads."""
    from fbsa_db.services.load.earlier import list_loads

    loads = list_loads(market)
    if json:
        say_json({"loads": loads})
        return
    for load in loads:
        load["files"][2:] = [f"{len(load['files']) - 2:,} more"] * (len(load["files"]) > 2)
    say_table(loads, empty="Nothing is loaded yet.")
    say_next("fbsa load undo LOAD takes one back" if loads else "fbsa load billboards FILE")


@app.command()
def rejects(load_id: LoadId, json: Json = False) -> None:
    """Show the rows that --skip-bad-rows left out."""
    from fbsa_db.services.load.earlier import rejected_rows

    rows = rejected_rows(load_id)
    say_json({"rejects": rows}) if json else say_table(rows, empty="No row was rejected.")
    if rows and not json:
        say_next("mend those rows, and load the file again")


@app.command()
@with_flags(_SELLERS)
def undo(load_id: LoadId, **flags: Any) -> None:
    """Take a load back. Finished runs stay as they are."""
    with showing_progress("Undoing the load"):
        notes = fbsa_db.undo_load(load_id, **flags)
    for note in notes:
        say(note)
    say(f"Load {load_id} is undone.")
    say_next("fbsa load list")


def _load(kind: str, files: Files, market: str, json: bool, flags: dict[str, Any]) -> None:
    if (template := flags.pop("template", None)) is not None:
        if files or "table" in flags:
            raise InputError("--template writes a file and loads nothing. Give it alone.")
        fbsa_db.write_template(kind, template)
        if json:
            say_json({"template": template})
            return
        say(f"Wrote {template}. Put your rows in place of its two, and drop any optional column.")
        say_next(f"fbsa load {kind} {shlex.quote(template)}{market_flag(market)}")
        return
    with showing_progress() as progress:
        result = getattr(fbsa_db, f"load_{kind}")(files, market, progress=progress, **flags)
    if json:
        say_json(asdict(result))
        return
    for note in result.notes:
        say(note)
    nouns = {"trajectories": "visit", "plays": "play", "counts": "count"}
    what = nouns.get(kind, f"or changed {kind.removesuffix('s')}")
    rows = so_many(result.rows_read, "row")
    counts = f"{so_many(result.rows_added, f'new {what}')} from {rows}"
    counts += f", {result.rows_removed:,} no longer listed" * bool(result.rows_removed)
    if flags.get("dry_run"):
        say_table([spelled(row) for row in result.preview])
        say(f"Dry run: {counts}. Nothing was stored.")
    elif not result.rows_read:
        say(f"No row is newer than {flags['newer_than']}, so nothing was loaded.")
    elif result.load_id is None:
        these = "this row" if result.rows_read == 1 else f"these {rows}"
        say(f"Nothing in {these} is new to market {market!r}.")
    else:
        say(f"Load {result.load_id} into market {market!r}: {counts}.")
    if result.rows_rejected:
        where = f" (`fbsa load rejects {result.load_id}` lists them)" * bool(result.load_id)
        say(f"Skipped {so_many(result.rows_rejected, 'bad row')}{where}:")
        for cause, count in result.rejected.items():
            say(f"  {count:,} × {cause}")
    if flags.get("dry_run"):
        say_next("the same command without --dry-run")
    else:
        say_next(advice.for_plays(market) if kind == "plays" else advice.for_market(market))
