-- The short lists of a market as records: the same dicts that reading a file gives.

-- name: billboards
-- Retired ones too.
SELECT
    b.code AS key,
    jsonb_build_object(
        'longitude', st_x(b.location), 'latitude', st_y(b.location), 'size', b.size,
        'size_is_m2', b.size_is_m2, 'probability', b.probability, 'cost_per_hour', b.cost_per_hour,
        'attributes', b.attributes, 'retired', b.retired, 'loop_seconds', b.loop_seconds,
        'spot_seconds', b.spot_seconds, 'dwell_seconds', b.dwell_seconds,
        'player_ref', b.player_ref, 'facing', b.facing, 'weekly_impressions', b.weekly_impressions,
        'opening_hours', ARRAY(
            SELECT jsonb_build_array(coalesce(h.weekday, 0), h.start_time, h.end_time)
            FROM fbsa.opening_hours AS h
            WHERE h.billboard_id = b.id
        ),
        'banned_categories', ARRAY(
            SELECT c.category FROM fbsa.banned_category AS c
            WHERE c.billboard_id = b.id
        )
    ) AS record
FROM fbsa.billboard AS b
WHERE b.market_id = %(market_id)s;

-- name: advertisers
-- Retired ones too.
SELECT
    a.name AS key,
    jsonb_build_object(
        'position', a.position, 'demand', a.demand, 'budget', a.budget, 'unit_value', a.unit_value,
        'category', a.category, 'retired', a.retired, 'unit', a.unit, 'starts_on', a.starts_on,
        'ends_on', a.ends_on, 'status', a.status, 'hold_until', a.hold_until, 'client', a.client,
        'number', a.number, 'creative', a.creative, 'priority', a.priority,
        'billboards', ARRAY(
            SELECT t.billboard FROM fbsa.target_billboard AS t
            WHERE t.advertiser_id = a.id
        ),
        'hours', ARRAY(
            SELECT jsonb_build_array(t.start_time, t.end_time) FROM fbsa.target_hours AS t
            WHERE t.advertiser_id = a.id
        ),
        'days', ARRAY(
            SELECT t.weekday FROM fbsa.target_day AS t
            WHERE t.advertiser_id = a.id
        ),
        'zones', ARRAY(
            SELECT t.zone FROM fbsa.target_zone AS t
            WHERE t.advertiser_id = a.id AND t.zone IS NOT NULL
        ),
        'circles', ARRAY(
            SELECT jsonb_build_array(st_x(t.location), st_y(t.location), t.distance_m)
            FROM fbsa.target_zone AS t
            WHERE t.advertiser_id = a.id AND t.zone IS NULL
        ),
        'attributes', ARRAY(
            SELECT jsonb_build_array(t.name, t.value, t.excluded) FROM fbsa.target_attribute AS t
            WHERE t.advertiser_id = a.id
        ),
        'segments', ARRAY(
            SELECT t.segment FROM fbsa.target_segment AS t
            WHERE t.advertiser_id = a.id
        )
    ) AS record
FROM fbsa.advertiser AS a
WHERE a.market_id = %(market_id)s;

-- name: zones
-- Areas are hex WKB.
SELECT
    name AS key,
    jsonb_build_object('area', upper(encode(st_asbinary(area, 'NDR'), 'hex'))) AS record
FROM fbsa.zone
WHERE market_id = %(market_id)s;

-- name: bookings
-- Times are microseconds since 1970.
SELECT
    k.id,
    b.code AS billboard,
    a.name AS advertiser,
    jsonb_build_object(
        'billboard', b.code, 'advertiser', coalesce(a.name, k.client), 'share', k.share,
        'status', k.status,
        'starts', (extract(EPOCH FROM k.starts_at) * 1000000)::bigint,
        'ends', (extract(EPOCH FROM k.ends_at) * 1000000)::bigint
    ) AS record
FROM fbsa.booking AS k
INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
LEFT JOIN fbsa.advertiser AS a ON k.advertiser_id = a.id
WHERE b.market_id = %(market_id)s;
