-- name: barred_billboards
-- Per advertiser that is limited in place.
SELECT
    advertiser_id,
    array_send(array_agg(billboard_id)) AS billboard_ids
FROM fbsa.barred_billboards(%(market_id)s)
GROUP BY advertiser_id;

-- name: barred_slots
-- Per advertiser: the slot indexes with any moment outside its hours and days.
WITH wanted AS MATERIALIZED (
    SELECT t.* FROM fbsa.advertiser_times AS t
    INNER JOIN fbsa.advertiser AS a ON t.advertiser_id = a.id
    WHERE a.market_id = %(market_id)s AND NOT a.retired AND t.week_seconds <> '{[0,604800)}'
)

SELECT
    w.advertiser_id,
    array_send(array_agg(s.slot_index)) AS slot_indexes
FROM wanted AS w
INNER JOIN fbsa.slot AS s ON s.grid_id = %(grid_id)s AND NOT s.week_seconds <@ w.week_seconds
GROUP BY w.advertiser_id;

-- name: closed_slots
-- Per set of opening hours: its billboards, and the slot indexes with any moment outside it.
WITH opening AS (
    SELECT
        b.id,
        range_agg(fbsa.weekly_hours(h.weekday, h.start_time, h.end_time)) AS week_seconds
    FROM fbsa.billboard AS b
    INNER JOIN fbsa.opening_hours AS h ON b.id = h.billboard_id
    WHERE b.market_id = %(market_id)s AND NOT b.retired
    GROUP BY b.id
)

SELECT
    array_send(array_agg(o.id)) AS billboard_ids,
    array_send(ARRAY(
        SELECT s.slot_index FROM fbsa.slot AS s
        WHERE s.grid_id = %(grid_id)s AND NOT s.week_seconds <@ o.week_seconds
    )) AS slot_indexes
FROM opening AS o
GROUP BY o.week_seconds;

-- name: booked_slots
-- See the function.
SELECT
    array_send(array_agg(billboard_id)) AS billboard_ids,
    array_send(array_agg(slot_index)) AS slot_indexes,
    array_send(array_agg(coalesce(advertiser_id, -1))) AS advertiser_ids,
    array_send(array_agg(whole::integer)) AS whole
FROM fbsa.booked_slots(%(market_id)s, %(grid_id)s);

-- name: bookings
-- Time sold within a grid's dates, merged, for the run to keep.
WITH sold AS (
    SELECT
        k.billboard_id,
        a.name AS advertiser,
        unnest(
            range_agg(tstzrange(k.starts_at, k.ends_at))
            * tstzmultirange(tstzrange(g.starts_at, g.ends_at))
        ) AS during
    FROM fbsa.booking AS k
    INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
    INNER JOIN fbsa.advertiser AS a ON k.advertiser_id = a.id
    INNER JOIN fbsa.slot_grid AS g ON g.id = %(grid_id)s AND g.starts_at IS NOT NULL
    WHERE b.market_id = %(market_id)s AND NOT b.retired
    GROUP BY k.billboard_id, a.name, g.id
)

SELECT
    billboard_id,
    advertiser,
    lower(during) AS starts_at,
    upper(during) AS ends_at
FROM sold;

-- name: names
-- Each zone, segment, attribute and value that orders name, beside those that the market has.
WITH wish AS (
    SELECT
        advertiser_id,
        'zone' AS kind,
        zone AS name
    FROM fbsa.target_zone
    WHERE zone IS NOT NULL
    UNION ALL
    SELECT
        advertiser_id,
        'segment' AS kind,
        segment AS name
    FROM fbsa.target_segment
    UNION ALL
    SELECT
        advertiser_id,
        'attribute' AS kind,
        name || '=' || value AS name
    FROM fbsa.target_attribute
),

asked AS (
    SELECT
        a.name AS advertiser,
        w.kind,
        w.name
    FROM wish AS w
    INNER JOIN fbsa.advertiser AS a ON w.advertiser_id = a.id
    WHERE a.market_id = %(market_id)s AND NOT a.retired
),

known AS MATERIALIZED (
    SELECT
        'zone' AS kind,
        name
    FROM fbsa.zone
    WHERE market_id = %(market_id)s
    UNION
    SELECT
        'segment' AS kind,
        s.name
    FROM fbsa.segment AS s
    INNER JOIN fbsa.trajectory AS t ON s.trajectory_id = t.id
    WHERE t.market_id = %(market_id)s AND 'segment' IN (SELECT asked.kind FROM asked)
    UNION
    SELECT
        'attribute' AS kind,
        name || '=' || value AS name
    FROM fbsa.billboard_attribute
    WHERE market_id = %(market_id)s AND 'attribute' IN (SELECT asked.kind FROM asked)
)

SELECT
    a.advertiser,
    a.kind,
    a.name,
    ARRAY(
        SELECT k.name FROM known AS k
        WHERE k.kind = a.kind
    ) AS known
FROM asked AS a
WHERE (a.kind, lower(a.name)) NOT IN (
    SELECT
        k.kind,
        lower(k.name) AS name
    FROM known AS k
)
ORDER BY a.advertiser, a.kind, a.name
LIMIT 10;
