-- Where an order stands: its stored days, and what is assumed of the days that have no record.
-- needs: days.sql drafts.sql money.sql orders.sql targeting.sql

CREATE OR REPLACE FUNCTION fbsa.seconds_within(spans int4multirange) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (SELECT coalesce(sum(upper(span) - lower(span)), 0) FROM unnest(spans) AS span);

-- For days that no plan has measured: the seconds of screen time that are open to an order, and how
-- many of those were blocked before it was saved, and after. They go by the wall clock. Once all of
-- its screens are retired, their time is still owed, and counts as blocked after.
CREATE OR REPLACE FUNCTION fbsa.open_time(of_order fbsa.advertiser, days date[])
RETURNS TABLE (day date, seconds float8, blocked_before float8, blocked_after float8)
LANGUAGE plpgsql STABLE ROWS 30 SET jit = off AS $$
#variable_conflict use_column
DECLARE
    zone CONSTANT text := (SELECT m.timezone FROM fbsa.market AS m WHERE m.id = of_order.market_id);
    orders CONSTANT jsonb := (
        SELECT jsonb_build_array(r.record) FROM fbsa.order_record AS r WHERE r.id = of_order.id
    );
    times CONSTANT int4multirange := (
        SELECT fbsa.targeted_times(t.hours, t.days) FROM fbsa.targeting_of(orders) AS t
    );
BEGIN
    RETURN QUERY
    WITH screen AS MATERIALIZED (
        SELECT b.id, b.retired_on, times * coalesce((
            SELECT range_agg(fbsa.weekly_hours(h.weekday, h.start_time, h.end_time))
            FROM fbsa.opening_hours AS h WHERE h.billboard_id = b.id
        ), times) AS week_seconds
        FROM fbsa.billboard AS b
        WHERE b.market_id = of_order.market_id AND b.id NOT IN (
            SELECT x.billboard_id FROM fbsa.barred_billboards(of_order.market_id, orders) AS x
            UNION ALL
            SELECT x.billboard_id FROM fbsa.short_loops(of_order.market_id, orders) AS x
        )
    ), dated AS MATERIALIZED (
        SELECT day, (extract(ISODOW FROM day)::integer - 1) * 86400 AS begins
        FROM unnest(days) AS day
    ), whole AS (
        SELECT d.day, sum(own) FILTER (WHERE (s.retired_on <= d.day) IS NOT TRUE) AS seconds,
            sum(own) AS with_retired
        FROM dated AS d
        LEFT JOIN (
            SELECT week_seconds, retired_on, count(*) AS screens FROM screen GROUP BY 1, 2
        ) AS s ON TRUE
        CROSS JOIN LATERAL (
            SELECT s.screens * fbsa.seconds_within(s.week_seconds * fbsa.in_week(d.begins, 86400))
        ) AS x (own)
        GROUP BY d.day
    ), block AS (
        -- Blocks of one screen may overlap, and together take no more than all of its time.
        SELECT d.day, least(sum(k.share * taken), min(own)) AS seconds,
            least(coalesce(sum(k.share * taken) FILTER (WHERE is_earlier), 0), min(own)) AS earlier
        FROM fbsa.booking AS k
        INNER JOIN screen AS s ON s.id = k.billboard_id
        INNER JOIN dated AS d
            ON d.day < timezone(zone, k.ends_at) AND timezone(zone, k.starts_at) < d.day + 1
        CROSS JOIN LATERAL (
            SELECT k.saved_at <= of_order.saved_at AS is_earlier,
                greatest(date_part('epoch', timezone(zone, k.starts_at) - d.day), 0)::bigint
                    AS since,
                least(date_part('epoch', timezone(zone, k.ends_at) - d.day), 86400)::bigint AS until
        ) AS x
        CROSS JOIN fbsa.seconds_within(s.week_seconds * fbsa.in_week(d.begins, 86400)) AS own
        CROSS JOIN fbsa.seconds_within(
            s.week_seconds * fbsa.in_week(d.begins + since, greatest(until - since, 0))
        ) AS taken
        WHERE k.advertiser_id IS NULL AND k.client IS NULL AND k.status <> 'cancelled'
            AND (s.retired_on <= d.day) IS NOT TRUE
        GROUP BY d.day, s.id
    )
    SELECT w.day, coalesce(w.seconds, w.with_retired, 0), coalesce(sum(b.earlier), 0), coalesce(
        CASE WHEN w.seconds IS NULL THEN w.with_retired ELSE sum(b.seconds - b.earlier) END, 0
    )
    FROM whole AS w LEFT JOIN block AS b USING (day)
    GROUP BY w.day, w.seconds, w.with_retired;
END
$$;

-- How many days from the first to the last are one of the weekdays. None stands for all.
CREATE OR REPLACE FUNCTION fbsa.days_among(first date, last date, weekdays smallint[])
RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN weekdays = '{}' THEN last - first + 1 ELSE (
    SELECT sum((last - first + 7 - (weekday - extract(ISODOW FROM first)::integer + 7) % 7) / 7)
    FROM unnest(weekdays) AS weekday
) END;

