-- Yields: the audience of an hour of screen time, as far as it is known without a forecast.
-- A reader gets only those that follow from figures which other views show it.
-- needs: plans.sql readers.sql

-- In an order's unit, for each hour that its ads play: by the check when it was saved, or by the
-- latest plan that gave it time. Nothing says on how many people the check's figure rests.
CREATE OR REPLACE FUNCTION fbsa.yield_of(of_order fbsa.advertiser)
RETURNS TABLE (per_hour float8, is_pooled boolean)
LANGUAGE sql STABLE ROWS 1 AS $$
    WITH known AS (
        SELECT y.per_hour, y.saved_at, FALSE AS is_pooled,
            y.rests_on_people AND l.people > 0 AS is_hidden
        FROM fbsa.order_yield AS y, fbsa.least_shown AS l
        WHERE y.order_id = of_order.id AND y.unit = of_order.unit AND y.per_hour > 0
            AND l.market_id = of_order.market_id
        UNION ALL
        SELECT h.promised / (
            SELECT nullif(sum(hours), 0) FROM (
                SELECT unnest(o.hours) AS hours FROM fbsa.plan_order AS o
                WHERE o.run_id = h.run_id AND o.position = h.position
            ) AS held
        ), h.started_at, h.is_pooled, FALSE
        FROM (
            SELECT h.run_id, h.position, h.promised, h.is_pooled, r.started_at
            FROM fbsa.shown_advertiser AS h INNER JOIN fbsa.run AS r ON r.id = h.run_id
            WHERE h.order_id = of_order.id AND h.unit = of_order.unit AND h.is_order
                AND h.slots > 0 AND h.promised > 0 AND r.kind = 'plan' AND NOT r.trial
            ORDER BY h.run_id DESC LIMIT 1
        ) AS h
    )
    SELECT (array_agg(per_hour ORDER BY saved_at DESC) FILTER (WHERE NOT is_hidden))[1],
        coalesce((array_agg(is_pooled OR is_hidden ORDER BY saved_at DESC))[1], FALSE)
    FROM known
$$;

-- The impressions of all of a screen's positions in an hour, by its market's latest plan.
CREATE OR REPLACE FUNCTION fbsa.planned_yields(of_market integer)
RETURNS TABLE (billboard_id integer, per_hour float8, is_pooled boolean)
LANGUAGE sql STABLE AS $$
    SELECT b.billboard_id, coalesce(p.shown, b.impressions_offered) / b.hours_offered,
        fbsa.differs(p.shown, b.impressions_offered)
    FROM fbsa.run_billboard AS b
    LEFT JOIN LATERAL (
        SELECT p.impressions_offered FROM fbsa.billboard_for_reader AS p
        WHERE p.run_id = b.run_id AND p.billboard_id = b.billboard_id LIMIT 1
    ) AS p (shown) ON TRUE
    WHERE b.hours_offered > 0 AND b.run_id = (
        SELECT max(r.id) FROM fbsa.run AS r
        WHERE r.market_id = of_market AND r.kind = 'plan' AND r.status = 'succeeded' AND NOT r.trial
    )
$$;
