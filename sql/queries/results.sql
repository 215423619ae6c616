-- name: owners
-- A run's billboards, each with its owners.
SELECT
    b.billboard_id,
    b.code,
    st_x(b.location) AS longitude,
    st_y(b.location) AS latitude,
    b.probability,
    b.cost_per_hour,
    array_send(a.owners) AS owners
FROM fbsa.run_billboard AS b
INNER JOIN fbsa.assignment AS a ON b.run_id = a.run_id AND b.billboard_id = a.billboard_id
WHERE b.run_id = %(run_id)s
ORDER BY b.code COLLATE "C";

-- name: billboards
-- A run's billboards in its own order.
SELECT
    billboard_id AS id,
    hours_offered,
    impressions_offered,
    audience_source,
    panel_ratio
FROM fbsa.run_billboard
WHERE run_id = %(run_id)s
ORDER BY code COLLATE "C";

-- name: to_keep
-- The slots of one run; or else of those that `--keep last` chooses from, the latest first.
SELECT
    r.id,
    g.cycle,
    g.slot_seconds,
    g.starts_at,
    g.ends_at
FROM fbsa.run AS r
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id
LEFT JOIN fbsa.firing AS f ON r.id = f.run_id
WHERE
    r.market_id = %(market_id)s AND r.status = 'succeeded' AND coalesce(
        r.id = %(run_id)s::integer,
        NOT r.trial AND (%(schedule_id)s::integer IS NULL OR f.schedule_id = %(schedule_id)s)
    )
ORDER BY r.id DESC;

-- name: analyze
-- See the function.
SELECT fbsa.after_run() AS done;

-- name: audit
-- See the function.
SELECT * FROM fbsa_report.audit(%(run_id)s);

-- name: publish
-- See the function.
SELECT fbsa.publish(%(run_id)s, %(replaces)s::integer[]) AS done;

-- name: take_over
-- See the function.
SELECT fbsa.take_over(%(run_id)s, %(force)s) AS done;

-- name: changes
-- See the function.
SELECT fbsa.changes_since(r) AS sentence FROM fbsa.run AS r
WHERE r.id = %(run_id)s;

-- name: bearing
-- The changes under a run that could move a position.
SELECT c.is_later FROM fbsa.run AS r, fbsa.changes_under(r) AS c
WHERE r.id = %(run_id)s AND c.bears_on_plans;

-- name: marks
-- See the function.
SELECT fbsa.marks_of(%(market_id)s, tstzrange(%(since)s, %(until)s)) AS marks;

-- name: unpublish
-- See the function.
SELECT fbsa.unpublish(%(run_id)s) AS done;
