-- The views that follow what is published. Each day is in them once, from the plan that has it.
-- needs: report/publishing.sql report/withheld.sql

-- The `part` is that of the run's time.
CREATE OR REPLACE VIEW fbsa.current_plan AS
SELECT
    p.run_id,
    m.name AS market,
    lower(p.during) AS plan_starts_at,
    upper(p.during) AS plan_ends_at,
    p.during @> fbsa.now_in(m.timezone) AS on_air,
    p.during,
    p.seconds >= date_part('epoch', g.ends_at - g.starts_at) AS is_whole,
    least(p.seconds / date_part('epoch', g.ends_at - g.starts_at), 1) AS part,
    r.kind = 'plan' AS is_plan
FROM (
    SELECT
        market_id,
        run_id,
        range_agg(tstzrange(starts_at, ends_at)) AS during,
        sum(date_part('epoch', ends_at - starts_at)) AS seconds
    FROM fbsa.publication
    WHERE withdrawn_at IS NULL
    GROUP BY market_id, run_id
) AS p
INNER JOIN fbsa.market AS m ON p.market_id = m.id
INNER JOIN fbsa.run AS r ON p.run_id = r.id
LEFT JOIN fbsa.slot_grid AS g ON r.grid_id = g.id;

-- The part of an order's result that some of its plays are: by its audience, if it is for one.
CREATE OR REPLACE FUNCTION fbsa.part_of(
    unit text, plays float8, all_plays float8, impressions float8, all_impressions float8
) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN coalesce(
    CASE WHEN unit IN ('reach', 'impressions') THEN impressions / nullif(all_impressions, 0) END,
    plays / nullif(all_plays, 0)
);

-- What each order holds in the slots that a plan is still published for.
CREATE OR REPLACE VIEW fbsa.published_holding AS
SELECT
    a.run_id,
    a.name AS advertiser,
    a.is_order,
    a.payment,
    held.slots,
    held.impressions,
    held.plays,
    fbsa.part_of(a.unit, held.plays, a.plays, held.impressions, a.impressions) AS part,
    a.held_payment
FROM fbsa.shown_advertiser AS a
INNER JOIN fbsa.run AS r ON a.run_id = r.id
INNER JOIN fbsa.plan_order AS o ON a.run_id = o.run_id AND a.position = o.position
LEFT JOIN fbsa.advertiser_for_reader AS shown
    ON a.run_id = shown.run_id AND a.position = shown.position
CROSS JOIN LATERAL (
    SELECT
        sum(e.slots)::integer AS slots,
        sum(e.impressions) AS impressions,
        sum(e.plays) AS plays
    FROM fbsa.publication AS p
    CROSS JOIN
        LATERAL (
            SELECT
                min(s.slot_index) + 1 AS first,
                max(s.slot_index) + 1 AS last
            FROM fbsa.slot AS s
            WHERE s.grid_id = r.grid_id AND s.starts_at >= p.starts_at AND s.starts_at < p.ends_at
        ) AS i
    CROSS JOIN
        LATERAL unnest(
            o.slots[i.first:i.last],
            (coalesce(shown.by_period, o.impressions))[i.first:i.last], -- noqa: PRS
            o.plays[i.first:i.last]
        ) AS e (slots, impressions, plays)
    WHERE p.run_id = a.run_id AND p.withdrawn_at IS NULL
) AS held;