CREATE OR REPLACE VIEW fbsa.recorded_days AS
SELECT
    m.id AS market_id,
    m.name AS market,
    fbsa.today_in(m.timezone) AS today,
    coalesce((
        SELECT range_agg(daterange(d.day, d.day + 1)) FROM fbsa.ledger_day AS d
        WHERE d.market_id = m.id
    ), '{}') AS days,
    coalesce(m.timezone, 'UTC') AS timezone,
    m.currency,
    fbsa.decimals_of(m.currency) AS decimals,
    m.tolerance
FROM fbsa.market AS m;

-- An order's days before one that have no record, each with what it is `owed` at an even pace and
-- what it is taken to have `got`: less if time was blocked. For a share these are parts of the day.
-- A hold has nothing up to today, nor a cancelled order. With `as_loaded`, its present terms stand
-- for those of each day.
CREATE OR REPLACE FUNCTION fbsa.assumed_days(
    of_order fbsa.advertiser, today date, recorded datemultirange, before date, as_loaded boolean
)
RETURNS TABLE (day date, owed float8, got float8, is_on_air boolean)
LANGUAGE plpgsql STABLE ROWS 30 AS $$
#variable_conflict use_column
DECLARE
    -- One that names no start began when it first had a day.
    began CONSTANT date := coalesce(of_order.starts_on, (
        SELECT min(d.day) FROM fbsa.order_day AS d WHERE d.order_id = of_order.id
    ), before);
    days date[];
    paces float8[];
    on_air boolean[];
    past date[];
BEGIN
    SELECT array_agg(d.day), array_agg(pace), array_agg(
        t.status = 'booked' OR (t.status = 'held' AND (as_loaded OR d.day > today))
    )
    INTO days, paces, on_air
    FROM (
        SELECT t.*, lead(t.since) OVER (ORDER BY t.since) AS until
        FROM fbsa.order_terms AS t WHERE t.order_id = of_order.id
    ) AS t
    CROSS JOIN LATERAL (
        SELECT coalesce(t.starts_on, began) AS first, CASE
            WHEN t.unit <> of_order.unit THEN of_order.demand ELSE t.demand
        END AS demand
    ) AS own
    CROSS JOIN LATERAL (
        SELECT own.demand / CASE
            WHEN of_order.unit = 'share' THEN 1
            ELSE nullif(fbsa.days_among(own.first, t.ends_on, t.weekdays), 0)
        END AS pace,
        greatest(own.first, CASE WHEN NOT as_loaded THEN t.since END) AS since,
        least(t.ends_on + 1, t.until, before) AS until
        OFFSET 0 -- So that the pace is worked out once.
    ) AS span
    CROSS JOIN LATERAL unnest(
        datemultirange(daterange(span.since, greatest(span.since, span.until))) - recorded
    ) AS gap
    CROSS JOIN LATERAL (
        SELECT lower(gap) + generate_series(0, upper(gap) - lower(gap) - 1) AS day
    ) AS d
    WHERE pace > 0 AND (t.until IS NULL OR NOT as_loaded)
        AND (t.weekdays = '{}' OR extract(ISODOW FROM d.day) = any(t.weekdays))
        AND (t.status IN ('booked', 'held') OR t.ends_on IS NOT NULL);

    past := ARRAY(SELECT day FROM unnest(days) AS day WHERE day < today ORDER BY day);
    IF past = '{}' OR NOT EXISTS (
        SELECT FROM fbsa.booking AS k INNER JOIN fbsa.billboard AS b ON b.id = k.billboard_id
        WHERE b.market_id = of_order.market_id AND k.advertiser_id IS NULL AND k.client IS NULL
            AND k.ends_at > past[1] - 1 AND k.starts_at < past[cardinality(past)] + 2
    ) THEN
        RETURN QUERY
        SELECT d.day, d.pace, d.pace * d.is_on_air::integer, d.is_on_air
        FROM unnest(days, paces, on_air) AS d (day, pace, is_on_air);
        RETURN;
    END IF;
    RETURN QUERY
    SELECT d.day,
        d.pace * CASE
            WHEN of_order.unit = 'share'
                THEN 1 - coalesce(o.blocked_before / nullif(o.seconds, 0), 0)
            ELSE 1
        END,
        d.pace * d.is_on_air::integer
            * (1 - coalesce((o.blocked_before + o.blocked_after) / nullif(o.seconds, 0), 0)),
        d.is_on_air
    FROM unnest(days, paces, on_air) AS d (day, pace, is_on_air)
    LEFT JOIN fbsa.open_time(of_order, past) AS o USING (day);
END
$$;

CREATE OR REPLACE FUNCTION fbsa.last_before(of_order integer, before date)
RETURNS SETOF fbsa.order_day
LANGUAGE sql STABLE PARALLEL SAFE ROWS 1 AS $$
    SELECT * FROM fbsa.order_day AS d WHERE d.order_id = of_order AND d.day < before
    ORDER BY d.day DESC, d.is_planned DESC LIMIT 1
