-- Sets a day's logged plays against its slots. `of_run` is null where the day has no plan.
-- needs: plans.sql today.sql

-- The roll-ups that meet a stretch of time, each with its plays and its first and last moment in
-- it, and a play's logged length. One that only runs over into a slot belongs to the one before.
CREATE OR REPLACE FUNCTION fbsa.roll_ups(of_market integer, since timestamptz, until timestamptz)
RETURNS TABLE (
    billboard_id integer,
    order_id integer,
    advertiser text,
    first_at timestamptz,
    last_at timestamptz,
    plays float8,
    length float8,
    creative text
)
LANGUAGE sql STABLE AS $$
    SELECT
        p.billboard_id, p.order_id, p.advertiser, greatest(a.moment, since),
        least(b.moment, until - interval '1 ms'),
        CASE
            WHEN a.moment >= since AND b.moment < until THEN p.plays
            ELSE p.plays / date_part('epoch', p.ends_at - p.starts_at)
                * date_part('epoch', least(p.ends_at, until) - greatest(p.starts_at, since))
        END,
        p.seconds / nullif(p.plays, 0), p.creative
    FROM (
        -- Each of the two has an index that keeps it from reading later days.
        SELECT * FROM fbsa.play WHERE ends_at <= until + interval '26 hours'
        UNION ALL
        SELECT * FROM fbsa.play
        WHERE ends_at > until + interval '26 hours' AND ends_at - starts_at > interval '26 hours'
    ) AS p,
        LATERAL (SELECT p.starts_at + interval '0.5 s') AS a (moment),
        LATERAL (SELECT greatest(a.moment, p.ends_at - interval '1 min')) AS b (moment)
    WHERE p.market_id = of_market AND p.ends_at > since - interval '1 s'
        AND b.moment >= since AND a.moment < until
$$;

-- A day's slots in order: its plan's, or else hours. The last of the `edges` is its end.
CREATE OR REPLACE FUNCTION fbsa.slots_on(
    of_market integer,
    of_run fbsa.run,
    of_day date,
    OUT edges timestamptz[],
    OUT hours float8[],
    OUT seconds_of_day integer[],
    OUT first_index integer
)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    zone CONSTANT text := (
        SELECT coalesce(m.timezone, 'UTC') FROM fbsa.market AS m WHERE m.id = of_market
    );
BEGIN
    SELECT
        array_agg(s.starts_at ORDER BY s.starts_at) || max(s.ends_at),
        array_agg(s.hours ORDER BY s.starts_at),
        array_agg(date_part('epoch', s.start_time) ORDER BY s.starts_at), min(s.slot_index)
    INTO edges, hours, seconds_of_day, first_index
    FROM (
        SELECT s.starts_at, s.ends_at, s.hours, s.start_time, s.slot_index FROM fbsa.slot AS s
        WHERE s.grid_id = of_run.grid_id AND s.day = of_day
        UNION ALL
        SELECT moment, least(moment + interval '1 hour', day_end), 1,
            timezone(zone, moment)::time, 0
        FROM fbsa.midnight(zone, of_day + 1) AS day_end,
            generate_series(fbsa.midnight(zone, of_day), day_end, '1 hour') AS moment
        WHERE of_run.id IS NULL AND moment < day_end
    ) AS s;
END
$$;

-- How far the logs speak of a day, or null. They speak of all of a day on which a screen reports.
-- But if it is the last such day, and well logged up to some slot, the rest is still to come.
CREATE OR REPLACE FUNCTION fbsa.logged_until(of_market integer, of_run fbsa.run, of_day date)
RETURNS timestamptz
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    cut record := fbsa.slots_on(of_market, of_run, of_day);
    day_end CONSTANT timestamptz := cut.edges[cardinality(cut.edges)];
    last_end CONSTANT timestamptz := (
        SELECT max(p.ends_at) FROM fbsa.play AS p WHERE p.market_id = of_market
    );
    latest integer;
    played float8;
BEGIN
    IF (last_end >= cut.edges[1]) IS NOT TRUE
        OR NOT EXISTS (SELECT FROM fbsa.roll_ups(of_market, cut.edges[1], day_end)) THEN
        RETURN NULL;
    ELSIF last_end >= day_end THEN
        RETURN day_end;
    END IF;
    SELECT
        width_bucket(max(r.last_at), cut.edges),
        sum(r.plays) FILTER (WHERE r.advertiser IS NOT NULL OR r.order_id IS NOT NULL)
    INTO latest, played
    FROM fbsa.roll_ups(of_market, cut.edges[1], day_end) AS r;
    RETURN CASE
        WHEN 2 * played > (
            SELECT nullif(sum(planned), 0) FROM fbsa.plan_order AS o,
                unnest(o.plays[cut.first_index + 1:cut.first_index + latest]) AS planned
            WHERE o.run_id = of_run.id
        ) THEN cut.edges[latest + 1]
        ELSE day_end
    END;
END
$$;

