-- name: avails
-- A CALL must be alone in its transaction, so an argument sets the day of a rehearsal.
CALL fbsa_sell.avails(
    %(market)s || left(set_config(
        'fbsa.today', coalesce(%(today)s, current_setting('fbsa.today', TRUE), ''), TRUE
    ), 0),
    %(flags)s::jsonb
);

-- name: save_order
-- Likewise.
CALL fbsa_sell.save_order(
    %(market)s || left(set_config(
        'fbsa.today', coalesce(%(today)s, current_setting('fbsa.today', TRUE), ''), TRUE
    ), 0),
    %(flags)s::jsonb
);

-- name: later_ends
-- Likewise. Only `fbsa pacing` and `fbsa order show` ask this, so it has no procedure of its own.
CALL fbsa_sell._ask(
    'later_ends',
    %(market)s || left(set_config(
        'fbsa.today', coalesce(%(today)s, current_setting('fbsa.today', TRUE), ''), TRUE
    ), 0),
    %(flags)s::jsonb,
    NULL
);

-- name: may_ask
-- Whether this role can have avails, from a worker or by itself.
SELECT has_schema_privilege('fbsa_sell', 'USAGE') OR has_schema_privilege('fbsa', 'USAGE') AS may;

-- name: is_seller
-- Whether this role may ask a worker, and may not read what an answer rests on.
SELECT
    has_schema_privilege('fbsa_sell', 'USAGE')
    AND NOT has_schema_privilege('fbsa', 'USAGE') AS is_seller;

-- name: is_direct
-- A pooler gives its clients process ids of its own making.
SELECT pg_backend_pid() = %(pid)s AS is_direct;

-- name: listen
-- For new requests.
LISTEN fbsa_sell;

-- name: show_presence
-- For as long as this session lasts. Not behind a pooler, where it would outlast the worker.
SELECT pg_advisory_lock_shared(hashtext('fbsa answerer'), 0) AS done;

-- name: has_worker
-- Whether this transaction's role could ask one now, and is not itself answering for a caller.
SELECT
    has_schema_privilege('fbsa_sell', 'USAGE')
    AND NOT current_setting('transaction_read_only')::boolean
    AND coalesce(current_setting('fbsa.request', TRUE), '') = ''
    AND fbsa.is_locked('fbsa answerer', 0, NULL) AS has_worker;

-- name: tend
-- Tells those who wait that a worker is there, and removes what callers have left behind.
WITH due AS (
    SELECT
        r.id,
        r.asked_at < now() - interval '10 s' AND NOT fbsa.is_awaited(r) AS is_left,
        NOT r.is_taken OR r.id = %(in_hand)s AS is_ours
    FROM fbsa.request AS r
    WHERE coalesce(r.seen_at, r.asked_at) < now() - interval '0.5 s'
    FOR UPDATE SKIP LOCKED
),

seen AS (
    UPDATE fbsa.request AS r SET seen_at = now()
    FROM due AS d
    WHERE r.id = d.id AND d.is_ours AND NOT d.is_left
),

removed AS (
    DELETE FROM fbsa.request AS r
    USING due AS d
    WHERE r.id = d.id AND d.is_left
)

SELECT EXISTS(
    SELECT 1 FROM fbsa.request
    WHERE NOT is_taken
) AS has_any;

-- name: take
-- The oldest request. An order that would have to wait for its turn holds no question up.
UPDATE fbsa.request AS r SET is_taken = TRUE, seen_at = now()
WHERE
    r.id = (
        SELECT q.id FROM fbsa.request AS q
        WHERE
            NOT q.is_taken AND fbsa.is_awaited(q)
            AND (q.kind <> 'save_order' OR NOT fbsa.is_locked('fbsa publish', q.market_id, NULL))
        ORDER BY q.asked_at
        LIMIT 1
        FOR UPDATE SKIP LOCKED
    )
RETURNING r.id, r.kind, r.flags, r.today, r.asked_by, r.is_reader, r.market_id, (
    SELECT m.name FROM fbsa.market AS m
    WHERE m.id = r.market_id
) AS market;

-- name: reply
-- A refused order has both an answer and an error.
UPDATE fbsa.request SET answer = %(answer)s::jsonb, error = %(error)s, error_code = %(error_code)s
WHERE id = %(id)s;

-- name: act_for
-- Gives this transaction a caller's day, privacy and name. See fbsa.acting_role.
SELECT
    set_config('fbsa.today', %(today)s, TRUE) AS today,
    fbsa.answer_as_reader(%(is_reader)s) AS is_reader,
    set_config('fbsa.request', coalesce(%(request_id)s::text, ''), TRUE) AS request_id;

-- name: awaited
-- A row if its caller still waits.
SELECT r.id FROM fbsa.request AS r
WHERE r.id = %(request_id)s AND fbsa.is_awaited(r);

-- name: market_state
-- What a warm problem rests on.
SELECT
    m.name,
    v.audience,
    v.book,
    fbsa.today_in(m.timezone) AS today
FROM fbsa.market AS m
CROSS JOIN LATERAL fbsa.market_version(m.id) AS v
WHERE m.id = %(market_id)s;
