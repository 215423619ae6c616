-- A market's book from today on, with each order at an even pace, for the view `availability`.
-- needs: report/ledger.sql yields.sql

-- How many seconds of some time fall in some hours of the local week.
CREATE OR REPLACE FUNCTION fbsa.seconds_during(
    week_seconds int4multirange, zone text, since timestamptz, until timestamptz
) RETURNS float8
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT
        coalesce(sum(
            fbsa.seconds_within(week_seconds) * ((end_second - first_second) / 604800)
            + fbsa.seconds_within(week_seconds * fbsa.in_week(
                first_second + shift, (end_second - first_second) % 604800
            ))
        ), 0)
    FROM fbsa.clock_stretches(zone, since, until)
);

-- The time that an ad takes for each second that it plays, since it takes whole positions.
CREATE OR REPLACE FUNCTION fbsa.time_taken(seconds float8, spot float8, loop_seconds float8)
RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN seconds IS NULL OR loop_seconds = 0 THEN 1
    ELSE fbsa.width_of(seconds, spot, loop_seconds) * spot / seconds
END;

-- To the book's last day: at least a quarter ahead, and at most as far as a roll looks.
CREATE OR REPLACE FUNCTION fbsa.last_calendar_day(of_market integer, zone text, today date)
RETURNS date
LANGUAGE sql STABLE
RETURN least(today + 731, greatest(today + 90, (
    SELECT max(a.ends_on) FROM fbsa.advertiser AS a
    WHERE
        a.market_id = of_market AND NOT a.retired AND fbsa.is_live(a.status, a.hold_until, today)
), (
    SELECT timezone(zone, max(k.ends_at) - interval '1 us')::date FROM fbsa.live_booking AS k
    WHERE k.market_id = of_market AND k.buyer IS NOT NULL
)));

-- The orders that use up time from today to a last day. The `amount` is a share's demand, and for
-- any other the part of what is left that falls in those days. Orders with the same `place` may
-- have the same screens.
CREATE OR REPLACE FUNCTION fbsa.orders_ahead(of_market integer, today date, last date)
RETURNS TABLE (
    id integer,
    first_day date,
    last_day date,
    is_held boolean,
    unit text,
    spot_seconds float8,
    has_segments boolean,
    times int4multirange,
    place jsonb,
    amount float8,
    per_hour float8,
    is_pooled boolean
)
-- The ledger is read by look-ups, which its caller has turned off.
LANGUAGE sql STABLE ROWS 200 SET enable_nestloop = on AS $$
    WITH ahead AS MATERIALIZED (
        SELECT a AS whole, a.*, greatest(a.starts_on, today) AS first_day,
            least(a.ends_on, last) AS last_day,
            (SELECT r.record FROM fbsa.order_record AS r WHERE r.id = a.id) AS record,
            ARRAY(
                SELECT d.weekday FROM fbsa.target_day AS d WHERE d.advertiser_id = a.id ORDER BY 1
            ) AS weekdays
        FROM fbsa.advertiser AS a
        WHERE a.market_id = of_market AND NOT a.retired AND a.priority >= 0
            AND fbsa.is_live(a.status, a.hold_until, today)
            AND (a.ends_on IS NOT NULL OR a.unit = 'share')
            AND greatest(a.starts_on, today) <= least(a.ends_on, last)
    ), timed AS (
        SELECT array_agg(id) AS ids, fbsa.targeted_times(record -> 'hours', weekdays) AS times
        FROM ahead GROUP BY record -> 'hours', weekdays
    )
    SELECT a.id, a.first_day, a.last_day, a.status = 'held', a.unit, a.spot_seconds,
        a.record -> 'segments' <> '[]', t.times,
        (
            SELECT jsonb_object_agg(key, a.record -> key)
            FROM unnest('{billboards,zones,circles,attributes,category,spot_seconds}'::text[])
                AS key
        ),
        CASE
            WHEN a.unit = 'share' THEN a.demand
            WHEN days = 0 THEN 0
            -- A reader is not shown what an order has had of too few people.
            WHEN l.delivered IS NULL THEN a.demand * days
                / fbsa.days_among(least(a.starts_on, a.first_day), a.ends_on, a.weekdays)
            ELSE greatest(a.demand - l.delivered, 0) * days
                / fbsa.days_among(a.first_day, a.ends_on, a.weekdays)
        END,
        y.per_hour, (l.pooled OR y.is_pooled) IS TRUE
    FROM timed AS t
    INNER JOIN ahead AS a ON a.id = any(t.ids)
    CROSS JOIN fbsa.days_among(a.first_day, a.last_day, a.weekdays) AS days
    LEFT JOIN LATERAL (
        SELECT l.delivered, l.pooled FROM fbsa_report.ledger AS l
        -- One that has not begun has had nothing, which comes to the same as not being shown.
        WHERE l.order_id = a.id AND a.unit <> 'share' AND (
            (a.starts_on >= today) IS NOT TRUE
            OR EXISTS (SELECT FROM fbsa.order_day AS d WHERE d.order_id = a.id AND d.day < today)
            OR EXISTS (
                SELECT FROM fbsa.order_terms AS t WHERE t.order_id = a.id AND t.starts_on < today
            )
        )
        LIMIT 1
    ) AS l ON TRUE
    LEFT JOIN LATERAL (
        SELECT * FROM fbsa.yield_of(a.whole) WHERE a.unit IN ('reach', 'impressions') LIMIT 1
    ) AS y ON TRUE
