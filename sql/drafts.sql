-- What a run read of its market, and what has changed since.
-- needs: changes.sql

-- Whether a change to this column of an order could move a position.
CREATE OR REPLACE FUNCTION fbsa.bears_on_plans(what text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN what NOT IN ('name', 'number', 'creative', 'budget', 'cpm', 'unit_value', 'hold_until');

CREATE OR REPLACE FUNCTION fbsa.bookings_mark(of_market integer, during tstzrange) RETURNS text
LANGUAGE sql STABLE SET timezone = 'UTC' SET datestyle = 'ISO' SET extra_float_digits = 1 AS $$
    SELECT coalesce(sum(hashtextextended(concat_ws(
        ' ', k.billboard_id, k.advertiser_id, k.client, k.starts_at, k.ends_at, k.share,
        k.spot_seconds, k.creative
    ), 0)), 0)::text
    FROM fbsa.booking AS k INNER JOIN fbsa.billboard AS b ON b.id = k.billboard_id
    WHERE b.market_id = of_market AND k.status <> 'cancelled'
        AND tstzrange(k.starts_at, k.ends_at) && during
$$;

CREATE OR REPLACE FUNCTION fbsa.screens_mark(of_market integer) RETURNS text
LANGUAGE sql STABLE SET extra_float_digits = 1 AS $$
    SELECT coalesce(sum(hashtextextended(part, 0)), 0)::text
    FROM (
        SELECT concat(
            b.id, b.location::text, ARRAY[
                b.probability, b.loop_seconds, b.spot_seconds, b.dwell_seconds, b.facing,
                b.weekly_impressions
            ], b.attributes
        )
        FROM fbsa.active_billboard AS b WHERE b.market_id = of_market
        UNION ALL
        SELECT concat(b.id, ' ', h.weekday, h.start_time, h.end_time) FROM fbsa.opening_hours AS h
        INNER JOIN fbsa.billboard AS b ON b.id = h.billboard_id WHERE b.market_id = of_market
        UNION ALL
        SELECT c::text FROM fbsa.banned_category AS c
        INNER JOIN fbsa.billboard AS b ON b.id = c.billboard_id WHERE b.market_id = of_market
        UNION ALL
        SELECT concat(z.name, z.area::text) FROM fbsa.zone AS z WHERE z.market_id = of_market
    ) AS parts (part)
$$;

CREATE OR REPLACE FUNCTION fbsa.plans_mark(of_market integer) RETURNS text
LANGUAGE sql STABLE
RETURN (
    SELECT concat(max(p.id), ' ', count(*) FILTER (WHERE p.withdrawn_at IS NULL))
    FROM fbsa.publication AS p
    WHERE p.market_id = of_market
);

-- For run.marks. `during` is the time whose bookings the run heeds.
CREATE OR REPLACE FUNCTION fbsa.marks_of(of_market integer, during tstzrange) RETURNS jsonb
LANGUAGE sql STABLE
RETURN jsonb_build_object(
    'read_at', now(),
    'today', fbsa.today_of(of_market),
    'during', during,
    'change_id', (
        SELECT coalesce(max(c.id), 0) FROM fbsa.order_change AS c
        WHERE c.market_id = of_market
    ),
    'bookings', fbsa.bookings_mark(of_market, during),
    'screens', fbsa.screens_mark(of_market),
    'plans', fbsa.plans_mark(of_market)
);

-- A phrase for each thing that has changed under a run: orders that are or would now be part of it,
-- bookings and screens. Of a run of an earlier release, only changes to orders are known.
-- A change `is_later` if it is to an order that has nothing in the flight, and begins after it.
CREATE OR REPLACE FUNCTION fbsa.changes_under(of_run fbsa.run)
RETURNS TABLE (phrase text, bears_on_plans boolean, is_later boolean)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    today CONSTANT date := fbsa.today_of(of_run.market_id);
    held CONSTANT integer[] := ARRAY(
        SELECT h.order_id FROM fbsa.run_advertiser AS h WHERE h.run_id = of_run.id
    );
BEGIN
    RETURN QUERY
    SELECT
        format('order %L (%s)', coalesce(a.name, max(c.name)), string_agg(DISTINCT c.what, ', ')),
        bool_or(fbsa.bears_on_plans(c.what)),
        (min(a.starts_on) > of_run.flight_last) IS TRUE AND NOT EXISTS (
            SELECT FROM fbsa.run_advertiser AS h
            WHERE h.run_id = of_run.id AND h.order_id = c.order_id AND h.slots > 0
        )
    FROM (
        SELECT c.order_id, c.name, c.what FROM fbsa.order_change AS c
        WHERE c.market_id = of_run.market_id
            AND c.id > coalesce((of_run.marks ->> 'change_id')::bigint, 0)
        UNION ALL
        SELECT a.id, a.name, 'lapsed' FROM fbsa.advertiser AS a
        WHERE a.id = any(held) AND a.status = 'held' AND a.hold_until < today
            AND a.hold_until >= coalesce((of_run.marks ->> 'today')::date, '-infinity')
    ) AS c
    LEFT JOIN fbsa.advertiser AS a ON a.id = c.order_id
    WHERE c.order_id = any(held) OR (
        NOT a.retired AND a.status <> 'cancelled' AND daterange(a.starts_on, a.ends_on, '[]')
        && daterange(
            of_run.flight_first, CASE WHEN NOT of_run.is_roll THEN of_run.flight_last END, '[]'
        )
    )
    GROUP BY c.order_id, a.name
    ORDER BY 1;

    RETURN QUERY
    SELECT 'the bookings', TRUE, FALSE WHERE of_run.marks ->> 'bookings'
        <> fbsa.bookings_mark(of_run.market_id, (of_run.marks ->> 'during')::tstzrange)
    UNION ALL
    SELECT 'the screens', TRUE, FALSE
    WHERE of_run.marks ->> 'screens' <> fbsa.screens_mark(of_run.market_id);
END
$$;
