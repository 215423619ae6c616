"""The view `schedule` against its definition, and how little a filter makes any view read."""

import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401

# The clocks go back on the 2nd.
FLIGHT = "2025-11-01..2025-11-03"
MERGED = """
    SELECT a.billboard, a.advertiser, a.share, unnest(range_agg(s.occurs)) AS during
    FROM fbsa_report.allocation AS a JOIN fbsa.run AS r ON r.id = a.run_id
    JOIN fbsa.slot AS s USING (grid_id, slot_index)
    GROUP BY 1, 2, 3 ORDER BY 1, 2, 4"""
LISTED = """
    SELECT billboard, advertiser, share, tstzrange(starts_at, ends_at) FROM fbsa_report.schedule
    ORDER BY 1, 2, 4"""


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (fbsa_db.allocate, {"slot": "30min"}),
        (fbsa_db.allocate, {"slot": "1d"}),
        (fbsa_db.allocate, {"cycle": "week", "leftover": "unsold"}),
        (fbsa_db.plan, {}),
        (fbsa_db.plan, {"slot": "3h", "leftover": "unsold"}),
    ],
)
@pytest.mark.parametrize("orders", [1, 2])
def test_a_row_is_a_longest_stretch_with_one_share(town, sql, make, settings, orders):
    sql("DELETE FROM fbsa.advertiser WHERE id > %s", orders)
    fbsa_db.set_market(loop="30s")
    make(flight=FLIGHT, **settings)
    assert sql(LISTED) == sql(MERGED) != []


def test_a_filter_reaches_inside_the_views(town, sql, csv_file):
    fbsa_db.load_billboards(csv_file("id,lon,lat", *((f"n{n}", -74, 40.71) for n in range(200))))
    for month in range(4, 10):
        make = fbsa_db.plan if month % 2 else fbsa_db.allocate
        fbsa_db.publish(make(flight=f"2025-0{month}-01..2025-0{month}-28").run_id)
    sql("ANALYZE")

    def unpacked(node):
        """Rows of packed slots that were read."""
        if node.get("Relation Name") not in ("assignment", "plan_day", "plan_billboard"):
            return max([0, *map(unpacked, node.get("Plans", []))])
        return (node["Actual Rows"] + node.get("Rows Removed by Filter", 0)) * node["Actual Loops"]

    def read_by(query):
        [[[plan]]] = sql(f"EXPLAIN (ANALYZE, FORMAT JSON) SELECT * FROM fbsa_report.{query}")
        assert plan["Plan"]["Actual Rows"], query
        return unpacked(plan["Plan"])

    for view in ("allocation", "playlist", "billboard_result", "run_map"):
        assert read_by(f"current_{view} WHERE billboard = 'A'") <= 3 * 29, view
        assert read_by(f"current_{view} WHERE run_id = 2") <= 203 * 29, view
    assert read_by("current_schedule WHERE billboard = 'A'") < 203 * 4
    for view in ("run_map", "current_run_map"):
        assert read_by(f"{view} WHERE map_id = {(2 << 32) + 1}") == 1
    day = "starts_at >= '2025-05-03' AND starts_at < '2025-05-04'"
    assert read_by(f"current_playlist WHERE {day}") <= 203 * 29