$$;

-- A market's screens, grouped: those of a row have the same hours, loop, blocks and orders.
--
-- Days count from 1, which is today. Each is of a type: its weekday, unless clocks change on it.
-- `seconds` has for each type the open time within each of the `timings`, the distinct hours and
-- weekdays that orders target. The first timing is the whole week. `blocked` has the like for each
-- of the `blocked_days`. The last arrays have an element for each order, whose `part` is what it
-- takes of the time that is open to it.
CREATE OR REPLACE FUNCTION fbsa.alike_screens(of_market integer, is_reader boolean)
RETURNS TABLE (
    billboard_ids integer[],
    codes text[],
    spot_seconds float8,
    loop_seconds float8,
    week_seconds int4multirange,
    today date,
    midnights timestamptz[],
    day_types integer[],
    seconds float8[],
    blocked_days integer[],
    blocked float8[],
    firsts integer[],
    lasts integer[],
    timings integer[],
    parts float8[],
    are_held boolean[],
    are_unvalued boolean[],
    are_pooled boolean[]
)
-- The cost keeps a query that joins the view from calling this again for each of its rows. The
-- planner takes most of the steps below for one row, and would then join them in nested loops.
LANGUAGE plpgsql STABLE ROWS 5 COST 1000000 SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_nestloop = off SET jit = off SET work_mem = '64MB' AS $$
#variable_conflict use_column
DECLARE
    zone CONSTANT text := (
        SELECT coalesce(m.timezone, 'UTC') FROM fbsa.market AS m WHERE m.id = of_market
    );
    day_one CONSTANT date := fbsa.today_in(zone);
    day_count CONSTANT integer := fbsa.last_calendar_day(of_market, zone, day_one) - day_one + 1;
    edges CONSTANT timestamptz[] := ARRAY(
        SELECT fbsa.midnight(zone, day_one + n) FROM generate_series(0, day_count) AS n
    );
    always CONSTANT int4multirange := '{[0,604800)}';
    types integer[];
    examples integer[];  -- A day of each type.
