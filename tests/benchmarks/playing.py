"""Playlists out and play logs in, at size: python -m tests.benchmarks.playing"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import fbsa_db
from fbsa_db.db.connection import database_url
from tests.benchmarks.common import command, load_new_york, scratch_server, timed

ONE_DAY = """
    SELECT * FROM fbsa_report.current_playlist
    WHERE market = %s AND billboard = %s
        AND starts_local >= '2013-03-02' AND starts_local < '2013-03-03'
"""


def write_log(connection, run_id, path, rows):
    """What the screens would log, a row for each play, in the order of time."""
    loops = connection.execute(
        "SELECT billboard, advertiser, starts_local + position * interval '10 s'"
        " FROM fbsa_report.playlist WHERE run_id = %s AND starts_local < '2013-03-02'"
        " ORDER BY starts_at, billboard, position LIMIT %s",
        (run_id, rows // 60),
    ).fetchall()
    table = pa.table(list(zip(*loops, strict=True)), ["billboard", "advertiser", "time"])
    times = table["time"].to_numpy().astype("M8[s]")
    schema = table.schema.set(2, pa.field("time", pa.timestamp("s")))
    with pyarrow.csv.CSVWriter(path, schema.append(pa.field("duration", pa.int64()))) as writer:
        for hour in np.unique(times.astype("M8[h]")):
            is_then = times.astype("M8[h]") == hour
            for minute in range(60):
                part = table.filter(is_then).set_column(2, "time", [times[is_then] + 60 * minute])
                writer.write(part.append_column("duration", pa.repeat(10, len(part))))


def loading(connection, run_id, folder):
    for rows in (1_000_000, 10_000_000):
        write_log(connection, run_id, path := folder / "plays.csv", rows)
        connection.execute("CREATE TABLE copied (screen text, ad text, at timestamp, seconds int)")
        line = [
            shutil.which("psql"),
            database_url(),
            "-qc",
            rf"\copy copied FROM '{path}' csv header",
        ]
        baseline, _ = timed(lambda line=line: subprocess.run(line, check=True))
        connection.execute("DROP TABLE copied")
        connection.execute("TRUNCATE fbsa.play")
        seconds, megabytes = command("load", "plays", path, "--market", "quarter")
        [stored] = connection.execute("SELECT count(*) FROM fbsa.play").fetchone()
        print(
            rf"{rows:,} plays: {seconds:.1f} s, {megabytes:.0f} MB, {stored:,} roll-ups; \copy"
            f" {baseline:.1f} s; ratio {seconds / baseline:.2f}",
            flush=True,
        )


def main():
    with scratch_server() as connection, tempfile.TemporaryDirectory() as folder:
        for market, last in (("day", "03-02"), ("quarter", "05-30")):
            load_new_york(market)
            fbsa_db.set_market(market, loop="60s")
            flight = f"2013-03-0{1 + (market == 'day')}..2013-{last}"
            seconds, _ = command("plan", "--market", market, "--flight", flight)
            fbsa_db.publish(run_id := fbsa_db.list_runs(limit=1)[0]["run_id"])
            codes = connection.execute("SELECT code FROM fbsa.billboard LIMIT 200").fetchall()
            asked = [(market, code) for (code,) in codes]
            total, _ = timed(
                lambda asked=asked: [
                    connection.execute(ONE_DAY, one, prepare=False).fetchall() for one in asked
                ],
                3,
            )
            print(f"{flight}: plan {seconds:.1f} s; one screen's day {total / 200 * 1000:.1f} ms")
        loading(connection, run_id, Path(folder))
        for line in (["pacing"], ["rebalance", "--from", "2013-03-02"]):
            print(line[0], "{:.1f} s, {:.0f} MB".format(*command(*line, str(run_id))), flush=True)


if __name__ == "__main__":
    main()
