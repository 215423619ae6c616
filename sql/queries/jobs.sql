-- name: request
-- See the function.
SELECT fbsa.request_run(%(market)s, %(settings)s) AS run_id;

-- name: due_schedule
-- One schedule that is due, locked. Other workers pass it by, and later find it no longer due.
SELECT
    s.*,
    m.name AS market,
    coalesce(m.timezone, 'UTC') AS timezone,
    now() AS now
FROM fbsa.schedule AS s
INNER JOIN fbsa.market AS m ON s.market_id = m.id
WHERE NOT s.paused AND s.next_at <= now()
ORDER BY s.next_at
LIMIT 1
FOR NO KEY UPDATE OF s SKIP LOCKED;

-- name: give_up
-- Fails the runs whose worker was lost on every attempt.
UPDATE fbsa.run SET
    status = 'failed',
    finished_at = now(),
    lease_ends_at = NULL,
    error = format('Its worker died or stalled on each of %%s attempts.', attempts - setbacks)
WHERE
    id IN (
        SELECT r.id FROM fbsa.run AS r
        WHERE
            r.status = 'running' AND r.lease_ends_at < now()
            AND r.attempts - r.setbacks >= %(attempts)s
        FOR NO KEY UPDATE SKIP LOCKED
    )
RETURNING id;

-- name: claim
-- Takes the oldest run that is due, or whose lease has run out. The attempt number is the claim.
-- A run that was put off has gone to the back of the queue.
UPDATE fbsa.run AS r SET
    status = 'running',
    attempts = r.attempts + 1,
    worker = %(worker)s,
    started_at = now(),
    lease_ends_at = now() + %(lease)s
FROM fbsa.market AS m
WHERE
    m.id = r.market_id AND r.id = (
        SELECT w.id FROM fbsa.run AS w
        WHERE
            w.status IN ('queued', 'running')
            AND CASE
                WHEN w.status = 'queued' THEN w.retry_at IS NULL OR w.retry_at <= now()
                ELSE w.lease_ends_at < now() AND w.attempts - w.setbacks < %(attempts)s
            END
        ORDER BY coalesce(w.retry_at, w.requested_at), w.id
        LIMIT 1
        FOR NO KEY UPDATE SKIP LOCKED
    )
RETURNING
    r.id, r.attempts, r.setbacks, r.request, m.name AS market, (
        SELECT f.schedule_id FROM fbsa.firing AS f
        WHERE f.run_id = r.id
    ) AS schedule_id;

-- name: soon_due
-- Whether a run that was put off is due within so long. One long overdue is locked by someone.
SELECT EXISTS(
    SELECT 1 FROM fbsa.run
    WHERE status = 'queued' AND retry_at BETWEEN now() - %(within)s AND now() + %(within)s
) AS is_soon;

-- name: excuse
-- A passing fault ended an attempt, which so does not count; another worker may have the run now.
UPDATE fbsa.run SET setbacks = least(setbacks + 1, %(attempt)s)
WHERE id = %(run_id)s;

-- name: renew
-- Extends the lease, and locks the run. Gives no row if another worker has taken it over.
UPDATE fbsa.run SET lease_ends_at = clock_timestamp() + %(lease)s
WHERE id = %(run_id)s AND attempts = %(attempt)s AND status = 'running'
RETURNING id;

-- name: limit_idling
-- A worker that stalls inside a transaction would hold its locks for good; the server ends it.
SELECT
    set_config(
        'idle_in_transaction_session_timeout',
        (1000 * extract(EPOCH FROM %(lease)s::interval))::bigint::text,
        TRUE
    ) AS timeout;

-- name: release
-- Ends an attempt without a result: the run fails, or waits for another.
UPDATE fbsa.run SET
    status = %(status)s,
    error = %(error)s,
    lease_ends_at = NULL,
    retry_at = CASE WHEN %(status)s = 'queued' THEN now() + %(pause)s END,
    finished_at = CASE WHEN %(status)s = 'failed' THEN now() END
WHERE id = %(run_id)s AND attempts = %(attempt)s AND status = 'running'
RETURNING retry_at;

-- name: to_publish
-- For a run that its schedule wants published: the fairness and fill needed, and the plans of the
-- same schedule that it would replace. A rebalanced plan replaces the one that it came from.
SELECT
    f.publish_at_fairness,
    f.publish_at_fill,
    ARRAY(
        SELECT p.run_id FROM fbsa.publication AS p
        INNER JOIN fbsa.firing AS earlier ON p.run_id = earlier.run_id
        WHERE
            earlier.schedule_id = f.schedule_id AND p.withdrawn_at IS NULL AND p.run_id < r.id
            AND p.starts_at < g.ends_at AND g.starts_at < p.ends_at AND r.rebalanced_from IS NULL
        UNION
        SELECT r.keep_run_id
        WHERE r.rebalanced_from IS NOT NULL
    ) AS replaces
FROM fbsa.firing AS f
INNER JOIN fbsa.run AS r ON f.run_id = r.id
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id
WHERE f.run_id = %(run_id)s AND num_nonnulls(f.publish_at_fairness, f.publish_at_fill) > 0;

-- name: filled_under
-- The booked orders of a run, not preemptible, that are under a fill; the worst first.
SELECT
    name,
    fill
FROM fbsa.run_advertiser
WHERE
    run_id = %(run_id)s AND is_order AND status = 'booked' AND priority >= 0
    AND fill < %(fill)s * (1 - 1e-9)
ORDER BY fill, position;

-- name: add_note
-- One more line for the run view.
UPDATE fbsa.run SET notes = notes || %(note)s::text
WHERE id = %(run_id)s;