BEGIN
    SELECT array_agg(type ORDER BY day), array_agg(DISTINCT example ORDER BY example)
    INTO types, examples
    FROM (
        SELECT *, dense_rank() OVER (ORDER BY example) AS type
        FROM (
            SELECT day, min(day) OVER (PARTITION BY CASE
                WHEN edges[day + 1] - edges[day] = '24 hours' THEN day % 7 ELSE -day
            END) AS example
            FROM generate_series(1, day_count) AS day
        ) AS d
    ) AS d;

    PERFORM fbsa.answer_as_reader(is_reader);
    RETURN QUERY
    WITH book AS MATERIALIZED (
        SELECT o.*, o.first_day - day_one + 1 AS first, o.last_day - day_one + 1 AS last,
            dense_rank() OVER (ORDER BY o.place)::integer - 1 AS place_number,
            dense_rank() OVER (ORDER BY o.times)::integer + 1 AS timing
        FROM fbsa.orders_ahead(of_market, day_one, day_one + day_count - 1) AS o
        WHERE o.amount > 0
    ), timing AS MATERIALIZED (
        SELECT 1 AS timing, always AS times UNION SELECT timing, times FROM book
    ), place AS MATERIALIZED (
        SELECT DISTINCT ON (place_number) place_number, place, spot_seconds FROM book
        ORDER BY place_number
    ), places AS MATERIALIZED (
        SELECT jsonb_agg(place ORDER BY place_number) AS records,
            repeat('0', count(*)::integer)::varbit AS none
        FROM place
    ), barred AS (
        -- A bit for each place.
        SELECT x.billboard_id, bit_or(set_bit(p.none, x.place, 1))::varbit AS bars
        FROM places AS p, LATERAL (
            SELECT place, billboard_id FROM fbsa.barred_billboards(of_market, p.records)
            UNION ALL
            SELECT place, billboard_id FROM fbsa.short_loops(of_market, p.records)
        ) AS x
        GROUP BY x.billboard_id
    ), listed AS MATERIALIZED (
        -- `hours` and `blocks` only tell which screens have the same.
        SELECT b.id, b.code, b.spot_seconds, b.loop_seconds, b.dwell_seconds, b.weekly_impressions,
            ARRAY(
                SELECT (h.weekday, h.start_time, h.end_time) FROM fbsa.opening_hours AS h
                WHERE h.billboard_id = b.id ORDER BY 1
            )::text AS hours,
            ARRAY(
                SELECT (k.starts_at, k.ends_at, k.share) FROM fbsa.live_booking AS k
                WHERE k.billboard_id = b.id AND k.buyer IS NULL AND k.ends_at > edges[1] ORDER BY 1
            ) AS blocks
        FROM fbsa.screen AS b WHERE b.market_id = of_market AND NOT b.retired
    ), opening AS MATERIALIZED (
        -- The distinct opening hours. Each goes by one of its screens.
        SELECT o.*, fbsa.seconds_within(o.week_seconds) / 3600 AS weekly_hours, ARRAY(
            SELECT ARRAY(
                SELECT fbsa.seconds_during(
                    o.week_seconds * t.times, zone, edges[day], edges[day + 1]
                )
                FROM timing AS t ORDER BY t.timing
            )
            FROM unnest(examples) AS day
        ) AS seconds
        FROM (
            SELECT l.*, coalesce((
                SELECT range_agg(fbsa.weekly_hours(h.weekday, h.start_time, h.end_time))
                FROM fbsa.opening_hours AS h WHERE h.billboard_id = l.opening
            ), always) AS week_seconds
            FROM (SELECT hours, min(id) AS opening FROM listed GROUP BY hours) AS l
            OFFSET 0
        ) AS o
    ), screen AS MATERIALIZED (
        SELECT b.*, o.opening, coalesce(x.bars, (SELECT none FROM places)) AS bars, coalesce(
            b.weekly_impressions / o.weekly_hours
                * floor(greatest(b.loop_seconds / b.spot_seconds, 1) + 1e-9),
            y.per_hour
        ) AS per_hour, b.weekly_impressions IS NULL AND y.is_pooled AS is_pooled
        FROM listed AS b
        INNER JOIN opening AS o USING (hours)
        LEFT JOIN barred AS x ON x.billboard_id = b.id
        LEFT JOIN fbsa.planned_yields(of_market) AS y ON y.billboard_id = b.id
    ), alike AS MATERIALIZED (
        SELECT min(id) AS id, array_agg(id) AS ids, array_agg(code) AS codes, opening, bars,
            spot_seconds, loop_seconds, dwell_seconds, blocks <> '{}' AS has_blocks,
            count(*) AS screens, count(per_hour) AS valued, sum(per_hour) AS per_hour,
            bool_or(is_pooled) AS is_pooled
        FROM screen
        GROUP BY opening, bars, spot_seconds, loop_seconds, dwell_seconds, blocks
    ), block AS (
        -- Blocks may overlap, and together take no more than all of the time.
        SELECT g.id, g.opening, e.at AS since, lead(e.at) OVER in_time AS until,
            least(sum(sum(e.step)) OVER in_time, 1) AS share
        FROM alike AS g, LATERAL (
            SELECT k.starts_at, k.ends_at, k.share FROM fbsa.live_booking AS k
            WHERE k.billboard_id = g.id AND k.buyer IS NULL AND k.ends_at > edges[1]
            OFFSET 0
        ) AS k, LATERAL (VALUES (k.starts_at, k.share), (k.ends_at, -k.share)) AS e (at, step)
        WHERE g.has_blocks
        GROUP BY g.id, g.opening, e.at
        WINDOW in_time AS (PARTITION BY g.id ORDER BY e.at)
    ), block_piece AS (
        -- Cut into days, and moved to the example of their type, so that few differ.
        SELECT k.opening, greatest(k.since, edges[day]) - back AS since,
            least(k.until, edges[day + 1]) - back AS until,
            array_agg(k.id) AS ids, array_agg(day) AS days, array_agg(k.share) AS shares
        FROM block AS k
        CROSS JOIN generate_series(
            greatest(width_bucket(k.since, edges), 1),
            least(width_bucket(k.until - interval '1 us', edges), day_count)
        ) AS day
        CROSS JOIN make_interval(
            secs => date_part('epoch', edges[day] - edges[examples[types[day]]])
        ) AS back
        WHERE k.share > 1e-9
        GROUP BY 1, 2, 3
    ), blocked AS MATERIALIZED (
        SELECT k.id, k.day, t.timing, sum(k.share * taken) AS seconds
        FROM block_piece AS p
        INNER JOIN opening AS o USING (opening)
        CROSS JOIN timing AS t
        CROSS JOIN fbsa.seconds_during(o.week_seconds * t.times, zone, p.since, p.until) AS taken
        CROSS JOIN unnest(p.ids, p.days, p.shares) AS k (id, day, share)
        GROUP BY 1, 2, 3
    ), stock AS MATERIALIZED (
        -- Per place: its screens, for an ad of its length. Those that have blocks stay apart.
        SELECT p.place_number, g.opening, CASE WHEN g.has_blocks THEN g.id END AS id,
            sum(g.screens)::float8 AS screens, sum(g.valued)::float8 AS valued,
            sum(g.screens / ad.length) AS plays, bool_or(g.is_pooled) AS is_pooled,
            sum(g.per_hour * CASE WHEN g.loop_seconds = 0 THEN 1 ELSE g.spot_seconds / ad.length
                * least(g.dwell_seconds + ad.length, g.loop_seconds)
                / least(g.dwell_seconds + g.spot_seconds, g.loop_seconds)
            END) AS per_hour
        FROM place AS p
        INNER JOIN alike AS g ON get_bit(g.bars, p.place_number) = 0
        CROSS JOIN LATERAL (SELECT coalesce(p.spot_seconds, g.spot_seconds)) AS ad (length)
        GROUP BY 1, 2, 3
    ), usual AS MATERIALIZED (
        -- Per order and opening hours: the seconds that one screen is open to it.
        SELECT d.id, d.place_number, o.opening, sum(d.days * o.seconds[d.type][d.timing]) AS seconds
        FROM (
            SELECT a.id, a.place_number, a.timing, type,
                cardinality(array_positions(types[a.first:a.last], type)) AS days
            FROM book AS a, generate_subscripts(examples, 1) AS type
            OFFSET 0
        ) AS d, opening AS o
        GROUP BY 1, 2, 3
    ), lost AS (
        -- Per order and row of `alike`: how many of those seconds are blocked.
        SELECT a.id AS order_id, k.id, (
            SELECT sum(seconds) FROM (
                SELECT unnest(k.seconds[
                    width_bucket(a.first - 1, k.days) + 1:width_bucket(a.last, k.days)
                ]) AS seconds
            ) AS within
        ) AS seconds
        FROM book AS a
        INNER JOIN (
            SELECT id, timing, array_agg(day ORDER BY day) AS days,
                array_agg(seconds ORDER BY day) AS seconds
            FROM blocked GROUP BY id, timing
        ) AS k ON k.timing = a.timing AND a.first <= k.days[cardinality(k.days)]
            AND a.last >= k.days[1]
    ), supply AS (
        -- Per order: what all the time that is open to it holds.
        SELECT u.id, sum(x.seconds * s.screens) AS seconds, sum(x.seconds * s.plays) AS plays,
            -- Screens with no known audience are taken to be like its others.
            nullif(sum(x.seconds * s.per_hour), 0) / nullif(sum(x.seconds * s.valued), 0)
                AS per_hour,
            bool_or(s.is_pooled) AS is_pooled
        FROM usual AS u
        INNER JOIN stock AS s USING (place_number, opening)
        LEFT JOIN lost AS l ON l.order_id = u.id AND l.id = s.id
        CROSS JOIN LATERAL (SELECT u.seconds - coalesce(l.seconds, 0)) AS x (seconds)
        GROUP BY u.id
    ), own AS (
        -- An order's bookings count toward its demand.
        SELECT k.order_id AS id,
            sum(k.share * fbsa.seconds_during(o.week_seconds, zone, k.since, k.until)) AS seconds
        FROM (
            SELECT k.order_id, s.opening, greatest(k.starts_at, edges[a.first]) AS since,
                least(k.ends_at, edges[a.last + 1]) AS until, sum(k.share) AS share
            FROM fbsa.live_booking AS k
            INNER JOIN book AS a ON a.id = k.order_id
            INNER JOIN screen AS s ON s.id = k.billboard_id
            WHERE k.market_id = of_market
            GROUP BY 1, 2, 3, 4
        ) AS k
        INNER JOIN opening AS o USING (opening)
        GROUP BY 1
    ), paced AS MATERIALIZED (
        SELECT a.place_number, a.first, a.last, a.timing, a.spot_seconds, a.is_held,
            greatest(CASE a.unit
                WHEN 'share' THEN a.amount
                WHEN 'plays' THEN a.amount / s.plays
                ELSE a.amount / coalesce(a.per_hour, s.per_hour) * 3600 / s.seconds
            END - coalesce(k.seconds, 0) / s.seconds, 0) AS part,
            -- Everybody's impressions give only the least time that these can need.
            is_guessed AND (s.per_hour IS NULL OR a.unit = 'reach' OR a.has_segments)
                AS is_unvalued,
            a.is_pooled OR (is_guessed AND s.is_pooled IS TRUE) AS is_pooled
        FROM book AS a
        INNER JOIN supply AS s ON s.id = a.id AND s.seconds > 1e-3
        LEFT JOIN own AS k ON k.id = a.id
        CROSS JOIN LATERAL (
            SELECT a.unit IN ('reach', 'impressions') AND a.per_hour IS NULL
        ) AS x (is_guessed)
    )
    SELECT g.ids, g.codes, g.spot_seconds, g.loop_seconds, o.week_seconds, day_one, edges, types,
        o.seconds, k.days, k.seconds, a.*
    FROM alike AS g
    INNER JOIN opening AS o USING (opening)
    LEFT JOIN (
        SELECT id, array_agg(day) AS days, array_agg(seconds) AS seconds
        FROM (
            SELECT id, day, array_agg(seconds ORDER BY timing) AS seconds FROM blocked GROUP BY 1, 2
        ) AS k
        GROUP BY id
    ) AS k ON k.id = g.id
    CROSS JOIN LATERAL (
        SELECT array_agg(a.first), array_agg(a.last), array_agg(a.timing),
            array_agg(a.part * fbsa.time_taken(a.spot_seconds, g.spot_seconds, g.loop_seconds)),
            array_agg(a.is_held), array_agg(a.is_unvalued), array_agg(a.is_pooled)
        FROM paced AS a WHERE get_bit(g.bars, a.place_number) = 0
    ) AS a;
    PERFORM fbsa.answer_as_reader(false);
END
$$;