-- Each current_* view is its namesake for the published runs, with the plan's columns in front.
-- For a run that has only a part of its days, `amounts` says what stands for each column that adds
-- up, given the `sums` as k. An allocation has no days of its own, so it counts by its part of the
-- time. The lateral join hands each run's id down. Its ORDER BY costs nothing and keeps it lateral,
-- and unlike OFFSET 0 it lets the user's filters in.
DO $$
DECLARE
    by_screen CONSTANT text := $q$
        SELECT
            coalesce(sum(h.hours), 0) AS hours, coalesce(sum(h.impressions), 0) AS impressions,
            coalesce(sum(a.payment * fbsa.part_of(
                a.unit, h.plays, a.plays, h.impressions, a.impressions
            )), 0) AS revenue,
            count(*) AS advertisers,
            (array_agg(a.name ORDER BY h.impressions DESC, h.hours DESC, a.name))[1] AS top, (
                SELECT coalesce(sum(s.hours), 0) FROM fbsa.plan_slot AS s
                WHERE s.run_id = p.run_id AND s.billboard = v.billboard
                    AND s.starts_at <@ p.during AND s.holders[1] >= -1
            ) AS hours_offered
        FROM (
            SELECT advertiser, sum(hours) AS hours, sum(plays) AS plays,
                sum(impressions) AS impressions
            FROM fbsa.allocation
            WHERE run_id = p.run_id AND billboard = v.billboard AND starts_at <@ p.during
            GROUP BY advertiser
        ) AS h
        INNER JOIN fbsa.shown_advertiser AS a ON a.run_id = p.run_id AND a.name = h.advertiser
        HAVING p.is_plan$q$;
    of_screen CONSTANT jsonb := '{
        "hours_offered": "coalesce(k.hours_offered, % * p.part)",
        "hours": "coalesce(k.hours, % * p.part)",
        "sell_through": "CASE WHEN p.is_plan THEN k.hours / nullif(k.hours_offered, 0) ELSE % END",
        "impressions_offered": "% * p.part",
        "impressions": "coalesce(k.impressions, % * p.part)",
        "revenue": "coalesce(k.revenue, % * p.part)",
        "advertisers": "coalesce(k.advertisers, %)",
        "top_advertiser": "CASE WHEN p.is_plan THEN k.top ELSE % END"
    }';
    of_order CONSTANT jsonb := '{
        "slots": "coalesce(k.slots, round(% * p.part)::integer)",
        "impressions": "coalesce(k.impressions, % * p.part)",
        "plays": "k.plays"
    }' || (
        SELECT jsonb_object_agg(name, '% * coalesce(k.part, p.part)') FROM unnest('{
            demand, budget, slot_cost, payment, utility, promised, promised_low, promised_high,
            mms_upper_bound, reachable, held_payment
        }'::text[]) AS name
    );
    one record;
    source text;
    whole text;
    partial text;
BEGIN
    FOR one IN
        SELECT * FROM (VALUES
            ('run', '{
                "revenue": "coalesce(k.revenue, % * p.part)",
                "held_revenue": "coalesce(k.held_revenue, % * p.part)"
            }'::jsonb, $q$
                SELECT sum(h.payment * coalesce(h.part, p.part)) AS revenue,
                    sum(h.held_payment * coalesce(h.part, p.part)) AS held_revenue
                FROM fbsa.published_holding AS h WHERE h.run_id = p.run_id AND h.is_order$q$, NULL),
            ('advertiser_result', of_order, $q$
                SELECT * FROM fbsa.published_holding AS h
                WHERE h.run_id = p.run_id AND h.advertiser = v.advertiser LIMIT 1$q$, NULL),
            ('billboard_result', of_screen, by_screen, NULL),
            ('run_map', of_screen, by_screen, NULL),
            ('allocation', (
                SELECT jsonb_object_agg(
                    name, '% * CASE WHEN v.starts_at IS NULL THEN p.part ELSE 1 END'
                )
                FROM unnest('{hours, slot_cost, impressions}'::text[]) AS name
            ), NULL, '(starts_at <@ p.during) IS NOT FALSE')
        ) AS views (base, amounts, sums, condition)
    LOOP
        SELECT
            string_agg(format('v.%I', attname), ', ' ORDER BY attnum),
            string_agg(
                replace(coalesce(one.amounts ->> attname, '%'), '%', format('v.%I', attname))
                    || format(' AS %I', attname),
                ', ' ORDER BY attnum
            )
        INTO whole, partial
        FROM pg_attribute WHERE attrelid = ('fbsa_report.' || one.base)::regclass AND attnum > 0;
        source := format(
            'SELECT %s p.plan_starts_at, p.plan_ends_at, p.on_air, %%s FROM fbsa.current_plan AS p'
            ' CROSS JOIN LATERAL'
            ' (SELECT * FROM fbsa_report.%I WHERE run_id = p.run_id AND %%s ORDER BY run_id) AS v',
            CASE WHEN one.base <> 'run' THEN 'p.market,' END, one.base
        );
        -- A whole run needs no sums, and filters must reach its columns as they are.
        EXECUTE format('CREATE OR REPLACE VIEW fbsa_report.%I AS %s', 'current_' || one.base, CASE
            WHEN one.sums IS NULL
                THEN format(source, partial, '(p.is_whole OR ' || one.condition || ')')
            ELSE format(
                '%s WHERE p.is_whole IS NOT FALSE UNION ALL'
                ' %s LEFT JOIN LATERAL (%s) AS k ON TRUE WHERE NOT p.is_whole',
                format(source, whole, 'TRUE'),
                format(source, partial, 'TRUE'), one.sums
            )
        END);
    END LOOP;
