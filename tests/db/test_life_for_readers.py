"""What a reader sees of an order's screens and of the people that it has met."""

import pytest

import fbsa_db
from tests.db.readers import FLIGHT, as_text
from tests.kept import kept_connections  # noqa: F401

VIEWS = "order_screen", "order_creative", "order_frequency", "order_reach"
SCREENS = "SELECT advertiser, billboard, impressions, seconds, pooled FROM fbsa_report.order_screen"


def life(query):
    return {name: query(f"SELECT * FROM fbsa_report.{name}") for name in VIEWS}


def test_a_screen_with_few_people_shows_only_once_weights_are_grouped(solo, sql, read, today):
    today("2025-03-25")
    exact = fbsa_db.plan(flight=FLIGHT, smoothing="0", leftover="unsold")
    fbsa_db.publish(exact.run_id)
    own, shown = ({row[:2]: row[2:] for row in query(SCREENS)} for query in (sql, read))
    assert own.keys() == shown.keys() and own["Solo", "hut"][0] > 0
    assert not any(row[2] for row in own.values()) and all(row[2] for row in shown.values())
    assert shown["Solo", "hut"][0] is None
    rates = [row[0] / row[1] for (name, _), row in shown.items() if name == "Bee"]
    assert len(rates) > 1 and rates == pytest.approx([rates[0]] * len(rates))
    for view in VIEWS[2:]:
        reaches = f"SELECT reach FROM fbsa_report.{view} WHERE reach > 0"
        assert sql(f"{reaches} AND advertiser = 'Solo'")
        assert not read(f"{reaches} AND advertiser = 'Solo'")
        assert read(reaches) and not set(read(reaches)) & set(sql(reaches))

    fbsa_db.unpublish(exact.run_id)
    fbsa_db.publish(fbsa_db.plan(flight=FLIGHT, smoothing="0", leftover="unsold").run_id)
    sql("SELECT fbsa.prune_runs('default', '0')")
    assert all(life(read).values()) and as_text(life(read)) == as_text(life(sql))
