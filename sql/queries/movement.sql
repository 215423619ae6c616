-- name: known_ids
-- The id of each code, in order; -1 for one that is new.
SELECT
    array_send(array_agg(coalesce((
        SELECT t.id FROM fbsa.trajectory AS t
        WHERE t.market_id = %(market_id)s AND t.code = given.code
    ), -1) ORDER BY given.place)) AS ids
FROM unnest(%(codes)s::text[]) WITH ORDINALITY AS given (code, place);

-- name: highest_id
-- Of any market's trajectories.
SELECT coalesce(max(id), 0) AS id FROM fbsa.trajectory;

-- name: ids_after
-- In rising order. The market is no part of the scan, which would then take the slower index.
SELECT
    array_send(ARRAY(
        SELECT id FROM fbsa.trajectory
        WHERE id > %(id)s AND market_id + 0 = %(market_id)s
        ORDER BY id
    )) AS ids;

-- name: last_trajectory
-- Trajectories with a higher id are the current load's own; 0 if the market has none.
SELECT coalesce(max(id), 0) AS id FROM fbsa.trajectory
WHERE market_id = %(market_id)s;

-- name: set_weights
-- Sets weights, and gives the earlier ones of those that changed.
UPDATE fbsa.trajectory AS t SET weight = given.weight
FROM unnest(%(ids)s::integer[], %(weights)s::float8[]) AS given (id, weight)
INNER JOIN fbsa.trajectory AS earlier ON given.id = earlier.id
WHERE t.id = given.id AND t.weight IS DISTINCT FROM given.weight
RETURNING t.id, earlier.weight, t.code;

-- name: add_segments
-- Adds the labels in each text, and gives those that are new.
INSERT INTO fbsa.segment (trajectory_id, name)
SELECT DISTINCT
    given.id,
    btrim(part.name) AS name
FROM unnest(%(ids)s::integer[], %(labels)s::text[]) AS given (id, labels)
CROSS JOIN LATERAL regexp_split_to_table(given.labels, '[,;|]') AS part (name)
WHERE btrim(part.name) <> ''
ON CONFLICT DO NOTHING
RETURNING trajectory_id, name;

-- name: remove_segments
-- Takes labels off again.
DELETE FROM fbsa.segment AS s
USING unnest(%(ids)s::integer[], %(labels)s::text[]) AS given (id, name)
WHERE s.trajectory_id = given.id AND s.name = given.name;

-- name: summary
-- The market's distinct visits, if they were counted since they last changed.
SELECT
    coalesce(s.visits, 0) AS visits,
    coalesce(s.changes, 0) = cardinality(fbsa.change_ids(m.id)) AS is_current
FROM fbsa.market AS m
LEFT JOIN fbsa.visit_summary AS s ON m.id = s.market_id
WHERE m.id = %(market_id)s;

-- name: summarize
-- Counts them afresh.
SELECT fbsa.summarize_visits(%(market_id)s) AS done;

-- name: make_room
-- For the count below, on servers with small defaults.
SELECT
    set_config('parallel_tuple_cost', '0', TRUE) AS parallel,
    set_config('work_mem', '256MB', TRUE) AS memory;

-- name: count_new
-- Distinct visits that no other load has. Only the load's own span of time is read.
SELECT count(DISTINCT fingerprint) - count(DISTINCT fingerprint) FILTER (WHERE is_older) AS visits
FROM (
    SELECT
        fbsa.fingerprint(trajectory_id, location, starts_at, ends_at) AS fingerprint,
        (load_id = %(load_id)s) IS NOT TRUE AS is_older
    FROM fbsa.visit
    WHERE market_id = %(market_id)s AND starts_at BETWEEN %(first_at)s AND %(last_at)s
    OFFSET 0
) AS hashed;

-- name: figures
-- Of one load, to say what it understood.
SELECT
    coalesce(sum(visits), 0)::bigint AS visits,
    count(*) AS people
FROM (
    SELECT count(DISTINCT fbsa.visit_key(location, starts_at, ends_at)) AS visits FROM fbsa.visit
    WHERE
        market_id = %(market_id)s AND load_id = %(load_id)s
        AND starts_at BETWEEN %(first_at)s AND %(last_at)s
    GROUP BY trajectory_id
) AS person;

-- name: span
-- The time that a load covers, and how many statements wrote it.
SELECT
    min(first_at) AS first_at,
    max(last_at) AS last_at,
    count(*) AS changes
FROM fbsa.visit_change
WHERE market_id = %(market_id)s AND load_id = %(load_id)s;

-- name: same_file
-- An earlier load of files of the same names, with as many rows over just the same time.
SELECT min(l.id) AS id
FROM fbsa.load AS l
INNER JOIN fbsa.load AS own ON own.id = %(load_id)s AND l.files = own.files AND l.id < own.id
WHERE
    l.market_id = %(market_id)s AND l.kind = 'trajectories' AND l.undone_at IS NULL
    AND l.rows_read = %(rows_read)s AND l.rows_added > 0
    AND (
        SELECT min(c.first_at) = %(first_at)s AND max(c.last_at) = %(last_at)s
        FROM fbsa.visit_change AS c
        WHERE c.market_id = l.market_id AND c.load_id = l.id
    );

-- name: add_to_summary
-- Counts a load in. Changes made by others meanwhile leave the summary behind, and so unused.
INSERT INTO fbsa.visit_summary AS s (market_id, changes, visits, first_visit_at, last_visit_at)
VALUES (%(market_id)s, %(changes)s, %(visits)s, %(first_at)s, %(last_at)s)
ON CONFLICT (market_id) DO UPDATE SET
    changes = s.changes + excluded.changes,
    visits = s.visits + excluded.visits,
    first_visit_at = least(s.first_visit_at, excluded.first_visit_at),
    last_visit_at = greatest(s.last_visit_at, excluded.last_visit_at);

-- name: after_load
-- See the function.
SELECT fbsa.after_load() AS done;

-- name: delete_load
-- Removes a load's visits. What another load brought as well stays, as that load's rows.
DELETE FROM fbsa.visit
WHERE market_id = %(market_id)s AND load_id = %(load_id)s;

-- name: tidy
-- See the function.
SELECT fbsa.tidy_trajectories(%(market_id)s) AS done;
