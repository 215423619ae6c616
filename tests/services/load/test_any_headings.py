"""However its headings are written, a file gives its own result or a question.

FBSA_TEST_SEEDS=500 tries more of them.
"""

import csv
import json
import os
import random
import shlex
from dataclasses import asdict

import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401

SEEDS = int(os.environ.get("FBSA_TEST_SEEDS", "16"))
DAYS = "2024-03-25|2024-03-25|2024-03-26"
# Per kind and column: the clean heading and others that mean the same, and the cells.
FILES = {
    "billboards": {
        "id|Panel ID|Unit #|Vendor Unit No|Codice|Screen ref": "A1|A2|A3",
        "latitude|Lat|Latitud|Site latitude|Широта|centroid lat": "41.891|41.902|41.913",
        "longitude|Lng|Longitud|Site longitude|Долгота|centroid lon": "12.491|12.502|12.513",
        "size|Dimensions|Copy size|Face size|Размер": "6 x 3 m|4 x 3 m|2 x 3 m",
        "cost per week|Weekly rate|Rate / wk|Wochenpreis|Rate card for 7 days": "840|1680|336",
        "loop seconds|Loop|Loop length|Rotation|Full loop time": "60|64|90",
        "spot seconds|Spot length|Slot duration|Ad length|Spot time each": "10|8|15",
        "opening hours|Hours|Operating hours|Horario|On air": "06:00-22:00|07:00-23:00|24/7",
    },
    "advertisers": {
        "name|Advertiser|Customer|Anunciante|Brand name": "Alba|Bruma|Cielo",
        "plays|Spots|Total plays|Plays booked|Pases": "1000|2000|3000",
        "budget|Price|Net cost|Order value|Importe|Agreed fee": "100|250.5|300",
        "start|Start date|Flight start|From|Fecha de inicio|Live from": DAYS,
        "end|End date|Flight end|Until|Fecha de fin|Runs till": "2024-04-15|2024-04-16|2024-04-17",
        "status|Order status|Deal stage|Estado|Where it stands": "booked|option|cancelled",
        "hours|Dayparts|Target hours|Time window": "07:00-10:00|16:00-19:00|08:00-20:00",
        "days|Weekdays|Days of week|Runs on": "mon-fri|sat, sun|mon, wed",
        "screens|Panel IDs|Panel|Placed on": "A1|A2|A1, A2",
        "priority|Prio|Order priority|Priority of play": "2|0|-1",
    },
    "bookings": {
        "billboard|Panel ID|Screen|Unit #|Where": "A1|A2|A1",
        "advertiser|Client|Buyer|Sold to|Anunciante|Account": "Duna|Eco|Faro",
        "start date|Date from|Flight start date|Fecha de inicio|First day": DAYS,
        "start time|Time from|From|Hora de inicio|Starts playing": "07:00|08:00|09:00",
        "end date|Date to|Flight end date|Last day": "2024-03-25|2024-03-27|2024-03-26",
        "end time|Time to|Until|Hora de fin|Stops playing": "10:00|11:00|12:00",
        "share|SOV|SOV %|Share of voice|Digital SoT|% of loop": "50|25|17",
        "status|Booking status|State|Stato|Sales stage": "booked|option|cancelled",
    },
    "trajectories": {
        "user|User ID|Device|Participant|Usuario|Card holder": "p1|p2|p1",
        "latitude|Lat|GPS lat|Широта": "41.891|41.902|41.913",
        "longitude|Lng|GPS lon|Долгота": "12.491|12.502|12.513",
        "date|Visit date|Fecha|Day seen": DAYS,
        "time|Local time|Uhrzeit|Clock": "08:30|09:45|17:10",
        "dwell minutes|Duration (min)|Stay mins|Dwell so far": "5|10|20",
        "weight|Panel weight|Expansion factor|Survey weight": "120|85.5|120",
    },
    "zones": {
        "name|Zone|Zone name|Nombre": "Centre|Station|Park",
        "latitude|Lat|Centre lat|Широта": "41.891|41.902|41.913",
        "longitude|Lng|Centre lon|Долгота": "12.491|12.502|12.513",
        "radius|Radius m|Buffer|Radio|Walking distance": "500|800|300",
    },
    "counts": {
        "billboard|Sensor|Counter ID|Site|Zählstelle": "A1|A2|A1",
        "date|Reading date|Datum|Day counted": DAYS,
        "hour|Time|Hour of day|Stunde|Hour counted": "8|9|17",
        "count|Pedestrians|Hourly counts|Anzahl|Total": "100|250|375",
    },
    "plays": {
        "billboard|Screen ID|Display|Player|Shown on": "A1|A2|A1",
        "advertiser|Campaign|Client|Anunciante": "Alba|Alba|Alba",
        "date|Datum|Day played": DAYS,
        "time|Start time|Uhrzeit|Clock": "08:00|09:00|17:00",
        "plays|Count|Number of plays|Playouts|Plays logged": "60|30|45",
    },
}
DECOYS = {
    "Notes": "call back|new|see plan",
    "Month": "03.2024|03.2024|04.2024",
    "Discount %": "10%|15%|5%",
    "Market share": "12%|7%|3%",
    "Artwork status": "approved|pending|approved",
    "Created": "2024-01-15 10:12|2024-01-16 11:40|2024-01-17 09:05",
    "Production cost": "€250|€300|€120",
    "Temperature": "12.25|13.50|11.75",
    "Zip code": "00184|00185|00186",
    "Sales rep": "Ann|Bob|Cy",
    "Resolution": "1920x1080|1080x1920|864x240",
    "Height above ground (m)": "3|4.5|6",
    "Invoice date": "2024-05-14|2024-05-15|2024-05-16",
    "Share (last year)": "10|20|30",
    "Row": "1|2|3",
}
RESPELLINGS = [
    str,
    str.upper,
    str.lower,
    lambda text: text.replace(" ", "_"),
    lambda text: text.title().replace(" ", ""),
    lambda text: text.replace(" ", "\n"),
]
DECORATIONS = [
    *["{}"] * 4,
    *("{}*", "{} ¹", "{} [1]", "{}:", "3. {}", "{} (if digital)", "{} (required)"),
    *("{} - see notes", "{} (see tab 2) **", "{}, as agreed", "{} if known"),
]


