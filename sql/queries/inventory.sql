-- name: billboards
-- In an order that does not depend on how they were loaded.
SELECT
    id,
    code,
    st_x(location) AS longitude,
    st_y(location) AS latitude,
    probability,
    cost_per_hour,
    facing
FROM (
    SELECT
        id,
        code,
        location,
        probability,
        cost_per_hour,
        facing
    FROM fbsa.active_billboard
    WHERE market_id = %(market_id)s
    UNION ALL
    SELECT
        id,
        code,
        location,
        1 AS probability,
        cost_per_hour,
        facing
    FROM fbsa.billboard
    WHERE id = any(%(retired)s::integer[])
) AS b
ORDER BY code COLLATE "C";

-- name: retired
-- Those of some billboards that are.
SELECT id FROM fbsa.billboard
WHERE id = any(%(ids)s::integer[]) AND retired;

-- name: loops
-- In the order of the billboards, packed.
SELECT
    array_send(array_agg(loop_seconds ORDER BY code COLLATE "C")) AS loops,
    array_send(array_agg(spot_seconds ORDER BY code COLLATE "C")) AS spots,
    array_send(array_agg(dwell_seconds ORDER BY code COLLATE "C")) AS dwells
FROM fbsa.screen
WHERE id = any(%(ids)s::integer[]);

-- name: orders
-- A book's records, by name, as orders in file order. With those that no longer count.
SELECT
    book.name,
    a.category,
    a.demand,
    p.price AS budget,
    coalesce(a.unit_value, p.price / a.demand) AS unit_value,
    ARRAY(
        SELECT DISTINCT lower(segment) AS segment FROM unnest(a.segments) AS segment
        ORDER BY segment
    ) AS segments,
    a.days,
    a.unit,
    a.starts_on,
    a.ends_on,
    a.status,
    a.client,
    a.creative,
    a.priority,
    fbsa.is_live(a.status, a.hold_until, fbsa.today_in(%(timezone)s)) AS is_live,
    stored.id AS order_id,
    a.number,
    a.spot_seconds,
    coalesce(date_part('epoch', stored.saved_at), 'Infinity') AS saved_at
FROM jsonb_each(%(book)s) AS book (name, record)
LEFT JOIN fbsa.advertiser AS stored
    ON stored.market_id = %(market_id)s AND book.name = stored.name AND NOT stored.retired
CROSS JOIN
    LATERAL jsonb_to_record(book.record)
        AS a (
            position integer, retired boolean, category text, demand float8, budget float8,
            cpm float8,
            unit_value float8,
            segments text[],
            days integer[],
            unit text,
            starts_on date,
            ends_on date,
            status text, hold_until date, client text, creative text, priority integer, number text,
            spot_seconds float8
        )
CROSS JOIN
    LATERAL (
        SELECT fbsa.price_of(jsonb_populate_record(NULL::fbsa.advertiser, to_jsonb(a)))::float8
            AS price
    ) AS p
WHERE NOT a.retired
ORDER BY a.position, book.name COLLATE "C";

-- name: periods
-- Refuses slots that do not fit the cycle; null for the cycle none.
SELECT fbsa.check_slots(%(slot_seconds)s, %(cycle)s) AS periods;

-- name: grid
-- Finds or makes the slots.
SELECT
    fbsa.slot_grid_for(
        %(timezone)s, %(cycle)s, %(slot_seconds)s, %(starts_at)s, %(ends_at)s
    ) AS id;

-- name: hours
-- Screen time per slot index.
SELECT array_send(array_agg(hours ORDER BY slot_index)) AS hours
FROM fbsa.slot
WHERE grid_id = %(grid_id)s;

-- name: grouping
-- Whether a market has weights that must be kept from somebody.
SELECT
    m.min_audience > 1 AND fbsa.has_readers() AND EXISTS (
        SELECT 1 FROM fbsa.trajectory AS t
        WHERE t.market_id = m.id AND t.weight IS NOT NULL
    ) AS is_needed
FROM fbsa.market AS m
WHERE m.id = %(market_id)s;

-- name: weights
-- Of the trajectories that have a weight of their own, or of all.
SELECT
    array_send(array_agg(t.id ORDER BY t.id)) AS ids,
    array_send(array_agg(coalesce(t.weight, m.default_weight) ORDER BY t.id)) AS weights
FROM fbsa.trajectory AS t
INNER JOIN fbsa.market AS m ON t.market_id = m.id
WHERE m.id = %(market_id)s AND (t.weight IS NOT NULL OR %(of_all)s);

-- name: segment_members
-- The trajectories that have any of these labels.
SELECT array_send(array_agg(DISTINCT t.id)) AS ids
FROM fbsa.segment AS s
INNER JOIN fbsa.trajectory AS t ON s.trajectory_id = t.id
WHERE t.market_id = %(market_id)s AND lower(s.name) = any(%(segments)s);

-- name: neighbours
-- Pairs of billboards whose circles overlap, and roughly by what part.
WITH cell AS MATERIALIZED (
    SELECT * FROM fbsa.billboard_cells(
        %(market_id)s, %(reach)s, fbsa.cell_size(%(market_id)s, %(reach)s)
    )
),

spot AS MATERIALIZED (
    SELECT
        id,
        location,
        fbsa.cell_of(
            st_x(location), st_y(location), (SELECT fbsa.cell_size(%(market_id)s, %(reach)s))
        ) AS cell
    FROM fbsa.billboard
    WHERE market_id = %(market_id)s AND NOT retired
)

SELECT
    array_send(array_agg(s.id)) AS ids,
    array_send(array_agg(c.billboard_id)) AS others,
    array_send(array_agg(
        1 - st_distance(s.location::geography, c.place, FALSE) / %(reach)s
    )) AS parts
FROM spot AS s
INNER JOIN cell AS c ON s.cell = c.cell AND s.id <> c.billboard_id;

-- name: nearest
-- How far the visit closest to any billboard is, among a sample. For explaining an empty audience.
SELECT min(st_distance(v.location::geography, b.locations)) AS metres
FROM (
    SELECT location FROM fbsa.visit
    WHERE market_id = %(market_id)s
    LIMIT 500
) AS v
CROSS JOIN (
    SELECT st_collect(location)::geography AS locations FROM fbsa.billboard
    WHERE market_id = %(market_id)s AND NOT retired
) AS b;

-- name: has_visits
-- Whether any visit meets a window.
SELECT EXISTS(
    SELECT 1 FROM fbsa.visit
    WHERE
        market_id = %(market_id)s
        AND starts_at < coalesce(%(until)s::timestamptz, 'infinity')
        AND coalesce(ends_at, starts_at) >= coalesce(%(since)s::timestamptz, '-infinity')
) AS has_visits;
