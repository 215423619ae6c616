-- What a run has dealt and is not to be played: holds, and what was cancelled since.
-- needs: plays.sql

-- The holders of a run but for the orders that were always booked, and when each is withheld. That
-- is null for a buyer with only bookings, where it depends on the screen. An order goes by its
-- status on each day, as in the ledger; one that was deleted has never played. A trial's go by the
-- run.
CREATE OR REPLACE VIEW fbsa.unsure_holder AS
SELECT
    a.run_id,
    a.name AS advertiser,
    CASE
        WHEN a.order_id IS NOT NULL OR a.is_order THEN (
            SELECT '{(,)}'::tstzmultirange - coalesce(range_agg(t.during), '{}')
            FROM (
                SELECT
                    status,
                    tstzrange(
                        fbsa.midnight(g.timezone, since),
                        lead(fbsa.midnight(g.timezone, since)) OVER (ORDER BY since)
                    ) AS during
                FROM fbsa.order_terms
                WHERE order_id = h.order_id AND NOT r.trial AND a.order_id IS NOT NULL
            ) AS t
            WHERE t.status = 'booked'
        )
    END AS during
FROM fbsa.run_advertiser AS a
INNER JOIN fbsa.run AS r ON a.run_id = r.id
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id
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
    NULL::tstzmultirange AS during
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

-- The unsure holders as an object, for views of millions of rows to fetch once for a run.
CREATE OR REPLACE FUNCTION fbsa.unsure_holders(of_run integer) RETURNS jsonb
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET jit = off SET datestyle = 'ISO' AS $$
BEGIN
    RETURN (
        SELECT jsonb_object_agg(h.advertiser, coalesce(h.during::text, ''))
        FROM fbsa.unsure_holder AS h WHERE h.run_id = of_run
    );
END
$$;

-- When a holder is withheld on a screen, given its entry in that object. Most have none, and then
-- this is not called. A buyer with only bookings plays where one is booked. Bookings keep no
-- history, so its past stands unless it is held.
CREATE OR REPLACE FUNCTION fbsa.withheld_on(entry text, of_run integer, screen text, holder text)
RETURNS tstzmultirange
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE COST 1 SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    grid record;
    held tstzmultirange;
    booked tstzmultirange;
BEGIN
    IF entry <> '' THEN
        RETURN entry::tstzmultirange;
    END IF;
    -- An allocation has a booking's own times.
    SELECT g.timezone, g.starts_at, g.ends_at, b.billboard_id,
        make_interval(secs => CASE WHEN r.kind = 'plan' THEN g.slot_seconds ELSE 1 END) AS slot
    INTO grid
    FROM fbsa.run AS r
    INNER JOIN fbsa.slot_grid AS g ON g.id = r.grid_id
    INNER JOIN fbsa.run_billboard AS b ON b.run_id = of_run AND b.code = screen
    WHERE r.id = of_run;
    SELECT range_agg(during) FILTER (WHERE k.status = 'held'),
        range_agg(during) FILTER (WHERE k.status = 'booked')
    INTO held, booked
    FROM fbsa.booking AS k
    CROSS JOIN LATERAL (
        SELECT fbsa.in_whole_slots(tstzrange(k.starts_at, k.ends_at), grid.timezone, grid.slot)
    ) AS own (during)
    WHERE k.billboard_id = grid.billboard_id
        AND k.ends_at > grid.starts_at AND k.starts_at < grid.ends_at
        AND holder = coalesce(
            (SELECT a.name FROM fbsa.advertiser AS a WHERE a.id = k.advertiser_id), k.client
        );
    RETURN multirange(tstzrange(fbsa.midnight(grid.timezone, fbsa.today_in(grid.timezone)), NULL))
        + coalesce(held, '{}') - coalesce(booked, '{}');
END
$$;

CREATE OR REPLACE VIEW fbsa_report.withheld AS
SELECT
    r.id AS run_id,
    b.code AS billboard,
    h.key AS advertiser,
    lower(piece) AS starts_at,
    upper(piece) AS ends_at
FROM fbsa.run AS r
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id AND g.starts_at IS NOT NULL
CROSS JOIN LATERAL jsonb_each_text(fbsa.unsure_holders(r.id)) AS h
CROSS JOIN
    LATERAL (
        -- The holders come first, or they would be found again for each screen.
        SELECT
            code,
            h.key
        FROM fbsa.run_billboard
        WHERE run_id = r.id
        ORDER BY run_id
    ) AS b
CROSS JOIN LATERAL unnest(
    multirange(tstzrange(g.starts_at, g.ends_at)) * fbsa.withheld_on(h.value, r.id, b.code, b.key)
) AS piece;
