-- Exposure is packed as the elements of `places` and `seen`, joined over its days.

-- name: life
-- Per order: what the ledger has before a day. Amounts are in its unit; for a share, in seconds,
-- but for the assumed ones. Days to come on which it is held count as planned.
SELECT
    a.id AS order_id,
    stored.*,
    coalesce(assumed.got, 0) AS assumed,
    coalesce(assumed.owed - assumed.got, 0) AS assumed_lost
FROM fbsa.recorded_days AS k
INNER JOIN fbsa.advertiser AS a ON k.market_id = a.market_id
CROSS JOIN
    LATERAL (
        SELECT
            count(*) > 0 AS has_days,
            coalesce(sum(got.amount), 0) AS had,
            coalesce(sum(d.planned - got.amount), 0) AS lost,
            coalesce(sum(d.planned_plays - d.plays) FILTER (WHERE d.status = 'booked'), 0)
                AS lost_plays,
            coalesce(sum(d.owed_seconds), 0) AS owed_seconds
        FROM fbsa.order_day AS d
        CROSS JOIN
            LATERAL (
                SELECT
                    CASE
                        WHEN d.status = 'held' AND d.day > k.today THEN d.planned
                        ELSE fbsa.amount_in(a.unit, d.plays, d.seconds, d.impressions, d.reach)
                    END AS amount
            ) AS got
        WHERE d.order_id = a.id AND d.day < %(before)s
    ) AS stored
CROSS JOIN
    LATERAL (
        SELECT
            sum(d.owed) AS owed,
            sum(d.got) AS got
        FROM fbsa.assumed_days(a, k.today, k.days, %(before)s, %(as_loaded)s) AS d
    ) AS assumed
WHERE k.market_id = %(market_id)s AND a.id = any(%(order_ids)s::integer[]);

-- name: has_days
-- Whether anything is logged or published before a day.
SELECT EXISTS(
    SELECT 1 FROM fbsa.ledger_day
    WHERE market_id = %(market_id)s AND day < %(before)s
) AS has_days;

-- name: exposure
-- Of orders before their days. Unless `is_whole`, for any but an order for reach only what has no
-- impressions yet.
SELECT
    o.id AS order_id,
    d.dayparts,
    string_agg(substring(array_send(d.places) FROM 21), '') AS places,
    string_agg(substring(array_send(d.seen) FROM 21), '') AS seen
FROM unnest(%(order_ids)s::integer[], %(befores)s::date[]) AS o (id, before)
INNER JOIN fbsa.advertiser AS a ON o.id = a.id
CROSS JOIN LATERAL fbsa.exposure_before(o.id, o.before, %(is_whole)s OR a.unit = 'reach') AS d
GROUP BY o.id, d.dayparts;

-- name: flight
-- Per order and week: what it has had in a run's flight up to a moment. Without a run, in the
-- ledger. The weeks only keep a row small.
WITH flight AS (
    SELECT coalesce(
        (
            SELECT r FROM fbsa.run AS r
            WHERE r.id = %(run_id)s
        ),
        jsonb_populate_record(NULL::fbsa.run, %(otherwise)s)
    ) AS run
),

own AS (
    SELECT
        u.day,
        u.run_id,
        u.is_stored,
        u.status,
        (u.had).* -- noqa: AL03
    FROM flight AS f, fbsa.had_under(f.run, %(until)s, ARRAY(
        SELECT a.id FROM fbsa.advertiser AS a
        WHERE a.id = any(%(order_ids)s::integer[]) AND a.unit = 'reach'
    ), FALSE) AS u
)

SELECT
    o.order_id,
    o.is_stored,
    o.dayparts,
    sum(got.amount) AS had,
    coalesce(sum(o.planned - got.amount), 0) AS lost,
    coalesce(sum(o.planned_plays - o.plays) FILTER (WHERE o.status = 'booked'), 0) AS lost_plays,
    coalesce(sum(o.planned_plays), 0) AS planned_plays,
    sum(coalesce(o.owed_seconds, o.open_seconds * a.demand)) AS owed_seconds,
    sum(coalesce(h.dealt_scale, h.unit_scale, 1)) FILTER (WHERE NOT o.is_stored) AS scales,
    count(*) FILTER (WHERE NOT o.is_stored) AS drafted,
    string_agg(substring(array_send(o.places) FROM 21), '') AS places,
    string_agg(substring(array_send(o.seen) FROM 21), '') AS seen
FROM own AS o
INNER JOIN fbsa.advertiser AS a ON o.order_id = a.id
LEFT JOIN fbsa.run_advertiser AS h ON o.run_id = h.run_id AND o.order_id = h.order_id
CROSS JOIN
    LATERAL (
        SELECT
            coalesce(CASE
                WHEN o.status = 'held' AND o.day > %(today)s THEN o.planned
                ELSE fbsa.amount_in(a.unit, o.plays, o.seconds, o.impressions, o.reach)
            END, 0) AS amount
    ) AS got
WHERE a.id = any(%(order_ids)s::integer[])
GROUP BY o.order_id, o.is_stored, o.dayparts, extract(WEEK FROM o.day);

-- name: take_turn
-- See the function.
SELECT fbsa.take_turn(%(market_id)s) AS done;

-- name: record
-- Does now what the commit would: keeps the changes to orders, and stores the days that are stale.
SET CONSTRAINTS fbsa.committing IMMEDIATE;

