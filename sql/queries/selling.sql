-- What selling keeps beside the orders.

-- name: store_yields
-- Per order: how much of its unit it gets for each hour that its ads play. 0 is not known.
INSERT INTO fbsa.order_yield (order_id, unit, per_hour, rests_on_people)
SELECT
    y.order_id,
    y.unit,
    y.per_hour,
    EXISTS(
        SELECT 1 FROM fbsa.trajectory AS t
        WHERE t.market_id = a.market_id
    ) AS rests_on_people
FROM
    unnest(%(order_ids)s::integer[], %(units)s::text[], %(per_hours)s::float8[])
        AS y (order_id, unit, per_hour)
INNER JOIN fbsa.advertiser AS a ON y.order_id = a.id
ON CONFLICT (order_id) DO UPDATE SET
    unit = excluded.unit,
    per_hour = excluded.per_hour,
    rests_on_people = excluded.rests_on_people,
    saved_at = excluded.saved_at;

-- name: has_orders_to_come
-- Whether a roll would have any order to meet. If not, the book is not worth weighing.
SELECT EXISTS (
    SELECT 1 FROM fbsa.advertiser AS a, fbsa.today_of(%(market_id)s) AS today
    WHERE
        a.market_id = %(market_id)s AND NOT a.retired AND a.priority >= 0
        AND coalesce(a.ends_on > today, a.unit = 'share')
        AND fbsa.is_live(a.status, a.hold_until, today)
) AS has_any;

-- name: pooled
-- Those of some orders whose amounts the ledger keeps from this role.
SELECT a.id FROM fbsa.advertiser AS a
INNER JOIN fbsa.order_privacy AS p ON a.id = p.order_id
WHERE
    a.id = any(%(order_ids)s::integer[]) AND a.unit IN ('reach', 'impressions')
    AND p.shown IS NOT NULL;

-- name: restated
-- Per order: what is assumed of the days that new terms would reach. See fbsa.keep_change.
SELECT
    a.id,
    sum(d.got) AS got
FROM fbsa.advertiser AS a
INNER JOIN fbsa.recorded_days AS k ON a.market_id = k.market_id
CROSS JOIN LATERAL fbsa.terms_on(a.id, 'infinity') AS t
CROSS JOIN LATERAL fbsa.assumed_days(a, k.today, k.days, k.today + 1, FALSE) AS d
WHERE
    a.id = any(%(order_ids)s::integer[])
    AND (d.day = k.today OR (t.since = '-infinity' AND t.written_on >= k.today))
GROUP BY a.id;
