-- The short lists of a market as records: the fields of the models in files/kinds.

-- name: billboards
-- Retired ones too.
SELECT
    b.code AS key,
    to_jsonb(b) || jsonb_build_object(
        'longitude', st_x(b.location), 'latitude', st_y(b.location),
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
    name AS key,
    record
FROM fbsa.order_record
WHERE market_id = %(market_id)s;

-- name: played
-- The orders that the ledger has plays of.
SELECT a.name FROM fbsa.advertiser AS a
WHERE a.market_id = %(market_id)s AND fbsa.order_has_history(a);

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
    to_jsonb(k) || jsonb_build_object(
        'billboard', b.code, 'advertiser', coalesce(a.name, k.client),
        'starts', (extract(EPOCH FROM k.starts_at) * 1000000)::bigint,
        'ends', (extract(EPOCH FROM k.ends_at) * 1000000)::bigint
    ) AS record
FROM fbsa.booking AS k
INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
LEFT JOIN fbsa.advertiser AS a ON k.advertiser_id = a.id
WHERE b.market_id = %(market_id)s;

-- name: lines
-- Those of the bookings, retired ones too. Times are microseconds since 1970.
SELECT
    l.id,
    b.code AS billboard,
    l.buyer,
    (extract(EPOCH FROM l.starts_at) * 1000000)::bigint AS starts,
    (extract(EPOCH FROM l.ends_at) * 1000000)::bigint AS ends,
    l.price::float8 AS price
FROM fbsa.booking_line AS l
LEFT JOIN fbsa.billboard AS b ON l.billboard_id = b.id
WHERE l.market_id = %(market_id)s
ORDER BY l.id;

-- name: new_lines
-- So many ids.
SELECT fbsa.new_line_id() AS id FROM generate_series(1, %(count)s::integer);

-- name: take_back_lines
-- See the function.
SELECT fbsa.take_back_lines(%(market_id)s, %(ids)s::integer[]) AS done;

-- name: unbilled
-- The buyers whose bookings have a price, but count toward an order of their name.
SELECT DISTINCT coalesce(a.name, k.client) AS buyer
FROM fbsa.booking AS k
INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
LEFT JOIN fbsa.advertiser AS a ON k.advertiser_id = a.id
LEFT JOIN fbsa.booking_line AS l ON k.line_id = l.id
WHERE b.market_id = %(market_id)s AND k.price > 0 AND coalesce(l.status, 'retired') = 'retired'
ORDER BY buyer;
