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
    (
        SELECT string_agg(substring(array_send(d.holders) FROM 21), '' ORDER BY d.day)
        FROM fbsa.plan_day AS d
        WHERE d.run_id = b.run_id AND d.billboard_id = b.billboard_id
    ) AS holders
FROM fbsa.run_billboard AS b
CROSS JOIN
    LATERAL (
        SELECT * FROM fbsa.plan_billboard
        WHERE run_id = b.run_id AND billboard_id = b.billboard_id
        LIMIT 1 -- As in pooling.slots.
    ) AS p
WHERE b.run_id = %(run_id)s
ORDER BY b.code COLLATE "C";

-- name: book_state
-- See the function.
SELECT fbsa.book_state(%(market_id)s) AS digest;

-- name: retire
-- Sets whether a run's billboards are retired, and gives those that it changed.
UPDATE fbsa.billboard SET retired = %(retired)s
WHERE id = any(%(ids)s::integer[]) AND retired <> %(retired)s
RETURNING id;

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
SELECT
    p.stretches,
    array_send(p.audience) AS audience,
    (
        SELECT string_agg(substring(array_send(d.factors) FROM 21), '' ORDER BY d.day)
        FROM fbsa.plan_day AS d
        WHERE d.run_id = b.run_id AND d.billboard_id = b.billboard_id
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
