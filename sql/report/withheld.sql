-- What a run has dealt and is not to be played: holds, and what was cancelled since.
-- needs: plays.sql

-- The holders of a run that may be withheld at some time: all but orders that were always booked.
-- `order_id` is that of the terms to go by. It is null for a trial's, which go by the run.
CREATE OR REPLACE VIEW fbsa.unsure_holder AS
SELECT
    a.run_id,
    a.name AS advertiser,
    CASE WHEN NOT r.trial AND a.order_id IS NOT NULL THEN h.order_id END AS order_id,
    a.order_id IS NULL AND NOT a.is_order AS has_only_bookings
FROM fbsa.run_advertiser AS a
INNER JOIN fbsa.run AS r ON a.run_id = r.id
INNER JOIN fbsa.plan_holder AS h ON a.run_id = h.run_id AND a.position = h.position
WHERE
    CASE
        WHEN a.order_id IS NULL AND NOT a.is_order THEN a.name <> ''
        WHEN r.trial OR a.order_id IS NULL THEN a.status <> 'booked'
        ELSE (
            SELECT bool_and(t.status = 'booked') FROM fbsa.order_terms AS t
            WHERE t.order_id = h.order_id
        ) IS NOT TRUE
    END
UNION ALL
SELECT DISTINCT
    k.run_id,
    k.advertiser,
    NULL::integer AS order_id,
    TRUE AS has_only_bookings
FROM fbsa.run_booking AS k
WHERE NOT EXISTS (
    SELECT 1 FROM fbsa.run_advertiser AS a
    WHERE a.run_id = k.run_id AND a.name = k.advertiser
);

-- Some time, widened to the whole slots that it meets.
CREATE OR REPLACE FUNCTION fbsa.in_whole_slots(during tstzrange, zone text, slot interval)
RETURNS tstzrange
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN range_merge(during, tstzrange(
    -- The hour that autumn repeats is read as the later one.
    least(
        timezone(zone, date_bin(slot, timezone(zone, lower(during)), '1900-01-01'::timestamp)),
        lower(during)
    ),
    greatest(
        timezone(zone, slot + date_bin(
            slot, timezone(zone, upper(during)) - interval '1 us', '1900-01-01'::timestamp
        )),
        lower(during)
    )
));

-- An order goes by its status on each day, as in the ledger; one that was deleted has never played.
-- A buyer with only bookings plays where one is booked. Bookings keep no history, so its past
-- stands unless it is held.
CREATE OR REPLACE VIEW fbsa.withheld AS
SELECT
    h.run_id,
    b.code AS billboard,
    h.advertiser,
    multirange(tstzrange(g.starts_at, g.ends_at)) * CASE
        WHEN h.has_only_bookings
            THEN (
                SELECT
                    multirange(
                        tstzrange(fbsa.midnight(g.timezone, fbsa.today_in(g.timezone)), NULL)
                    )
                    + coalesce(range_agg(own.during) FILTER (WHERE k.status = 'held'), '{}')
                    - coalesce(range_agg(own.during) FILTER (WHERE k.status = 'booked'), '{}')
                FROM fbsa.booking AS k
                LEFT JOIN fbsa.advertiser AS a ON k.advertiser_id = a.id
                CROSS JOIN
                    LATERAL (
                        SELECT fbsa.in_whole_slots(
                            tstzrange(k.starts_at, k.ends_at),
                            g.timezone,
                            -- An allocation has a booking's own times.
                            CASE WHEN r.kind = 'plan' THEN g.slot_seconds ELSE 1 END
                            * interval '1 s'
                        ) AS during
                    ) AS own
                WHERE
                    k.billboard_id = b.billboard_id AND coalesce(a.name, k.client) = h.advertiser
                    AND k.ends_at > g.starts_at AND k.starts_at < g.ends_at
            )
        ELSE (
            SELECT '{(,)}'::tstzmultirange - coalesce(range_agg(t.during), '{}')
            FROM (
                SELECT
                    status,
                    tstzrange(
                        fbsa.midnight(g.timezone, since),
                        lead(fbsa.midnight(g.timezone, since)) OVER (ORDER BY since)
                    ) AS during
                FROM fbsa.order_terms
                WHERE order_id = h.order_id
            ) AS t
            WHERE t.status = 'booked'
        )
    END AS during
FROM fbsa.unsure_holder AS h
INNER JOIN fbsa.run AS r ON h.run_id = r.id
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id AND g.starts_at IS NOT NULL
INNER JOIN fbsa.run_billboard AS b ON r.id = b.run_id;

-- A function, so that a query that never needs it does not pay for planning it.
CREATE OR REPLACE FUNCTION fbsa.withheld_on(of_run integer, screen text, holder text)
RETURNS tstzmultirange
LANGUAGE plpgsql STABLE PARALLEL SAFE COST 1 SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
    RETURN (
        SELECT w.during FROM fbsa.withheld AS w
        WHERE w.run_id = of_run AND w.billboard = screen AND w.advertiser = holder
    );
END
$$;

CREATE OR REPLACE VIEW fbsa_report.withheld AS
SELECT
    w.run_id,
    w.billboard,
    w.advertiser,
    lower(piece) AS starts_at,
    upper(piece) AS ends_at
FROM fbsa.withheld AS w
CROSS JOIN LATERAL unnest(w.during) AS piece;
