-- name: claim_part
-- Gives no row if this part has arrived already. A second try waits for the first to end.
INSERT INTO fbsa.staged_part (load_key, part)
VALUES (%(load_key)s, %(part)s)
ON CONFLICT DO NOTHING
RETURNING part;

-- name: parts
-- How many parts have arrived. The lock keeps pruning away until the load has ended.
SELECT count(*) AS parts
FROM (
    SELECT part FROM fbsa.staged_part
    WHERE load_key = %(load_key)s
    FOR KEY SHARE
) AS arrived;

-- name: prefer_hashing
-- Statistics cannot know a load's new key. Taken for one row, its rows would meet in nested loops.
SELECT set_config('enable_nestloop', 'off', TRUE) AS nestloop;

-- name: add_trajectories
-- The staged codes that are new. Left to ON CONFLICT, each known one would use up an id.
INSERT INTO fbsa.trajectory (market_id, code)
SELECT
    %(market_id)s::integer AS market_id,
    s.trajectory
FROM (
    SELECT DISTINCT trajectory FROM fbsa.staged_visit
    WHERE load_key = %(load_key)s
) AS s
WHERE
    NOT EXISTS (
        SELECT 1 FROM fbsa.trajectory AS t
        WHERE t.market_id = %(market_id)s AND t.code = s.trajectory
    )
ON CONFLICT DO NOTHING;

-- name: add_visits
-- Moves the staged visits in.
INSERT INTO fbsa.visit (
    starts_at, ends_at, market_id, trajectory_id, load_id, is_fix, ends_track, location,
    inserted_at
)
SELECT
    s.starts_at,
    nullif(s.ends_at, s.starts_at) AS ends_at,
    t.market_id,
    t.id,
    %(load_id)s AS load_id,
    s.is_fix,
    s.ends_track,
    st_setsrid(st_makepoint(s.longitude, s.latitude), 4326) AS location,
    NULL AS inserted_at
FROM fbsa.staged_visit AS s
INNER JOIN fbsa.trajectory AS t ON t.market_id = %(market_id)s AND s.trajectory = t.code
WHERE s.load_key = %(load_key)s;

-- name: labels
-- The staged weights and segments, each once.
SELECT DISTINCT
    t.id,
    s.weight,
    s.segments
FROM fbsa.staged_visit AS s
INNER JOIN fbsa.trajectory AS t ON t.market_id = %(market_id)s AND s.trajectory = t.code
WHERE s.load_key = %(load_key)s AND (s.weight IS NOT NULL OR s.segments IS NOT NULL);

-- name: discard
-- Clears a load away, whether it went in or not.
WITH parts AS (
    DELETE FROM fbsa.staged_part
    WHERE load_key = %(load_key)s
)

DELETE FROM fbsa.staged_visit
WHERE load_key = %(load_key)s;