END
$$;

-- Stretches are cut to each piece of time that a run has. Those that began before it are apart, so
-- that a filter on the start reaches the others as it is.
CREATE OR REPLACE VIEW fbsa_report.current_schedule AS
SELECT
    p.market,
    p.plan_starts_at,
    p.plan_ends_at,
    p.on_air,
    p.run_id,
    v.billboard,
    v.advertiser,
    v.starts_local,
    CASE
        WHEN v.ends_at > k.until THEN timezone(g.timezone, k.until) ELSE v.ends_local
    END AS ends_local,
    v.starts_at,
    least(v.ends_at, k.until) AS ends_at,
    v.longitude,
    v.latitude,
    v.share
FROM fbsa.current_plan AS p
INNER JOIN fbsa.run AS r ON p.run_id = r.id
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id
CROSS JOIN
    LATERAL (
        -- A whole run is not cut, since its bookings may reach past its flight.
        SELECT
            CASE WHEN p.is_whole THEN '-infinity' ELSE lower(piece) END AS since,
            CASE WHEN p.is_whole THEN 'infinity' ELSE upper(piece) END AS until
        FROM (SELECT unnest(p.during) AS piece) AS pieces
    ) AS k
CROSS JOIN LATERAL (
    (
        SELECT
            billboard,
            advertiser,
            starts_local,
            ends_local,
            starts_at,
            ends_at,
            longitude,
            latitude,
            share
        FROM fbsa_report.schedule
        -- Bare, this test would be taken to leave so few slots that an order's filter came last.
        WHERE run_id = p.run_id AND coalesce(starts_at >= k.since AND starts_at < k.until, FALSE)
        ORDER BY run_id
    )
    UNION ALL
    (
        SELECT
            billboard,
            advertiser,
            timezone(g.timezone, k.since) AS starts_local,
            ends_local,
            k.since AS starts_at,
            ends_at,
            longitude,
            latitude,
            share
        FROM fbsa_report.schedule
        WHERE run_id = p.run_id AND starts_at < k.since AND ends_at > k.since
        ORDER BY run_id
    )
) AS v;

CREATE OR REPLACE VIEW fbsa_report.current_playlist AS
SELECT
    p.market,
    p.plan_starts_at,
    p.plan_ends_at,
    p.on_air,
    v.run_id,
    v.billboard,
    v.starts_at,
    v.ends_at,
    v.starts_local,
    v.ends_local,
    v.position,
    v.advertiser,
    v.creative,
    v.spot_seconds,
    v.creatives,
    v.order_id
FROM fbsa.current_plan AS p
CROSS JOIN LATERAL (
    SELECT
        l.run_id,
        l.billboard,
        l.starts_at,
        l.ends_at,
        l.starts_local,
        l.ends_local,
        l.position,
        a.name AS advertiser,
        CASE WHEN a.name IS NOT NULL THEN l.creative END AS creative,
        l.spot_seconds,
        CASE WHEN a.name IS NOT NULL THEN l.creatives END AS creatives,
        o.order_id
    FROM fbsa.playlist AS l
    -- Joins, where a CASE would keep a filter on the order from getting in.
    LEFT JOIN fbsa.run_advertiser AS a
        ON
            l.run_id = a.run_id AND l.advertiser = a.name
            AND (l.starts_at <@ fbsa.withheld_on(
                (SELECT fbsa.unsure_holders(p.run_id)) ->> l.advertiser,
                l.run_id, l.billboard, l.advertiser
            )) IS NOT TRUE
    LEFT JOIN fbsa.run_advertiser AS o
        ON l.run_id = o.run_id AND l.order_id = o.order_id AND a.name IS NOT NULL
    WHERE l.run_id = p.run_id AND (p.is_whole OR l.starts_at <@ p.during)
    ORDER BY l.run_id
) AS v;
