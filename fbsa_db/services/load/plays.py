"""Loads proof of play. Rows are sorted on disk, a part at a time, so memory does not grow."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any, Unpack
from zoneinfo import ZoneInfo

from fbsa_db.db import plays
from fbsa_db.db.connection import run, transaction
from fbsa_db.db.packed import moment
from fbsa_db.delivery.merging import PLAY, STORED, merge_logs
from fbsa_db.errors import InputError
from fbsa_db.files.kinds.play import Play
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.records.play_ads import Ad, Ads, Called
from fbsa_db.files.records.play_names import Known, Names
from fbsa_db.files.records.plays import PlayReader, Spots
from fbsa_db.keywords import LoadKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.services.load.bins import Bins
from fbsa_db.services.load.common import Loading, LoadResult, read_ahead, run_load
from fbsa_db.services.load.sources import Data
from fbsa_db.settings import checked, midnight


def load_plays(
    paths: Data = None,
    market: str = "default",
    *,
    progress: Progress = silent,
    **options: Unpack[LoadKeywords],
) -> LoadResult:
    """Load play logs.

    Args:
        paths: Files or folders, a frame, dicts, or a SELECT; None with `table`.
        market: The market's name.
        progress: Is told each step as it begins.
        **options: The command's flags. `keywords.LoadKeywords` says what each is.
    """
    result = run_load(_load, "plays", paths, market, checked(LoadOptions, **options), progress)
    if result.load_id:
        with transaction() as connection:
            run(connection, "plays.analyze")
    return result


def _load(loading: Loading[LoadOptions], progress: Progress) -> LoadResult:
    connection, market = loading.connection, loading.market.name
    file = loading.afterwards.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    market_id, findings = loading.market.id, loading.findings
    screens = run(connection, "plays.screens", market_id=market_id).fetchall()
    if not screens:
        raise InputError(f"Market {market!r} has no billboards. Use `fbsa load billboards`.")
    zone = loading.whereabouts.zone()
    ads = run(connection, "plays.ads", market_id=market_id).fetchall()
    names, codes = [ad.name for ad in ads], {one.id: one.code for one in screens}
    reader = PlayReader(
        loading.sources,
        loading.options,
        zone,
        Names(Known(one.id, [one.code, one.player_ref]) for one in screens),
        _known_ads(loading, ads, zone),
        Spots({one.id: one.spot_seconds for one in screens}, [ad.spot_seconds for ad in ads]),
    )
    bins = Bins(file, PLAY, lambda rows: rows["screen"] * 67 + rows["order"])
    preview: list[dict[str, Any]] = []
    for rows in read_ahead(reader.plays(findings)):
        bins.add(rows)
        preview += [_shown(row, codes, names) for row in rows[: 5 - len(preview)]]
        progress(f"Read {findings.rows_read:,} rows")
    loading.check()

    progress("Counting new plays")
    load_id, tally, files, written = loading.begin(), reader.tally, reader.files, 0
    if preview:
        first, last = (moment(1000 * end).astimezone(ZoneInfo(zone)) for end in bins.extent)
        loading.compare_clocks(first, last)
        findings.note(f"The plays run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}.")
        for rows in plays.stored_plays(connection, market_id, first, last, names, files.number):
            rows["file"] = STORED
            bins.add(rows)
        offset = (first.utcoffset() or timedelta()) // timedelta(milliseconds=1)
        for merged in read_ahead(merge_logs(rows, offset) for rows in bins.parts()):
            plays.write_plays(connection, market_id, load_id, merged.fresh, ads, files.names)
            tally.add(merged)
            written += len(merged.fresh)
    for note in reader.notes():
        findings.note(note)
    undo = {"roll_ups": written} if written else None
    result = loading.end(load_id, added=round(tally.stored), undo=undo, preview=preview)
    return replace(result, plays=tally.figures())


def _known_ads(loading: Loading[LoadOptions], ads: Sequence[Any], zone: str) -> Ads:
    places = {ad.name: place for place, ad in enumerate(ads)}

    def called(query: str) -> list[Called]:
        rows = run(loading.connection, query, market_id=loading.market.id, timezone=zone)
        return [Called(places[one.buyer], *one[1:]) for one in rows if one.buyer in places]

    booked, former = called("plays.booked_creatives"), called("plays.former_names")
    return Ads([_ad(one, zone) for one in ads], booked, former)


def _ad(ad: Any, zone: str) -> Ad:
    dates = ad.starts_on or date(1900, 1, 1), (ad.ends_on or date(2199, 1, 1)) + timedelta(days=1)
    since, until = (int(midnight(day, zone).timestamp()) * 10**6 for day in dates)
    names = ad.name, ad.creative, ad.number, ad.client, ad.former_names, ad.former_creatives
    return Ad(*names, since, until if ad.is_live else since)


def _shown(row: Any, codes: dict[int, str], names: list[str]) -> dict[str, Any]:
    return Play(
        billboard=codes[row["screen"]],
        advertiser=names[row["order"]] if row["order"] >= 0 else None,
        starts_at=moment(1000 * int(row["start"])),
        ends_at=moment(1000 * int(row["end"])),
        plays=float(row["plays"]),
    ).as_json()
