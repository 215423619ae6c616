-- Which billboards and which times each order may have. Names match in any letter case.
-- Orders come as records in JSON and not from their tables, so that a trial need not write any.
-- needs: plans.sql slots.sql

-- The bookings that count. Blocked time has no `buyer`, and no ad.
CREATE OR REPLACE VIEW fbsa.live_booking AS
SELECT
    b.market_id,
    k.billboard_id,
    coalesce(a.name, k.client) AS buyer,
    k.starts_at,
    k.ends_at,
    k.share,
    k.saved_at,
    CASE
        WHEN coalesce(a.name, k.client) IS NOT NULL THEN coalesce(k.spot_seconds, a.spot_seconds)
    END AS spot_seconds,
    CASE WHEN coalesce(a.name, k.client) IS NOT NULL THEN nullif(k.creative, a.creative) END
        AS creative,
    k.status,
    k.advertiser_id AS order_id
FROM fbsa.booking AS k
INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
LEFT JOIN fbsa.advertiser AS a ON k.advertiser_id = a.id
WHERE NOT b.retired AND k.status <> 'cancelled';

-- A list of the records that sql/queries/records.sql makes. `place` counts from 0.
CREATE OR REPLACE FUNCTION fbsa.targeting_of(orders jsonb)
RETURNS TABLE (
    place integer,
    category text,
    hours jsonb,
    days integer[],
    zones text[],
    circles jsonb,
    attributes jsonb,
    segments text[],
    billboards text[]
)
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN QUERY
    SELECT (o.number - 1)::integer, t.*
    FROM jsonb_array_elements(orders) WITH ORDINALITY AS o (record, number),
        jsonb_to_record(o.record) AS t (
            category text, hours jsonb, days integer[], zones text[], circles jsonb,
            attributes jsonb, segments text[], billboards text[]
        );
END
$$;

-- Seconds of the local week: some hours, on some days. Both go by the calendar, so Friday's
-- 22:00-02:00 ends at midnight unless Saturday is wanted too.
CREATE OR REPLACE FUNCTION fbsa.targeted_times(hours jsonb, days integer[]) RETURNS int4multirange
LANGUAGE sql STABLE
RETURN coalesce((
    SELECT range_agg(fbsa.weekly_hours(NULL, (span ->> 0)::time, (span ->> 1)::time))
    FROM jsonb_array_elements(hours) AS span
), '{[0,604800)}') * coalesce((
    SELECT range_agg(fbsa.weekly_hours(weekday, '00:00', '00:00')) FROM unnest(days) AS weekday
), '{[0,604800)}');

CREATE OR REPLACE VIEW fbsa.billboard_attribute AS
SELECT
    b.market_id,
    b.id AS billboard_id,
    e.key AS name,
    e.value
FROM fbsa.billboard AS b
CROSS JOIN LATERAL jsonb_each_text(b.attributes) AS e
WHERE NOT b.retired;

