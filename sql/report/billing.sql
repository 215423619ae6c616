-- Each month's bill: stored if it is closed, and else by today's ledger.
-- needs: closing.sql report/ledger.sql

CREATE OR REPLACE VIEW fbsa_report.billing AS
SELECT
    m.name AS market,
    b.month,
    b.order_id,
    b.line_id AS booking_id,
    b.advertiser,
    l.client,
    CASE WHEN b.closed_at IS NULL THEN m.currency ELSE b.currency END AS currency,
    shown.delivered_to_date - shown.delivered_before AS delivered,
    shown.earned - shown.billed_before AS amount,
    b.closed_at IS NOT NULL AS closed,
    l.assumed_days,
    l.planned_days,
    l.logged_days,
    l.number,
    b.billboard,
    l.status,
    l.starts_on,
    l.ends_on,
    l.unit,
    l.demand,
    l.price,
    shown.delivered_to_date,
    shown.billed_before,
    shown.earned,
    b.closed_at,
    b.closed_by,
    p.shown IS NOT NULL AS pooled
FROM fbsa.market AS m
CROSS JOIN
    LATERAL (
        SELECT
            line.month,
            line.order_id,
            line.line_id,
            line.advertiser,
            line.billboard,
            line,
            c.currency,
            c.closed_at,
            c.closed_by
        FROM fbsa.bill_line AS line
        INNER JOIN fbsa.closed_month AS c ON line.market_id = c.market_id AND line.month = c.month
        WHERE line.market_id = m.id
        UNION ALL
        SELECT
            o.month,
            o.order_id,
            o.line_id,
            o.advertiser,
            o.billboard,
            o.line,
            NULL AS currency,
            NULL AS closed_at,
            NULL AS closed_by
        FROM fbsa.open_line AS o
        WHERE o.market_id = m.id
    ) AS b
CROSS JOIN LATERAL (SELECT (b.line).*) AS l -- noqa: AL03
LEFT JOIN LATERAL (
    SELECT shown FROM fbsa.order_privacy
    WHERE order_id = b.order_id AND l.unit IN ('reach', 'impressions')
    LIMIT 1
) AS p ON TRUE
CROSS JOIN
    LATERAL (
        SELECT
            fbsa.as_shown(l.delivered_before, p.shown) AS delivered_before,
            fbsa.as_shown(l.delivered_to_date, p.shown) AS delivered_to_date,
            CASE
                WHEN p.shown IS NULL THEN l.billed_before
                WHEN p.shown = 'rounded' THEN l.rounded_before
            END AS billed_before,
            CASE
                WHEN p.shown IS NULL THEN l.earned
                WHEN p.shown = 'rounded' THEN l.rounded_earned
            END AS earned
    ) AS shown;