$$;

-- What is stored before a day, in a unit; for a share, in seconds.
CREATE OR REPLACE FUNCTION fbsa.had_before(of_order integer, unit text, before date) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce((
        SELECT fbsa.amount_in(
            unit, d.total_plays, d.total_seconds, d.total_impressions, d.total_reach
        )
        FROM fbsa.last_before(of_order, before) AS d
    ), 0);
END
$$;

-- In the order's unit: what it had before today, and where it will end. A share is a part of all
-- the time that it is owed in its life, in which a day with no record is like those that have one.
-- For what it had, days to come are like those before today, so that other screens change nothing.
-- What is left of it, times `daily_part`, is what it needs on each day that it has left.
CREATE OR REPLACE FUNCTION fbsa.standing(
    of_order fbsa.advertiser,
    today date,
    recorded datemultirange,
    OUT delivered float8,
    OUT projected float8,
    OUT daily_part float8,
    OUT has_days boolean
)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    whole CONSTANT fbsa.order_day := (SELECT d FROM fbsa.last_before(of_order.id, 'infinity') AS d);
    stored CONSTANT float8 := fbsa.had_before(of_order.id, of_order.unit, 'infinity');
    past fbsa.order_day;
    day_size float8 := 1;
    unit_size float8 := 1;
    past_day_size float8 := 1;
    past_unit_size float8 := 1;
    assumed record;
    unvalued record;
    foreseen float8;
BEGIN
    SELECT
        coalesce(sum(d.got) FILTER (WHERE d.day < today), 0) AS past,
        coalesce(sum(d.got) FILTER (WHERE d.day >= today AND of_order.status = 'booked'), 0)
            AS future,
        coalesce(sum(d.owed), 0) AS owed,
        bool_or(d.day > whole.day OR whole.day IS NULL) AS goes_on
    INTO assumed
    FROM fbsa.assumed_days(
        of_order, today, recorded, greatest(of_order.ends_on + 1, today), FALSE
    ) AS d;
    IF of_order.unit = 'share' THEN
        day_size := coalesce(whole.total_open_seconds / nullif(whole.total_open_days, 0), 1);
        unit_size := nullif(coalesce(whole.total_owed_seconds, 0) + day_size * assumed.owed, 0)
            / of_order.demand;
        SELECT * INTO past FROM fbsa.last_before(of_order.id, today);
        past_day_size := coalesce(past.total_open_seconds / nullif(past.total_open_days, 0), 1);
        past_unit_size := nullif(coalesce(past.total_owed_seconds, 0) + past_day_size * (
            assumed.owed + of_order.demand
            * (coalesce(whole.total_open_days, 0) - coalesce(past.total_open_days, 0))
        ), 0) / of_order.demand;
    END IF;
    -- Until a plan gives those an audience, days that have only logs count at an even pace.
    SELECT coalesce(sum(pace) FILTER (WHERE d.day < today), 0) AS past,
        coalesce(sum(pace), 0) AS in_all
    INTO unvalued
    FROM fbsa.order_day AS d
    CROSS JOIN LATERAL (
        SELECT of_order.demand / (of_order.ends_on - of_order.starts_on + 1)
    ) AS x (pace)
    WHERE d.order_id = of_order.id AND NOT d.is_valued;
    delivered := coalesce((
        fbsa.had_before(of_order.id, of_order.unit, today) + unvalued.past
        + past_day_size * assumed.past
    ) / past_unit_size, 0);
    projected := coalesce(
        (stored + unvalued.in_all + day_size * (assumed.past + assumed.future)) / unit_size, 0
    );
    has_days := whole.day IS NOT NULL;
    daily_part := past_unit_size / past_day_size / nullif(fbsa.days_among(
        greatest(of_order.starts_on, today), greatest(of_order.ends_on, today - 1),
        (SELECT t.weekdays FROM fbsa.terms_on(of_order.id, 'infinity') AS t)
    ), 0);

    -- The last roll has looked ahead. What it foresaw holds until the order is amended.
    IF assumed.goes_on AND of_order.status = 'booked' AND NOT of_order.retired THEN
        SELECT h.projected_fill * of_order.demand + (stored - h.had - h.dealt) / unit_size
        INTO foreseen
        FROM (
            SELECT p.run_id FROM fbsa.publication AS p
            WHERE p.market_id = of_order.market_id AND p.withdrawn_at IS NULL
            ORDER BY p.ends_at DESC LIMIT 1
        ) AS p
        INNER JOIN fbsa.run AS r ON r.id = p.run_id
        INNER JOIN fbsa.run_advertiser AS h ON h.run_id = r.id AND h.order_id = of_order.id
        WHERE NOT EXISTS (
            SELECT FROM fbsa.order_change AS c
            WHERE c.order_id = of_order.id AND c.id > (r.marks ->> 'change_id')::bigint
                AND fbsa.bears_on_plans(c.what)
        );
        projected := greatest(coalesce(foreseen, projected), delivered);
    END IF;
END
$$;
