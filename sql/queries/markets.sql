-- name: get
-- One market. Refuses an unknown name, listing the known ones.
SELECT * FROM fbsa.market
WHERE id = (SELECT fbsa.market_id(%(market)s));

-- name: create
-- Makes a market unless it exists.
INSERT INTO fbsa.market (name)
SELECT %(market)s
WHERE
    NOT EXISTS (
        SELECT 1 FROM fbsa.market
        WHERE name = %(market)s
    )
ON CONFLICT DO NOTHING;

-- name: take_turn
-- Loads into one market happen one after the other. Runs do not wait for them.
SELECT pg_advisory_xact_lock(hashtext('fbsa load'), fbsa.market_id(%(market)s)) AS locked;

-- name: landmarks
-- A few points spread over where the market's billboards and visits are.
WITH spot AS (
    SELECT location FROM fbsa.billboard
    WHERE market_id = %(market_id)s AND NOT retired
    UNION ALL
    (
        SELECT location FROM fbsa.visit
        WHERE
            market_id = %(market_id)s AND NOT EXISTS (
                SELECT 1 FROM fbsa.billboard AS b
                WHERE b.market_id = %(market_id)s AND NOT b.retired
            )
        LIMIT 1000
    )
)

SELECT
    avg(st_x(location)) AS longitude,
    avg(st_y(location)) AS latitude
FROM spot
GROUP BY round(st_x(location)), round(st_y(location))
ORDER BY count(*) DESC
LIMIT 500;

-- name: has_times
-- Whether anything was loaded whose local time was read in the market's zone.
SELECT EXISTS (
    SELECT 1 FROM fbsa.visit
    WHERE market_id = %(market_id)s
) OR EXISTS (
    SELECT 1 FROM fbsa.booking AS k
    INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
    WHERE b.market_id = %(market_id)s
) AS has_times;

-- name: extent
-- When the market's visits start and end; null if it has none.
SELECT
    first_visit_at,
    last_visit_at
FROM fbsa_report.market
WHERE market = %(market)s;

-- name: state
-- What tells whether the market's billboards or visits have changed.
SELECT
    fbsa.market_digest(%(market_id)s) AS digest,
    fbsa.change_ids(%(market_id)s) AS change_ids;

-- name: unsized
-- Billboards that would have no probability, and whether sizes with and without a unit are mixed.
SELECT
    count(*) FILTER (WHERE probability IS NULL) AS billboards,
    min(code) FILTER (WHERE probability IS NULL) AS example,
    count(DISTINCT size_is_m2) FILTER (WHERE size IS NOT NULL) > 1 AS mixes_units
FROM fbsa.active_billboard
WHERE market_id = %(market_id)s;

-- name: odd_loop
-- A billboard whose loop has no position, or more than a plan can store.
SELECT
    code,
    loop_seconds,
    spot_seconds
FROM fbsa.active_billboard
WHERE
    market_id = %(market_id)s AND loop_seconds > 0
    AND loop_seconds / spot_seconds NOT BETWEEN 1 AND %(most)s
ORDER BY code COLLATE "C"
LIMIT 1;

-- name: attributes
-- The names of a market's billboard attributes.
SELECT DISTINCT name FROM fbsa.billboard_attribute
WHERE market_id = %(market_id)s;

-- name: other_offset
-- The first of these Unix times at which the server gives the zone another offset from UTC.
SELECT
    given.second,
    clock.local_time
FROM unnest(%(seconds)s::bigint[], %(offsets)s::integer[]) AS given (second, east)
CROSS JOIN LATERAL timezone(%(zone)s::text, to_timestamp(given.second)) AS clock (local_time)
WHERE extract(EPOCH FROM clock.local_time) <> given.second + given.east
ORDER BY given.second
LIMIT 1;

-- name: readiness
-- What a market has so far, from the views alone, since a reader may ask.
WITH board AS (
    SELECT loop_seconds FROM fbsa_report.billboard
    WHERE market = %(market)s
),

book AS (
    SELECT
        starts_on,
        ends_on
    FROM fbsa_report.advertiser
    WHERE market = %(market)s
)

SELECT
    (SELECT count(*) > 0 FROM board) AS has_billboards,
    (
        SELECT timezone IS NOT NULL FROM fbsa_report.market
        WHERE market = %(market)s
    ) AS has_timezone,
    (SELECT bool_or(loop_seconds > 0) FROM board) AS has_loops,
    (SELECT count(*) > 0 FROM book) AS has_orders,
    (SELECT count(starts_on) > 0 AND count(ends_on) > 0 FROM book) AS has_dates,
    EXISTS (
        SELECT 1 FROM fbsa_report.market
        WHERE market = %(market)s AND visits > 0
    ) OR EXISTS (
        SELECT 1 FROM fbsa_report.billboard_count
        WHERE market = %(market)s
    ) AS has_audience,
    (
        SELECT run_id FROM fbsa_report.run
        WHERE market = %(market)s AND published AND kind = 'plan'
        ORDER BY flight_first > fbsa.today_in(timezone), abs(flight_first - fbsa.today_in(timezone))
        LIMIT 1
    ) AS published_plan;

-- name: now
-- On a zone's clock. See the functions.
SELECT
    fbsa.now_in(%(timezone)s) AS now,
    fbsa.today_in(%(timezone)s) AS today;

-- name: version
-- See sql/versions.sql.
SELECT
    v.audience,
    v.book
FROM fbsa.market_version(%(market_id)s) AS v;

-- name: is_reader
-- See the function.
SELECT fbsa.is_reader() AS is_reader;