-- The billboards that an order's targeting rules out, or that ban its category. Repeats may occur.
CREATE OR REPLACE FUNCTION fbsa.barred_billboards(of_market integer, orders jsonb)
RETURNS TABLE (place integer, billboard_id integer, is_banned boolean)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH area AS MATERIALIZED (
        SELECT t.place, z.area, NULL::geometry AS location, NULL::float8 AS distance_m
        FROM fbsa.targeting_of(orders) AS t
        CROSS JOIN unnest(t.zones) AS named
        LEFT JOIN fbsa.zone AS z ON z.market_id = of_market AND lower(z.name) = lower(named)
        UNION ALL
        SELECT t.place, NULL, st_setsrid(st_point((c -> 0)::float8, (c -> 1)::float8), 4326),
            (c -> 2)::float8
        FROM fbsa.targeting_of(orders) AS t, jsonb_array_elements(t.circles) AS c
    )
    SELECT p.place, b.id, false
    FROM area AS p, fbsa.billboard AS b
    WHERE b.market_id = of_market
    GROUP BY p.place, b.id
    HAVING bool_or(coalesce(
        st_covers(p.area, b.location),
        st_dwithin(p.location::geography, b.location::geography, p.distance_m)
    )) IS NOT TRUE;

    RETURN QUERY
    WITH wish AS MATERIALIZED (
        SELECT t.place, lower(a ->> 0) AS name, (a -> 2)::boolean AS excluded,
            array_agg(lower(a ->> 1)) AS listed
        FROM fbsa.targeting_of(orders) AS t, jsonb_array_elements(t.attributes) AS a
        GROUP BY 1, 2, 3
    )
    SELECT w.place, unnest(b.ids), false
    FROM wish AS w
    INNER JOIN (
        -- Billboards with the same values of an attribute are looked at once.
        SELECT name, own, array_agg(id) AS ids
        FROM (
            SELECT n.name, b.id, ARRAY(
                SELECT lower(e.value) FROM jsonb_each_text(b.attributes) AS e
                WHERE lower(e.key) = n.name
            ) AS own
            FROM (SELECT DISTINCT name FROM wish) AS n, fbsa.billboard AS b
            WHERE b.market_id = of_market
        ) AS valued
        GROUP BY name, own
    ) AS b ON b.name = w.name AND w.excluded = (b.own && w.listed);

    RETURN QUERY
    WITH wish AS MATERIALIZED (
        -- Keys are found by bisection, where a join may try every pair.
        SELECT t.place, jsonb_object_agg(lower(code), TRUE) AS listed
        FROM fbsa.targeting_of(orders) AS t, unnest(t.billboards) AS code
        GROUP BY 1
    )
    SELECT w.place, b.id, false
    FROM wish AS w, fbsa.billboard AS b
    WHERE b.market_id = of_market AND NOT w.listed ? lower(b.code);

    RETURN QUERY
    SELECT t.place, c.billboard_id, true
    FROM fbsa.targeting_of(orders) AS t
    INNER JOIN fbsa.banned_category AS c ON lower(c.category) = lower(t.category)
    INNER JOIN fbsa.billboard AS b ON b.id = c.billboard_id AND b.market_id = of_market;
END
$$;

-- The billboards whose loop is shorter than an order's ad. An allocation has no loops.
CREATE OR REPLACE FUNCTION fbsa.short_loops(of_market integer, orders jsonb)
RETURNS TABLE (place integer, billboard_id integer)
LANGUAGE sql STABLE AS $$
    SELECT (o.number - 1)::integer, b.id
    FROM jsonb_array_elements(orders) WITH ORDINALITY AS o (record, number)
    INNER JOIN fbsa.screen AS b ON b.market_id = of_market AND b.loop_seconds > 0
    WHERE o.record ->> 'spot_seconds' IS NOT NULL
        AND fbsa.width_of((o.record ->> 'spot_seconds')::float8, b.spot_seconds, b.loop_seconds)
            > b.loop_seconds / b.spot_seconds + 1e-9
$$;

-- The slots that bookings touch, and whether they cover the `whole`. `place` is their buyer's among
-- the names, from 0, if they have just one. On a grid without dates they are folded onto the week.
CREATE OR REPLACE FUNCTION fbsa.booked_slots(of_market integer, of_grid integer, names text[])
RETURNS TABLE (billboard_id integer, slot_index integer, place integer, whole boolean)
LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_column
DECLARE
    grid CONSTANT fbsa.slot_grid := (SELECT g FROM fbsa.slot_grid AS g WHERE g.id = of_grid);
BEGIN
    RETURN QUERY
    WITH taken AS MATERIALIZED (
        SELECT
            k.billboard_id, array_position(names, k.buyer) - 1 AS place,
            range_agg(tstzrange(k.starts_at, k.ends_at)) AS occurs,
            range_agg(fbsa.in_week(c.first_second + c.shift, c.end_second - c.first_second))
                AS week_seconds
        FROM fbsa.live_booking AS k
        CROSS JOIN fbsa.clock_stretches(grid.timezone, k.starts_at, k.ends_at) AS c
        WHERE k.market_id = of_market
            AND tstzrange(k.starts_at, k.ends_at) && tstzrange(grid.starts_at, grid.ends_at)
        GROUP BY 1, 2
    )
    SELECT
        t.billboard_id, s.slot_index,
        CASE WHEN count(*) = 1 THEN min(t.place) END,
        bool_and(coalesce(s.occurs <@ t.occurs, s.week_seconds <@ t.week_seconds))
    FROM taken AS t
    INNER JOIN fbsa.slot AS s
        ON s.grid_id = of_grid AND coalesce(s.occurs && t.occurs, s.week_seconds && t.week_seconds)
    GROUP BY t.billboard_id, s.slot_index;
END
$$;