-- Who holds a plan's positions. `order_id` is that of today's book, where an order that was deleted
-- and loaded again is known by its name. It is below 0 for a holder that is no order there.
CREATE OR REPLACE VIEW fbsa.plan_holder AS
SELECT
    h.run_id,
    h.position,
    h.name,
    h.unit,
    h.valuation,
    h.starts_on,
    h.ends_on,
    h.unit_scale,
    coalesce(a.id, (
        SELECT named.id FROM fbsa.advertiser AS named
        INNER JOIN fbsa.run AS r ON named.market_id = r.market_id
        WHERE
            r.id = h.run_id AND named.name = h.name AND NOT EXISTS (
                SELECT 1 FROM fbsa.run_advertiser AS other
                WHERE other.run_id = h.run_id AND other.order_id = named.id
            )
    ), -1 - h.position) AS order_id,
    -- From the forecast's impressions to those that are promised, and to people newly met.
    CASE
        WHEN h.unit = 'impressions' THEN coalesce(h.dealt_scale, h.unit_scale) ELSE 1
    END AS impression_scale,
    CASE
        WHEN h.unit = 'reach' THEN coalesce(h.reach_rate, h.promised / nullif(h.impressions, 0), 0)
        ELSE 0
    END AS reach_rate,
    h.spot_seconds
FROM fbsa.run_advertiser AS h
LEFT JOIN fbsa.advertiser AS a ON h.order_id = a.id;

-- The plays that are logged in a day's first so many slots. A roll-up over several slots is spread
-- over them as the plan was. The `timed` ones have durations, which add up to the `seconds`.
-- Rows with no billboard have an order's plays of each file that the logs name.
CREATE OR REPLACE FUNCTION fbsa.logged_plays(
    of_market integer, of_run fbsa.run, of_day date, edges timestamptz[], logged integer
)
RETURNS TABLE (
    billboard_id integer,
    slot integer,
    order_id integer,
    plays float8,
    timed float8,
    seconds float8,
    creative text
)
LANGUAGE plpgsql STABLE ROWS 100000
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    orders CONSTANT integer[] := ARRAY(
        SELECT h.order_id FROM fbsa.plan_holder AS h WHERE h.run_id = of_run.id ORDER BY h.position
    );
BEGIN
    RETURN QUERY
    WITH holder AS MATERIALIZED (
        SELECT h.name, h.order_id FROM fbsa.plan_holder AS h WHERE h.run_id = of_run.id
    ), span AS MATERIALIZED (
        -- Look-ups and no joins, since the statistics know nothing of a load's plays yet.
        SELECT r.billboard_id,
            coalesce(r.order_id, (SELECT h.order_id FROM holder AS h WHERE h.name = r.advertiser))
                AS order_id,
            width_bucket(r.first_at, edges) AS first_slot,
            width_bucket(r.last_at, edges) AS last_slot, r.plays, r.length, r.creative
        FROM fbsa.roll_ups(of_market, edges[1], edges[cardinality(edges)]) AS r
        WHERE r.order_id IS NOT NULL OR r.advertiser IN (SELECT h.name FROM holder AS h)
    ), spread AS MATERIALIZED (
        SELECT s.billboard_id, s.order_id, s.plays, s.length, s.creative, s.first_slot, ARRAY(
            SELECT date_part('epoch', edges[slot + 1] - edges[slot]) * (1e-12 + coalesce(
                fbsa.positions_of(d.position, fbsa.loop_at(d.holders, slot - 1, d.positions)), 0
            ))
            FROM generate_series(s.first_slot, s.last_slot) AS slot
        ) AS weights
        FROM span AS s
        LEFT JOIN LATERAL (
            SELECT (array_position(orders, s.order_id) - 1)::smallint AS position, p.positions,
                d.holders[:] AS holders
            FROM fbsa.plan_billboard AS p INNER JOIN fbsa.plan_day AS d USING (run_id, billboard_id)
            WHERE p.run_id = of_run.id AND p.billboard_id = s.billboard_id AND d.day = of_day
            LIMIT 1
        ) AS d ON TRUE
        WHERE s.last_slot > s.first_slot
    ), piece AS MATERIALIZED (
        SELECT billboard_id, first_slot AS slot, order_id, length, creative, plays FROM span
        WHERE last_slot = first_slot
        UNION ALL
        SELECT billboard_id, first_slot + w.place::integer - 1, order_id, length, creative,
            plays * w.weight / whole
        FROM (
            SELECT *, (SELECT sum(weight) FROM unnest(weights) AS weight) AS whole FROM spread
            OFFSET 0
        ) AS s, unnest(weights) WITH ORDINALITY AS w (weight, place)
        WHERE w.weight > 1e-11 * whole
    )
    SELECT billboard_id, slot, order_id, sum(plays),
        coalesce(sum(plays) FILTER (WHERE length IS NOT NULL), 0), coalesce(sum(plays * length), 0),
        NULL
    FROM piece WHERE slot <= logged
    GROUP BY 1, 2, 3
    UNION ALL
    SELECT NULL, NULL, order_id, round(sum(plays) * 1e6) / 1e6, NULL, NULL, creative
    FROM piece WHERE slot <= logged AND creative IS NOT NULL
    GROUP BY order_id, creative;
END
$$;

-- As after_run.
CREATE OR REPLACE FUNCTION fbsa.after_plays() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    ANALYZE (SKIP_LOCKED) fbsa.play (market_id, load_id, starts_at, ends_at);
END
$$;
