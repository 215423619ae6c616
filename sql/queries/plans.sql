-- name: calendar
-- A plan's slots in order, packed: day of the flight, slot of the day, hours and Unix start.
SELECT
    array_send(array_agg(day - %(first)s::date ORDER BY slot_index)) AS days,
    array_send(array_agg(
        extract(EPOCH FROM start_time)::integer / %(slot_seconds)s::integer ORDER BY slot_index
    )) AS slots,
    array_send(array_agg(hours ORDER BY slot_index)) AS hours,
    array_send(array_agg(extract(EPOCH FROM starts_at)::bigint ORDER BY slot_index)) AS starts
FROM fbsa.slot
WHERE grid_id = %(grid_id)s;

-- name: screens
-- A plan's billboards in its own order, each with its loop and all its holders.
WITH flight AS MATERIALIZED (
    SELECT
        s.day,
        count(*)::integer AS slots
    FROM fbsa.slot AS s
    INNER JOIN fbsa.run AS r ON s.grid_id = r.grid_id
    WHERE r.id = %(run_id)s
    GROUP BY s.day
)

SELECT
    b.billboard_id,
    b.code,
    st_x(b.location) AS longitude,
    st_y(b.location) AS latitude,
    b.probability,
    b.cost_per_hour,
    b.facing,
    p.positions,
    p.spot_seconds,
    p.chance,
    -- An earlier release did not store these two, and had no ad that needs them.
    coalesce(p.loop_seconds, p.positions * p.spot_seconds) AS loop_seconds,
    coalesce(p.dwell_seconds, 0) AS dwell_seconds,
    days.holders,
    days.ads
FROM fbsa.run_billboard AS b
INNER JOIN fbsa.run AS r ON b.run_id = r.id
CROSS JOIN
    LATERAL (
        SELECT * FROM fbsa.plan_billboard
        WHERE run_id = b.run_id AND billboard_id = b.billboard_id
        LIMIT 1 -- As in pooling.slots.
    ) AS p
CROSS JOIN
    LATERAL (
        SELECT
            string_agg(substring(array_send(coalesce(
                d.holders, array_fill(-2::smallint, ARRAY[s.slots * p.positions])
            )) FROM 21), '' ORDER BY s.day) AS holders,
            string_agg(substring(array_send(coalesce(
                d.ads, array_fill(-1::smallint, ARRAY[s.slots * p.positions])
            )) FROM 21), '' ORDER BY s.day) FILTER (WHERE r.ad_seconds IS NOT NULL) AS ads
        FROM flight AS s
        LEFT JOIN (
            SELECT * FROM fbsa.plan_day
            WHERE run_id = b.run_id AND billboard_id = b.billboard_id
        ) AS d ON s.day = d.day
    ) AS days
WHERE b.run_id = %(run_id)s
ORDER BY b.code COLLATE "C";

-- name: on_air
-- The published plan that covers a moment, by default the market's next midnight.
SELECT p.run_id FROM fbsa.publication AS p
INNER JOIN fbsa.market AS m ON p.market_id = m.id
INNER JOIN fbsa.run AS r ON p.run_id = r.id
CROSS JOIN
    coalesce(%(moment)s::timestamptz, fbsa.midnight(m.timezone, fbsa.today_in(m.timezone) + 1))
        AS moment
WHERE
    m.name = %(market)s AND p.withdrawn_at IS NULL AND r.kind = 'plan'
    AND p.starts_at <= moment AND moment < p.ends_at;

-- name: audience
-- The forecast that a plan was made on, by billboard in its own order.
WITH flight AS MATERIALIZED (
    SELECT
        s.day,
        count(*)::integer AS slots
    FROM fbsa.slot AS s
    INNER JOIN fbsa.run AS r ON s.grid_id = r.grid_id
    WHERE r.id = %(run_id)s
    GROUP BY s.day
)

SELECT
    p.stretches,
    array_send(p.audience) AS audience,
    (
        SELECT
            string_agg(substring(array_send(coalesce(
                d.factors, array_fill(0::real, ARRAY[s.slots])
            )) FROM 21), '' ORDER BY s.day)
        FROM flight AS s
        LEFT JOIN (
            SELECT * FROM fbsa.plan_day
            WHERE run_id = b.run_id AND billboard_id = b.billboard_id
        ) AS d ON s.day = d.day
    ) AS factors
FROM fbsa.run_billboard AS b
CROSS JOIN
    LATERAL (
        SELECT * FROM fbsa.plan_billboard
        WHERE run_id = b.run_id AND billboard_id = b.billboard_id
        LIMIT 1 -- As in pooling.slots.
    ) AS p
WHERE b.run_id = %(run_id)s
ORDER BY b.code COLLATE "C";

-- name: published
-- The runs that are published in a stretch of time, each with its times as Unix seconds.
SELECT
    p.run_id,
    r.is_roll,
    r.method,
    r.leftover,
    r.floor,
    r.kind = 'plan' AND r.slot_seconds = %(slot_seconds)s AND g.timezone = %(timezone)s
        AS is_comparable,
    array_agg(date_part('epoch', greatest(p.starts_at, %(since)s)) ORDER BY p.starts_at) AS sinces,
    array_agg(date_part('epoch', p.ends_at) ORDER BY p.starts_at) AS untils
FROM fbsa.publication AS p
INNER JOIN fbsa.run AS r ON p.run_id = r.id
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id
WHERE
    p.market_id = %(market_id)s AND p.withdrawn_at IS NULL
    AND p.starts_at < %(until)s AND p.ends_at > %(since)s
GROUP BY p.run_id, r.id, g.id
ORDER BY p.run_id;

-- name: tidy_rolls
-- See the function.
SELECT fbsa.tidy_rolls(%(market_id)s) AS done;
