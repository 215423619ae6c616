-- The calendar: how much of each screen's day is taken. docs/availability.md has the rules.
-- A market's book is read once, whatever is asked. Days are then worked out only as a query's
-- filter wants them, and once for all screens that are alike.
-- needs: report/calendar.sql

CREATE OR REPLACE FUNCTION fbsa.share_of_day(seconds float8, open_seconds float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
-- Rounded, or the last digit of a sum would make a full day oversold.
RETURN coalesce(round(greatest(seconds, 0) / nullif(open_seconds, 0) * 1e12) / 1e12, 0);

-- Only its row type is used: what orders take of a day on some screens that are alike.
CREATE OR REPLACE VIEW fbsa.ordered_time AS
SELECT
    0::float8 AS booked,
    0::float8 AS held,
    0 AS unvalued,
    FALSE AS is_pooled;

CREATE OR REPLACE VIEW fbsa_report.availability AS
SELECT
    m.name AS market,
    g.today + d.number::integer - 1 AS day,
    s.billboard,
    fbsa.share_of_day(t.booked, t.open) AS booked_share,
    fbsa.share_of_day(t.held, t.open) AS held_share,
    fbsa.share_of_day(t.open - t.blocked - t.booked - t.held, t.open) AS free_share,
    fbsa.share_of_day(t.blocked, t.open) AS blocked_share,
    fbsa.share_of_day(t.blocked + t.booked + t.held - t.open, t.open) AS oversold_share,
    t.open / 3600 AS open_hours,
    (s.ordered).unvalued AS unvalued_orders,
    (s.ordered).is_pooled AS pooled
FROM fbsa.market AS m
CROSS JOIN LATERAL fbsa.alike_screens(m.id, fbsa.is_reader()) AS g
CROSS JOIN LATERAL unnest(g.day_types) WITH ORDINALITY AS d (type, number)
CROSS JOIN
    LATERAL (
        -- ORDER BY keeps this apart, and yet lets a filter in. The orders are then added up when
        -- the first screen passes it, and not again for the others.
        SELECT
            unnested.*,
            (
                SELECT
                    (
                        coalesce(sum(a.part * a.seconds) FILTER (WHERE NOT a.is_held), 0),
                        coalesce(sum(a.part * a.seconds) FILTER (WHERE a.is_held), 0),
                        count(*) FILTER (WHERE a.is_unvalued AND a.seconds > 0),
                        count(*) FILTER (WHERE a.is_pooled AND a.seconds > 0) > 0
                    )::fbsa.ordered_time
                FROM (
                    SELECT
                        *,
                        g.seconds[d.type][timing] - coalesce(
                            g.blocked[array_position(g.blocked_days, d.number::integer)][timing], 0
                        ) AS seconds
                    FROM (
                        SELECT
                            unnest(g.firsts) AS first,
                            unnest(g.lasts) AS last,
                            unnest(g.timings) AS timing,
                            unnest(g.parts) AS part,
                            unnest(g.are_held) AS is_held,
                            unnest(g.are_unvalued) AS is_unvalued,
                            unnest(g.are_pooled) AS is_pooled
                    ) AS listed
                    WHERE d.number BETWEEN first AND last
                ) AS a
            ) AS ordered
        FROM (
            SELECT
                unnest(g.billboard_ids) AS id,
                unnest(g.codes) AS billboard
        ) AS unnested
        ORDER BY d.number
    ) AS s
CROSS JOIN
    LATERAL (
        SELECT
            g.seconds[d.type][1] AS open,
            coalesce(g.blocked[array_position(g.blocked_days, d.number::integer)][1], 0) AS blocked,
            (s.ordered).booked + coalesce(sum(k.seconds) FILTER (WHERE NOT k.is_held), 0) AS booked,
            (s.ordered).held + coalesce(sum(k.seconds) FILTER (WHERE k.is_held), 0) AS held
        FROM (
            SELECT
                status = 'held' AS is_held,
                least(share * fbsa.time_taken(spot_seconds, g.spot_seconds, g.loop_seconds), 1)
                * CASE
                    WHEN starts_at <= g.midnights[d.number] AND ends_at >= g.midnights[d.number + 1]
                        THEN g.seconds[d.type][1]
                    ELSE fbsa.seconds_during(
                        g.week_seconds, coalesce(m.timezone, 'UTC'),
                        greatest(starts_at, g.midnights[d.number]),
                        least(ends_at, g.midnights[d.number + 1])
                    )
                END AS seconds
            FROM fbsa.live_booking
            WHERE
                billboard_id = s.id AND buyer IS NOT NULL
                AND starts_at < g.midnights[d.number + 1] AND ends_at > g.midnights[d.number]
        ) AS k
    ) AS t;
