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

-- name: wish
-- For a schedule's run: the fairness and fill that it needs to be published.
SELECT
    f.publish_at_fairness,
    f.publish_at_fill,
    r.notes
FROM fbsa.firing AS f
INNER JOIN fbsa.run AS r ON f.run_id = r.id
WHERE f.run_id = %(run_id)s;

-- name: publish
-- See the function.
SELECT fbsa.publish_on_schedule(%(run_id)s, %(only_gaps)s) AS done;

-- name: set_outcome
-- For the views run and job.
UPDATE fbsa.firing SET outcome = %(outcome)s
WHERE run_id = %(run_id)s;

-- name: waiting
-- What has changed under the latest plan that a roll started from.
SELECT c.phrase FROM fbsa.run AS r
INNER JOIN fbsa.run AS on_air ON r.keep_run_id = on_air.id
CROSS JOIN fbsa.changes_under(on_air) AS c
WHERE r.id = %(run_id)s AND c.bears_on_plans;

-- name: served_worse
-- The booked orders of a roll, not preemptible, that will end under a fill, and to which the plans
-- on air give more than it does on the days that both have. Up to a hundredth is rounding.
WITH short AS MATERIALIZED (
    SELECT * FROM fbsa.run_advertiser
    WHERE
        run_id = %(run_id)s AND status = 'booked' AND priority >= 0
        AND projected_fill < %(fill)s * (1 - 1e-9)
),

own AS MATERIALIZED (
    SELECT
        u.day,
        (u.had).* -- noqa: AL03
    FROM fbsa.run AS r, fbsa.had_under(r, 'infinity', '{}', FALSE) AS u
    WHERE r.id = %(run_id)s AND EXISTS (SELECT 1 FROM short)
)

SELECT
    s.name,
    s.projected_fill AS fill
FROM short AS s
INNER JOIN fbsa.run AS r ON s.run_id = r.id
WHERE
    (
        SELECT sum(fbsa.amount_in(s.unit, d.plays, d.seconds, d.impressions, d.reach))
        FROM fbsa.order_day AS d
        WHERE d.order_id = s.order_id AND d.day BETWEEN r.flight_first AND r.flight_last
    ) > 1.01 * (
        SELECT coalesce(sum(fbsa.amount_in(s.unit, o.plays, o.seconds, o.impressions, o.reach)), 0)
        FROM own AS o
        INNER JOIN fbsa.ledger_day AS l ON r.market_id = l.market_id AND o.day = l.day
        WHERE o.order_id = s.order_id
    )
ORDER BY s.projected_fill, s.position;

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
