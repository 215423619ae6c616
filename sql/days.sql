-- What orders had on one day, by its logs and its plan. The ledger stores this, and for a plan that
-- is not on air it is worked out when asked for. `of_run` is null where the day has no plan.
-- needs: changes.sql plays.sql

-- The part of each slot in which a screen could not play what its plan had: by blocks that the plan
-- did not know, or as it was retired. Slots count from 1.
CREATE OR REPLACE FUNCTION fbsa.off_air(of_run fbsa.run, of_day date, edges timestamptz[])
RETURNS TABLE (billboard_id integer, slot integer, part float8)
LANGUAGE sql STABLE AS $$
    SELECT o.billboard_id, slot, least(sum(o.share * date_part(
        'epoch', least(o.ends_at, edges[slot + 1]) - greatest(o.starts_at, edges[slot])
    ) / date_part('epoch', edges[slot + 1] - edges[slot])), 1)
    FROM (
        SELECT k.billboard_id, k.starts_at, k.ends_at, k.share FROM fbsa.booking AS k
        WHERE k.advertiser_id IS NULL AND k.client IS NULL AND k.status <> 'cancelled'
            AND k.saved_at > coalesce((of_run.marks ->> 'read_at')::timestamptz, of_run.started_at)
            AND k.ends_at > edges[1] AND k.starts_at < edges[cardinality(edges)]
        UNION ALL
        SELECT b.id, edges[1], edges[cardinality(edges)], 1 FROM fbsa.billboard AS b
        WHERE b.market_id = of_run.market_id AND b.retired_on <= of_day
    ) AS o
    INNER JOIN fbsa.run_billboard AS b ON b.run_id = of_run.id AND b.billboard_id = o.billboard_id
    INNER JOIN generate_series(1, cardinality(edges) - 1) AS slot
        ON o.starts_at < edges[slot + 1] AND edges[slot] < o.ends_at
    GROUP BY o.billboard_id, slot
$$;

DROP FUNCTION IF EXISTS
fbsa.planned_positions(fbsa.run, date, timestamptz[], integer, boolean[]);

-- How many positions some holders have in each slot of a screen's day. They are `plain` where no ad
-- of another length than the spot has a bearing on them.
CREATE OR REPLACE FUNCTION fbsa.positions_in(
    holders smallint[],
    ads smallint[],
    ad_seconds float8[],
    spot float8,
    in_loop integer,
    wanted boolean[]
)
RETURNS TABLE (slot integer, holder smallint, positions bigint, is_plain boolean)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT e.place / in_loop + 1, e.holder, count(*),
        ads IS NULL OR (count(*) = 1 AND coalesce(ad_seconds[min(e.ad)] = spot, TRUE))
    FROM (
        SELECT generate_series(0, cardinality(holders) - 1) AS place, unnest(holders) AS holder,
            unnest(ads) AS ad
    ) AS e
    WHERE wanted[e.holder + 1]
    GROUP BY 1, 2
$$;

-- The planned positions of some holders: after the slots that are logged, and in those too on the
-- screens that are not expected to report, and do not.
CREATE OR REPLACE FUNCTION fbsa.planned_positions(
    of_run fbsa.run,
    of_day date,
    edges timestamptz[],
    logged integer,
    wanted boolean[],
    without_plain boolean
)
RETURNS TABLE (billboard_id integer, slot integer, holder smallint, positions bigint)
LANGUAGE plpgsql STABLE ROWS 100000 SET plan_cache_mode = force_custom_plan SET jit = off AS $$
#variable_conflict use_column
DECLARE
    mute integer[] := '{}';
BEGIN
    IF logged > 0 AND EXISTS (
        SELECT FROM fbsa.billboard AS b WHERE b.market_id = of_run.market_id AND NOT b.sends_logs
    ) THEN
        mute := ARRAY(
            SELECT b.id FROM fbsa.billboard AS b
            WHERE b.market_id = of_run.market_id AND NOT b.sends_logs
            EXCEPT
            SELECT r.billboard_id
            FROM fbsa.roll_ups(of_run.market_id, edges[1], edges[cardinality(edges)]) AS r
        );
    END IF;
    RETURN QUERY
    SELECT p.billboard_id, held.slot, held.holder, held.positions
    FROM fbsa.plan_billboard AS p
    INNER JOIN fbsa.plan_day AS d
        ON d.run_id = p.run_id AND d.billboard_id = p.billboard_id AND d.day = of_day
    CROSS JOIN LATERAL (SELECT logged * (p.billboard_id <> ALL(mute))::integer) AS s (known)
    CROSS JOIN LATERAL fbsa.positions_in(
        d.holders, d.ads, of_run.ad_seconds, p.spot_seconds, p.positions, wanted
    ) AS held
    WHERE p.run_id = of_run.id AND true = any(wanted) AND known < cardinality(edges) - 1
        AND held.slot > known AND NOT (without_plain AND d.ads IS NULL)
        AND NOT (without_plain AND held.is_plain);