def varied(columns, rng):
    """Most columns keep a usual heading, or nearly every file would be a question."""
    found = {}
    for headings, cells in columns.items():
        heading = rng.choice(headings.split("|")[: rng.choice([3, 3, None])])
        found[rng.choice(DECORATIONS).format(rng.choice(RESPELLINGS)(heading))] = cells
    found |= dict(rng.sample(list(DECOYS.items()), rng.randint(0, 4)))
    return dict(rng.sample(list(found.items()), len(found)))


def plainly_named(columns):
    return {headings.split("|")[0]: cells for headings, cells in columns.items()}


def outcome(loaded):
    """The load's own figures stand for the columns that a dry run does not show."""
    said = [note for note in loaded["notes"] if note.startswith("Understood")]
    return json.dumps([loaded["rows_added"], said]), loaded["preview"]


@pytest.mark.parametrize("kind", FILES)
def test_the_clean_result_or_a_question(database, cli, csv_file, tmp_path, kind):
    def written(columns):
        rows = zip(*(cells.split("|") for cells in columns.values()), strict=True)
        with (path := tmp_path / "file.csv").open("w", newline="") as file:
            csv.writer(file).writerows([columns, *rows])
        return path

    if kind != "billboards":
        fbsa_db.load_billboards(csv_file("id,lat,lon", ("A1", 41.89, 12.49), ("A2", 41.9, 12.5)))
    if kind == "plays":
        fbsa_db.load_advertisers(csv_file("name,demand", ("Alba", 1)))
    load, flags = getattr(fbsa_db, f"load_{kind}"), {"timezone": "Europe/Rome", "dry_run": True}
    path = written(plainly_named(FILES[kind]))
    clean, questions = load(path, **flags), 0
    assert not [note for note in clean.notes if note.startswith(("Not used", "Only"))]
    printed = json.loads(
        cli("load", kind, path, "--timezone", "Europe/Rome", "--dry-run", "--json")
    )
    for seed in range(SEEDS):
        path = written(columns := varied(FILES[kind], random.Random(f"{kind} {seed}")))
        try:
            assert outcome(asdict(load(path, **flags))) == outcome(asdict(clean)), list(columns)
        except fbsa_db.InputError as error:
            questions += 1
            assert "--column" in str(error), list(columns)
            if (command := str(error).splitlines()[-1].strip()).startswith("fbsa load"):
                is_open = "___" in command
                again = cli(*shlex.split(command)[1:], "--json", code=2 * is_open)
                assert is_open or outcome(json.loads(again)) == outcome(printed), list(columns)
    assert questions < 0.8 * SEEDS
