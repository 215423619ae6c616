-- name: least
-- A market's least audience, which then stays as it is until the transaction ends.
SELECT fbsa.hold_min_audience(%(market_id)s) AS people;

-- name: take_turn
-- Waits for runs that are being written, and makes later ones wait.
SELECT pg_advisory_xact_lock(hashtext('fbsa pooling'), %(market_id)s::integer) AS locked;

-- name: outdated
-- The finished runs of a market that are pooled for another least audience.
SELECT id FROM fbsa.run
WHERE market_id = %(market_id)s AND status = 'succeeded' AND pooled_for IS DISTINCT FROM %(least)s
ORDER BY id
FOR NO KEY UPDATE;

-- name: run
-- What pooling needs to know of a run.
SELECT
    r.id,
    r.kind,
    r.payment,
    r.gamma,
    r.pooled_for,
    r.heaviest_weight,
    r.group_size,
    r.incidence_id,
    i.slots_per_entry
FROM fbsa.run AS r
LEFT JOIN fbsa.incidence AS i ON r.incidence_id = i.id
WHERE r.id = %(run_id)s;

-- name: mark
-- Notes what a run is pooled for.
UPDATE fbsa.run SET pooled_for = %(least)s
WHERE id = %(run_id)s;

-- name: forget
-- Without these rows, readers see a run as it is.
WITH billboards AS (
    DELETE FROM fbsa.pooled_billboard
    WHERE run_id = %(run_id)s
)

DELETE FROM fbsa.pooled_advertiser
WHERE run_id = %(run_id)s;

-- name: slots
-- An allocation's slots in its own order, packed.
SELECT
    array_send(a.owners) AS owners,
    array_send(a.slot_influences) AS influences,
    array_send(a.slot_impressions) AS impressions
FROM fbsa.run_billboard AS b
CROSS JOIN
    LATERAL (
        SELECT * FROM fbsa.assignment
        WHERE run_id = b.run_id AND billboard_id = b.billboard_id
        -- Keeps this a lookup: in a run without statistics yet, a join would try every pair.
        LIMIT 1
    ) AS a
WHERE b.run_id = %(run_id)s
ORDER BY b.code COLLATE "C";

-- name: valuations
-- What people were worth in a run, packed.
SELECT
    valuation,
    array_send(trajectory_ids) AS ids,
    array_send(weights) AS weights
FROM fbsa.run_valuation
WHERE run_id = %(run_id)s;
