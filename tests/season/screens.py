"""The town's screens: they play the exported SMIL, which must be what the plan has."""

import re
import tempfile
from collections import Counter, defaultdict
from datetime import datetime, time, timedelta
from pathlib import Path

import pytest

import fbsa_db
from tests.player import plays_of
from tests.season.account import Hour
from tests.season.town import DWELL, SCREENS


def hours_played(season, loops):
    """Of today. `loops` are the plan's, with holds."""
    since = datetime.combine(season.today, time())
    with tempfile.TemporaryDirectory() as folder:
        window = {"until": since + timedelta(1), "base_url": "https://media.example/"}
        fbsa_db.export(output=folder, format="smil", **window)
        documents = {one: (Path(folder) / f"{one}.smil").read_bytes() for one in SCREENS}
    played = defaultdict(list)
    for screen, document in documents.items():
        for one in plays_of(document, since, window["until"]):
            if one.content_id != "filler.jpg":
                played[screen, one.starts.replace(minute=0, second=0)].append(one)

    hours, seen = [], set()
    for (screen, moment, local), loop in sorted(loops.items(), reverse=True):
        whole = SCREENS[screen].loop
        ads = [ad for ad in loop if ad.order_id and season.orders[ad.order_id].status == "booked"]
        files = defaultdict(Counter)
        if (screen, local) in seen:  # Of the hour that autumn repeats, SMIL has the second.
            for ad in ads:
                files[ad.order_id][season.orders[ad.order_id].name] += 3600 // whole
        else:
            own = played.pop((screen, local), [])
            ids = [_order_of(season, one.content_id) for one in own]
            found = [((one.starts - local).seconds, one.seconds) for one in own]
            turns = range(0, 3600, whole)
            assert found == [(turn + ad.start, ad.seconds) for turn in turns for ad in ads], local
            assert ids == [ad.order_id for ad in ads] * len(turns), (screen, local)
            for order_id, one in zip(ids, own, strict=True):
                files[order_id][one.content_id] += 1
        seen.add((screen, local))
        for order_id, plays in files.items():
            own = [ad for ad in ads if ad.order_id == order_id]
            hours.append(
                Hour(
                    screen, moment, local.hour, order_id, plays, own[0].seconds, _chance(own, whole)
                )
            )
    assert {local.hour for _, local in played} <= {2}  # Spring skips that.
    _files_take_turns(season, hours)
    return hours


def _order_of(season, file):
    return season.ids[f"Order {re.match('(?i)order-?([0-9]+)', file)[1]}"]


def _chance(ads, loop):
    """The part of all arrivals that see one of them."""
    return len({(ad.start + at) % loop for ad in ads for at in range(-DWELL, ad.seconds)}) / loop


def _files_take_turns(season, hours):
    for one in hours:
        listed = Counter(season.orders[one.order_id].files)
        if listed and one.files.keys() <= listed.keys():
            expected = {file: one.plays * times / listed.total() for file, times in listed.items()}
            assert dict(one.files) == pytest.approx(expected, abs=2), one
