-- Each order and booking over its whole life, and orders day by day.
-- needs: booking_lines.sql readers.sql retiring.sql

-- What a reader is shown of an order's audience: `rounded` where it rests on people's own weights,
-- `none` where it rests on too few people, and null for the exact figures.
CREATE OR REPLACE VIEW fbsa.order_privacy AS
SELECT
    a.id AS order_id,
    CASE
        WHEN m.min_audience = 1 OR NOT (SELECT fbsa.is_reader()) THEN NULL
        WHEN (
            SELECT p.fill IS NOT NULL FROM fbsa.order_day AS d
            INNER JOIN fbsa.ledger_day AS l ON m.id = l.market_id AND d.day = l.day
            INNER JOIN fbsa.run_advertiser AS h ON l.run_id = h.run_id AND a.id = h.order_id
            LEFT JOIN fbsa.pooled_advertiser AS p ON h.run_id = p.run_id AND h.position = p.position
            WHERE d.order_id = a.id AND d.plays > 0
            ORDER BY d.day DESC
            LIMIT 1
        ) THEN 'none'
        WHEN EXISTS (
            SELECT 1 FROM fbsa.order_day AS d
            WHERE d.order_id = a.id AND d.has_exact_weights
        ) THEN 'rounded'
    END AS shown
FROM fbsa.advertiser AS a
INNER JOIN fbsa.market AS m ON a.market_id = m.id;

CREATE OR REPLACE VIEW fbsa_report.ledger AS
SELECT
    k.market,
    a.id AS order_id,
    NULL::integer AS booking_id,
    a.name AS advertiser,
    a.number,
    a.client,
    CASE WHEN a.retired THEN 'retired' ELSE a.status END AS status,
    a.unit,
    a.demand,
    a.starts_on,
    a.ends_on,
    o.delivered,
    o.projected,
    CASE
        -- Rounded, or the last digit of a sum would put a met order under 1.
        WHEN a.ends_on IS NOT NULL AND a.status <> 'held'
            THEN round((o.projected / a.demand)::numeric, 12)::float8
    END AS projected_fill,
    round(fbsa.price_of(a), k.decimals) AS price,
    CASE
        WHEN a.ends_on IS NOT NULL THEN fbsa.earned_of(
            fbsa.price_of(a), o.delivered, a.demand, fbsa.enough_for(a, k.tolerance, k.today),
            k.decimals
        )
    END AS earned,
    CASE
        WHEN
            fbsa.is_live(a.status, a.hold_until, k.today) AND NOT a.retired AND a.ends_on >= k.today
            AND o.delivered IS NOT NULL THEN greatest(a.demand - o.delivered, 0) * o.daily_part
    END AS daily_need,
    a.priority,
    o.is_pooled AS pooled,
    CASE
        WHEN a.ends_on IS NOT NULL THEN fbsa.earned_of(
            fbsa.price_of(a), CASE WHEN a.status = 'held' THEN o.delivered ELSE o.projected END,
            a.demand, fbsa.enough_for(a, k.tolerance, 'infinity'), k.decimals
        )
    END AS projected_earned,
    k.currency,
    a.cpm,
    CASE WHEN a.status = 'held' THEN a.hold_until END AS hold_until,
    NULL::text AS billboard
FROM (
    SELECT * FROM fbsa.recorded_days
    ORDER BY market_id
) AS k
INNER JOIN fbsa.advertiser AS a ON k.market_id = a.market_id
CROSS JOIN
    LATERAL (
        SELECT
            fbsa.as_shown(s.delivered, p.shown) AS delivered,
            fbsa.as_shown(s.projected, p.shown) AS projected,
            s.daily_part,
            s.has_days,
            p.shown IS NOT NULL AS is_pooled
        FROM fbsa.standing(a, k.today, k.days) AS s
        LEFT JOIN LATERAL (
            SELECT shown FROM fbsa.order_privacy
            WHERE order_id = a.id AND a.unit IN ('reach', 'impressions')
            LIMIT 1
        ) AS p ON TRUE
    ) AS o