-- name: defer
-- Leaves that to the commit again.
SET CONSTRAINTS fbsa.committing DEFERRED;

-- name: value
-- See the function.
SELECT fbsa.value_days(%(market_id)s) AS done;

-- name: unvalued
-- The orders with logs that have no impressions yet.
SELECT DISTINCT d.order_id FROM fbsa.order_day AS d
INNER JOIN fbsa.advertiser AS a ON d.order_id = a.id
WHERE NOT d.is_valued AND a.market_id = %(market_id)s;

-- name: unmeasured_markets
-- The names of those that have a forecast of people, and some reach still to be measured.
SELECT m.name FROM fbsa.market AS m
WHERE
    EXISTS (
        SELECT 1 FROM fbsa.run AS r
        WHERE
            r.market_id = m.id AND r.kind = 'plan' AND r.smoothing_seconds IS NOT NULL
            AND r.incidence_id IS NOT NULL
    ) AND EXISTS (
        SELECT 1 FROM fbsa.order_day AS d
        INNER JOIN fbsa.advertiser AS a ON d.order_id = a.id
        WHERE NOT d.is_measured AND a.market_id = m.id
    );

-- name: unmeasured
-- The orders whose reach is to be measured, each from a day on, with what it had before that.
SELECT
    a.id AS order_id,
    min(d.day) AS since,
    fbsa.had_before(a.id, 'reach', min(d.day)) AS had,
    ARRAY(
        SELECT DISTINCT lower(s.segment) AS segment FROM fbsa.target_segment AS s
        WHERE s.advertiser_id = a.id
        ORDER BY segment
    ) AS segments
FROM fbsa.order_day AS d
INNER JOIN fbsa.advertiser AS a ON d.order_id = a.id
WHERE NOT d.is_measured AND a.market_id = %(market_id)s
GROUP BY a.id
ORDER BY a.id;

-- name: forecast
-- The plan to measure by: one of those days' own, or else the latest that still has its people.
SELECT
    r.id AS run_id,
    r.incidence_id,
    r.slot_seconds,
    i.slots_per_entry
FROM fbsa.run AS r
INNER JOIN fbsa.incidence AS i ON r.incidence_id = i.id
WHERE r.market_id = %(market_id)s AND r.kind = 'plan' AND r.smoothing_seconds IS NOT NULL
ORDER BY
    r.id IN (
        SELECT l.run_id FROM fbsa.ledger_day AS l
        INNER JOIN fbsa.order_day AS d ON l.day = d.day
        WHERE
            l.market_id = %(market_id)s AND l.run_id IS NOT NULL AND NOT d.is_measured
            AND d.order_id = any(%(order_ids)s::integer[])
    ) DESC,
    r.id DESC
LIMIT 1;

-- name: billboards
-- A run's, in its own order.
SELECT
    billboard_id AS id,
    probability
FROM fbsa.run_billboard
WHERE run_id = %(run_id)s
ORDER BY code COLLATE "C";

-- name: days
-- Each order's rows from its day on, with the scales of its plan's promise.
SELECT
    d.order_id,
    d.day,
    d.is_planned,
    l.run_id,
    coalesce(CASE WHEN h.unit = 'reach' THEN promise.scale END, 1) AS reach_scale,
    coalesce(CASE WHEN h.unit = 'impressions' THEN promise.scale END, 1) AS impression_scale,
    d.dayparts,
    substring(array_send(d.places) FROM 21) AS places,
    substring(array_send(d.seen) FROM 21) AS seen
FROM unnest(%(order_ids)s::integer[], %(sinces)s::date[]) AS o (id, since)
INNER JOIN fbsa.order_day AS d ON o.id = d.order_id AND o.since <= d.day
INNER JOIN fbsa.ledger_day AS l ON l.market_id = %(market_id)s AND d.day = l.day
LEFT JOIN fbsa.run_advertiser AS h ON l.run_id = h.run_id AND d.order_id = h.order_id
CROSS JOIN LATERAL (SELECT coalesce(h.dealt_scale, h.unit_scale) AS scale) AS promise
ORDER BY d.order_id, d.day, d.is_planned;

-- name: store_reach
-- See the function.
SELECT fbsa.store_reach(%(measured)s, %(has_exact_weights)s) AS done;

-- name: logs
-- The last day with logs, and the days of the month before it that have only a plan.
SELECT
    l.last_day,
    ARRAY(
        SELECT d.day FROM fbsa_report.ledger_day AS d
        WHERE
            d.market = %(market)s AND d.source = 'planned'
            AND d.day BETWEEN l.last_day - 30 AND l.last_day
        ORDER BY d.day
    ) AS gaps
FROM (
    SELECT max(day) AS last_day FROM fbsa_report.ledger_day
    WHERE market = %(market)s AND source = 'logged'
) AS l;

-- name: dark
-- The screens that were silent on a day.
SELECT d.billboard FROM fbsa_report.dark_screen AS d
WHERE
    d.day = %(day)s AND d.run_id = (
        SELECT max(p.run_id) FROM fbsa_report.publication AS p
        INNER JOIN fbsa_report.market AS m ON p.market = m.market
        WHERE
            p.market = %(market)s AND p.withdrawn_at IS NULL
            AND tstzrange(p.plan_starts_at, p.plan_ends_at)
            @> timezone(m.timezone, %(day)s::date + time '12:00')
    )
ORDER BY d.billboard;