END
$$;

-- That a pass meets so many plays an hour of an ad, if they are evenly spread. `chance` is that of
-- one spot, and `turn` the seconds that the loop's positions take.
CREATE OR REPLACE FUNCTION fbsa.chance_at(
    plays float8,
    length float8,
    spot float8,
    chance float8,
    turn float8,
    loop_seconds float8,
    dwell float8
) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN length = spot THEN fbsa.chance_of(plays * turn / 3600, chance)
    WHEN loop_seconds = 0 THEN least(plays * length / 3600, 1)
    WHEN length > 0
        THEN fbsa.chance_of(plays * turn / 3600, least((dwell + length) / loop_seconds, 1))
    ELSE 0
END;

CREATE OR REPLACE FUNCTION fbsa.amount_in(
    unit text, plays float8, seconds float8, impressions float8, reach float8
) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE unit
    WHEN 'plays' THEN plays WHEN 'share' THEN seconds WHEN 'reach' THEN reach ELSE impressions
END;

-- Only its row type is used. The table's model explains the columns.
CREATE OR REPLACE VIEW fbsa.day_of_order AS
SELECT
    order_id,
    is_planned,
    plays,
    seconds,
    impressions,
    reach,
    planned_plays,
    planned,
    open_seconds,
    owed_seconds,
    dayparts,
    places,
    seen
FROM fbsa.order_day;

-- The same with its details. The `creatives` are only those that its logs name.
CREATE OR REPLACE VIEW fbsa.day_in_detail AS
SELECT
    NULL::fbsa.day_of_order AS had,
    billboards,
    billboard_plays,
    billboard_seconds,
    billboard_impressions,
    logged_plays,
    creatives,
    named_plays
FROM fbsa.order_day;

-- The day up to `until`, as rows of fbsa.order_day before the order's terms are heeded. Reach only
-- follows impressions here. The `exposed` orders have their screens and exposure; other orders for
-- reach, only that of their logs. A screen that sends no logs has not played the `pulled` ones.
CREATE OR REPLACE FUNCTION fbsa.work_out_details(
    of_market integer,
    of_run fbsa.run,
    of_day date,
    until timestamptz,
    exposed integer[],
    pulled integer[],
    for_reader boolean
)
RETURNS SETOF fbsa.day_in_detail
LANGUAGE plpgsql STABLE ROWS 50
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB'
-- Screens and orders that are newly loaded have no statistics, and would be looped over for each
-- slot. No index can help with that, since they are read once and then joined in memory.
SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    cut record := fbsa.slots_on(of_market, of_run, of_day);
    edges CONSTANT timestamptz[] := cut.edges;
    lengths CONSTANT float8[] := cut.hours;
    counted CONSTANT integer := width_bucket(until, edges) - 1;
    logged CONSTANT integer := least(
        coalesce(width_bucket(fbsa.logged_until(of_market, of_run, of_day), edges) - 1, 0), counted
    );
    width CONSTANT integer := coalesce(
        (SELECT p.stretches FROM fbsa.plan_billboard AS p WHERE p.run_id = of_run.id LIMIT 1), 24
    );
    dayparts CONSTANT integer[] := ARRAY(
        SELECT clock::bigint * width / 86400 FROM unnest(cut.seconds_of_day) AS clock
    );
    -- If no screen was off, the plan's own sums will do for the slots that have no logs.
    is_whole CONSTANT boolean := NOT EXISTS (SELECT FROM fbsa.off_air(of_run, of_day, edges));
    is_simple CONSTANT boolean := is_whole AND logged = 0 AND NOT for_reader;
    -- Per holder.
    orders integer[];
    valuations integer[];
    wanted boolean[];