WHERE NOT a.retired OR o.has_days OR o.delivered > 0
UNION ALL
SELECT
    k.market,
    NULL AS order_id,
    l.id AS booking_id,
    l.buyer AS advertiser,
    NULL AS number,
    l.buyer AS client,
    l.status,
    'hours' AS unit,
    l.hours AS demand,
    timezone(k.timezone, l.starts_at)::date AS starts_on,
    timezone(k.timezone, l.ends_at - interval '1 us')::date AS ends_on,
    o.delivered,
    l.projected,
    CASE
        WHEN l.status <> 'held' THEN round((l.projected / nullif(l.hours, 0))::numeric, 8)::float8
    END AS projected_fill,
    round(l.price, k.decimals) AS price,
    fbsa.earned_of(l.price, o.delivered, l.hours, 1, k.decimals) AS earned,
    NULL AS daily_need,
    NULL AS priority,
    FALSE AS pooled,
    fbsa.earned_of(l.price, l.projected, l.hours, 1, k.decimals) AS projected_earned,
    k.currency,
    NULL AS cpm,
    NULL AS hold_until,
    b.code AS billboard
FROM (
    SELECT * FROM fbsa.recorded_days
    ORDER BY market_id
) AS k
INNER JOIN fbsa.booking_line AS l ON k.market_id = l.market_id
LEFT JOIN fbsa.billboard AS b ON l.billboard_id = b.id
CROSS JOIN LATERAL fbsa.hours_before(l, k.timezone, k.today) AS o (delivered);

-- The days before today of which there is no record.
CREATE OR REPLACE FUNCTION fbsa.assumed_past(
    of_order fbsa.advertiser, today date, recorded datemultirange
)
RETURNS TABLE (day date, amount float8)
LANGUAGE plpgsql STABLE ROWS 5 SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    days date[];
    amounts float8[];
BEGIN
    SELECT array_agg(d.day), array_agg(d.got) INTO days, amounts
    FROM fbsa.assumed_days(of_order, today, recorded, today, FALSE) AS d WHERE d.is_on_air;
    IF days IS NULL OR of_order.unit <> 'share' THEN
        RETURN QUERY SELECT * FROM unnest(days, amounts);
    ELSE
        RETURN QUERY
        SELECT d.day, d.amount * o.seconds FROM unnest(days, amounts) AS d (day, amount)
        INNER JOIN fbsa.open_time(of_order, days) AS o ON o.day = d.day;
    END IF;
END
$$;

CREATE OR REPLACE VIEW fbsa_report.order_day AS
SELECT
    m.name AS market,
    a.id AS order_id,
    a.name AS advertiser,
    d.day,
    d.source,
    d.plays,
    d.seconds,
    fbsa.as_shown(d.impressions, p.shown) AS impressions,
    CASE WHEN a.unit = 'reach' THEN fbsa.as_shown(d.reach, p.shown) END AS newly_reached,
    p.shown IS NOT NULL AS pooled
FROM fbsa.market AS m
INNER JOIN fbsa.advertiser AS a ON m.id = a.market_id
CROSS JOIN
    LATERAL (
        SELECT shown FROM fbsa.order_privacy
        WHERE order_id = a.id
        LIMIT 1
    ) AS p
CROSS JOIN LATERAL (
    SELECT
        own.day,
        CASE WHEN bool_and(own.is_planned) THEN 'planned' ELSE 'logged' END AS source,
        sum(own.plays) AS plays,
        sum(own.seconds) AS seconds,
        sum(own.impressions) AS impressions,
        sum(own.reach) AS reach
    FROM fbsa.order_day AS own
    WHERE own.order_id = a.id AND (own.status = 'booked' OR own.plays > 0)
    GROUP BY own.day
    UNION ALL
    SELECT
        s.day,
        'assumed' AS source,
        CASE WHEN a.unit = 'plays' THEN s.amount END AS plays,
        CASE WHEN a.unit = 'share' THEN s.amount END AS seconds,
        CASE WHEN a.unit = 'impressions' THEN s.amount END AS impressions,
        s.amount AS reach
    FROM fbsa.recorded_days AS k, fbsa.assumed_past(a, k.today, k.days) AS s
    WHERE k.market_id = m.id
) AS d;