BEGIN
    SELECT array_agg(h.order_id), array_agg(h.valuation),
        array_agg(NOT is_whole OR logged > 0 OR h.order_id = any(exposed))
    INTO orders, valuations, wanted
    FROM (SELECT * FROM fbsa.plan_holder AS h WHERE h.run_id = of_run.id ORDER BY h.position) AS h;
    RETURN QUERY
    WITH holder AS MATERIALIZED (
        SELECT h.*, p.impression_rate, p.by_period,
            h.unit = 'reach' OR h.order_id = any(exposed) AS is_exposed
        FROM fbsa.plan_holder AS h
        LEFT JOIN fbsa.pooled_advertiser AS p
            ON for_reader AND p.run_id = of_run.id AND p.position = h.position
        WHERE h.run_id = of_run.id
    ), screen AS MATERIALIZED (
        SELECT b.id, p.audience[:] AS audience, d.factors[:] AS factors,
            hidden.is_pooled[:] AS thin, coalesce(p.spot_seconds, b.spot_seconds) AS spot,
            coalesce(p.positions, floor(whole / b.spot_seconds + 1e-9))::integer AS positions,
            coalesce(p.chance, least((b.dwell_seconds + b.spot_seconds) / whole, 1)) AS chance,
            coalesce(p.loop_seconds, b.loop_seconds) AS loop_seconds,
            coalesce(p.dwell_seconds, b.dwell_seconds) AS dwell, d.ads[:] AS ads,
            d.holders[:] AS holders
        FROM fbsa.screen AS b
        CROSS JOIN greatest(b.loop_seconds, b.spot_seconds) AS whole
        LEFT JOIN fbsa.plan_billboard AS p ON p.run_id = of_run.id AND p.billboard_id = b.id
        LEFT JOIN fbsa.plan_day AS d
            ON d.run_id = of_run.id AND d.billboard_id = b.id AND d.day = of_day
        LEFT JOIN fbsa.pooled_billboard AS hidden
            ON for_reader AND hidden.run_id = of_run.id AND hidden.billboard_id = b.id
        WHERE b.market_id = of_market
    ), book AS MATERIALIZED (
        SELECT a.id, a.unit, (t.written ->> 'spot_seconds')::float8 AS spot_seconds
        FROM fbsa.advertiser AS a LEFT JOIN LATERAL fbsa.terms_on(a.id, of_day) AS t ON TRUE
        WHERE a.market_id = of_market
    ), log AS MATERIALIZED (
        SELECT * FROM fbsa.logged_plays(of_market, of_run, of_day, edges, logged) WHERE logged > 0
    ), held AS (
        -- So many plays of a slot; or else so many of its positions, for this part of it.
        SELECT l.order_id, l.billboard_id, l.slot, l.plays, l.timed, l.seconds,
            1::float8 AS part, NULL::bigint AS positions
        FROM log AS l WHERE l.billboard_id IS NOT NULL
        UNION ALL
        SELECT h.order_id, p.billboard_id, p.slot, NULL, 0, 0, 1 - coalesce(o.part, 0), p.positions
        FROM fbsa.planned_positions(of_run, of_day, edges, logged, wanted, is_simple) AS p
        INNER JOIN holder AS h ON h.position = p.holder
        LEFT JOIN fbsa.off_air(of_run, of_day, edges) AS o USING (billboard_id, slot)
        WHERE p.slot <= counted AND h.order_id <> ALL(pulled)
    ), placed AS (
        SELECT w.*, s.spot, s.chance, s.loop_seconds, s.dwell, s.positions * s.spot AS turn,
            lengths[w.slot] AS hours, coalesce(s.factors[w.slot]::float8, 1) AS factor, x.daypart,
            s.audience[h.valuation * width + x.daypart + 1] AS typical,
            s.thin[h.valuation * width + x.daypart + 1] AS is_thin, h.impression_rate,
            coalesce(h.is_exposed, a.unit IN ('reach', 'impressions')) AS is_exposed,
            coalesce(
                CASE WHEN h.position IS NULL THEN a.spot_seconds ELSE h.spot_seconds END, s.spot
            ) AS own_length,
            fbsa.showing_of(
                h.position, fbsa.loop_at(s.holders, w.slot - 1, s.positions),
                fbsa.loop_at(s.ads, w.slot - 1, s.positions), of_run.ad_seconds, s.spot,
                s.loop_seconds, s.dwell
            ) AS showing
        FROM held AS w
        INNER JOIN screen AS s ON s.id = w.billboard_id
        LEFT JOIN holder AS h ON h.order_id = w.order_id
        LEFT JOIN book AS a ON a.id = w.order_id
        CROSS JOIN LATERAL (SELECT dayparts[w.slot]) AS x (daypart)
        OFFSET 0 -- So that `showing` is worked out once.
    ), timed AS (
        SELECT w.*, x.*, w.seconds + (x.played - w.timed) * x.usual AS on_air
        FROM placed AS w
        CROSS JOIN LATERAL (
            SELECT
                coalesce(w.plays, w.hours * coalesce((showing).plays, w.positions * 3600 / w.turn))
                    AS played,
                coalesce(3600 * (showing).share / nullif((showing).plays, 0), w.own_length) AS usual
        ) AS x
        OFFSET 0
    ), weighed AS MATERIALIZED (
        SELECT w.order_id, w.slot > logged AS is_planned, w.billboard_id,
            w.part * w.on_air AS seconds, w.part * w.played AS plays, w.plays AS logged_plays,
            CASE
                WHEN w.is_thin THEN w.impression_rate * w.part * w.on_air / 3600
                ELSE w.seen * w.typical
            END AS impressions,
            (w.billboard_id::bigint << 20) + w.daypart AS place,
            w.seen * coalesce(of_run.slot_seconds, 3600) / 3600 AS seen, w.is_exposed
        FROM (
            SELECT w.*, w.part * w.factor * least(1, fbsa.chance_at(
                w.played / w.hours,
                -- Players time an ad to about half a second.
                CASE
                    WHEN abs(w.on_air - w.played * w.usual) <= w.played / 2 THEN w.usual
                    ELSE w.on_air / w.played
                END,
                w.spot, w.chance, w.turn, w.loop_seconds, w.dwell
            ) * CASE
                -- Where long ads force an order's ads together, its plays are worth less too.
                WHEN (showing).plays > 0 THEN (showing).chance / fbsa.chance_at(
                    (showing).plays, w.usual, w.spot, w.chance, w.turn, w.loop_seconds, w.dwell
                )
                ELSE 1
            END) AS seen
            FROM timed AS w
            OFFSET 0
        ) AS w
    ), plain AS MATERIALIZED (
        -- Most positions are plain. Those come to the same with no join, at half the cost.
        SELECT orders[x.holder + 1] AS order_id, s.id AS billboard_id, x.seconds / s.spot AS plays,
            x.*
        FROM screen AS s, LATERAL (
            SELECT p.holder, sum(lengths[p.slot] * p.positions) * 3600 / s.positions AS seconds,
                sum(p.seen * s.audience[valuations[p.holder + 1] * width + dayparts[p.slot] + 1])
                    AS impressions,
                array_agg((s.id::bigint << 20) + dayparts[p.slot]) FILTER (WHERE p.seen > 0)
                    AS places,
                array_agg(p.seen * of_run.slot_seconds / 3600) FILTER (WHERE p.seen > 0) AS seen
            FROM (
                SELECT *, s.factors[slot] * fbsa.chance_of(positions, s.chance) AS seen
                FROM fbsa.positions_in(
                    s.holders, s.ads, of_run.ad_seconds, s.spot, s.positions, wanted
                )
                WHERE is_plain AND slot <= counted
                OFFSET 0
            ) AS p
            GROUP BY p.holder
        ) AS x
        WHERE is_simple AND true = any(wanted) AND orders[x.holder + 1] <> ALL(pulled)
    ), by_slot AS (
        SELECT w.order_id, w.is_planned, array_agg(w.place) AS places, array_agg(w.seen) AS seen
        FROM (
            SELECT order_id, is_planned, place, seen FROM weighed WHERE is_exposed AND seen > 0
            UNION ALL
            SELECT order_id, TRUE, unnest(places), unnest(seen) FROM plain
        ) AS w
        GROUP BY 1, 2
    ), by_screen AS (
        SELECT w.order_id, w.is_planned, sum(w.plays) AS plays, sum(w.seconds) AS seconds,
            sum(w.impressions) AS impressions, array_agg(w.billboard_id) AS billboards,
            array_agg(w.plays) AS billboard_plays, array_agg(w.seconds) AS billboard_seconds,
            array_agg(w.impressions) AS billboard_impressions,
            array_agg(w.logged_plays) FILTER (WHERE NOT w.is_planned) AS logged_plays
        FROM (
            SELECT order_id, is_planned, billboard_id, sum(plays) AS plays, sum(seconds) AS seconds,
                sum(impressions) AS impressions, coalesce(sum(logged_plays), 0) AS logged_plays
            FROM (
                SELECT order_id, is_planned, billboard_id, plays, seconds, impressions, logged_plays
                FROM weighed WHERE plays > 0
                UNION ALL
                SELECT order_id, TRUE, billboard_id, plays, seconds, impressions, NULL FROM plain
            ) AS w
            GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
        ) AS w
        GROUP BY 1, 2
    ), by_file AS (
        SELECT l.order_id, FALSE AS is_planned, array_agg(l.creative) AS creatives,
            array_agg(l.plays) AS named_plays
        FROM log AS l WHERE l.billboard_id IS NULL
        GROUP BY 1
    ), by_plan AS (
        SELECT h.order_id, e.slot > logged AS is_planned, sum(e.plays) AS plays,
            sum(e.hours) * 3600 AS seconds, sum(e.impressions) AS impressions,
            -- A plan of an earlier release has only the sum of a share's open time.
            3600 * sum(coalesce(e.open_hours, CASE
                WHEN h.unit = 'share' AND of_day BETWEEN h.starts_on AND h.ends_on
                    THEN lengths[e.slot] / 24 / (h.ends_on - h.starts_on + 1) / h.unit_scale
            END, 0)) AS open_seconds
        FROM holder AS h
        INNER JOIN fbsa.plan_order AS o ON o.run_id = of_run.id AND o.position = h.position
        CROSS JOIN LATERAL (SELECT cut.first_index + 1, cut.first_index + counted) AS i (a, z)
        CROSS JOIN LATERAL unnest(
            o.plays[a:z], o.hours[a:z], (coalesce(h.by_period, o.impressions))[a:z],
            o.open_hours[a:z]
        ) WITH ORDINALITY AS e (plays, hours, impressions, open_hours, slot)
        GROUP BY 1, 2
    )
    SELECT
        (
            order_id, is_planned, got.plays, got.seconds,
            got.impressions * coalesce(h.impression_scale, 1),
            coalesce(got.impressions * h.reach_rate, 0), p.plays,
            fbsa.amount_in(
                h.unit, p.plays, p.seconds, p.impressions * h.impression_scale,
                p.impressions * h.reach_rate
            ),
            p.open_seconds, NULL, width, e.places, e.seen
        )::fbsa.day_of_order,
        s.billboards, s.billboard_plays, s.billboard_seconds,
        CASE WHEN h.impression_scale <> 1 AND s.billboards IS NOT NULL THEN ARRAY(
            SELECT unnest(s.billboard_impressions) * h.impression_scale
        ) ELSE s.billboard_impressions END,
        s.logged_plays, f.creatives, f.named_plays
    FROM by_plan AS p
    FULL JOIN by_screen AS s USING (order_id, is_planned)
    LEFT JOIN by_slot AS e USING (order_id, is_planned)
    LEFT JOIN by_file AS f USING (order_id, is_planned)
    LEFT JOIN holder AS h USING (order_id)
    CROSS JOIN LATERAL (
        SELECT p.plays, p.seconds, p.impressions WHERE is_planned AND is_whole
        UNION ALL
        SELECT coalesce(s.plays, 0), coalesce(s.seconds, 0),
            coalesce(s.impressions, CASE WHEN h.position IS NOT NULL THEN 0 END)
        WHERE NOT (is_planned AND is_whole)
    ) AS got;
END
$$;

-- For a plan that is not on air. It needs the exposure only of its orders for reach.
CREATE OR REPLACE FUNCTION fbsa.work_out_day(
    of_market integer,
    of_run fbsa.run,
    of_day date,
    until timestamptz,
    exposed integer[],
    pulled integer[],
    for_reader boolean
)
RETURNS SETOF fbsa.day_of_order
LANGUAGE sql STABLE ROWS 50 AS $$
    SELECT (w.had).* FROM fbsa.work_out_details(
        of_market, of_run, of_day, until, ARRAY(
            SELECT a.id FROM fbsa.advertiser AS a WHERE a.id = any(exposed) AND a.unit = 'reach'
        ), pulled, for_reader
    ) AS w
$$;
