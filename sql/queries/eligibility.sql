-- Orders are given as a JSON list of their records, and go by their place in it, from 0.

-- name: barred_billboards
-- Per order that is limited in place, and cause.
SELECT
    place,
    is_banned,
    array_send(array_agg(billboard_id)) AS billboard_ids
FROM fbsa.barred_billboards(%(market_id)s, %(orders)s)
GROUP BY place, is_banned;

-- name: short_loops
-- Per order whose ad is too long for any.
SELECT
    place,
    array_send(array_agg(billboard_id)) AS billboard_ids
FROM fbsa.short_loops(%(market_id)s, %(orders)s)
GROUP BY place;

-- name: barred_slots
-- Per order: the slot indexes with any moment outside its hours and days.
WITH wanted AS MATERIALIZED (
    SELECT
        place,
        fbsa.targeted_times(hours, days) AS week_seconds
    FROM fbsa.targeting_of(%(orders)s)
)

SELECT
    w.place,
    array_send(array_agg(s.slot_index)) AS slot_indexes
FROM wanted AS w
INNER JOIN fbsa.week_seconds_of(%(grid_id)s, %(periods)s) AS s
    ON NOT s.week_seconds <@ w.week_seconds
WHERE w.week_seconds <> '{[0,604800)}'
GROUP BY w.place;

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
        SELECT s.slot_index FROM fbsa.week_seconds_of(%(grid_id)s, %(periods)s) AS s
        WHERE NOT s.week_seconds <@ o.week_seconds
    )) AS slot_indexes
FROM opening AS o
GROUP BY o.week_seconds;

-- name: booked_slots
-- See the function.
SELECT
    array_send(array_agg(billboard_id)) AS billboard_ids,
    array_send(array_agg(slot_index)) AS slot_indexes,
    array_send(array_agg(coalesce(place, -1))) AS places,
    array_send(array_agg(whole::integer)) AS whole
FROM fbsa.booked_slots(%(market_id)s, %(grid_id)s, %(names)s);

-- name: bookings
-- Time sold within a grid's dates, merged, for an allocation to keep. A buyer has the whole screen,
-- except while it shares it with another.
WITH sold AS (
    SELECT
        k.billboard_id,
        k.buyer,
        max(k.share) AS share,
        range_agg(tstzrange(k.starts_at, k.ends_at))
        * tstzmultirange(tstzrange(g.starts_at, g.ends_at)) AS during
    FROM fbsa.live_booking AS k
    INNER JOIN fbsa.slot_grid AS g ON g.id = %(grid_id)s AND g.starts_at IS NOT NULL
    WHERE k.market_id = %(market_id)s AND k.buyer IS NOT NULL
    GROUP BY k.billboard_id, k.buyer, g.id
),

shared AS (
    SELECT
        s.*,
        coalesce(range_agg(s.during) OVER (
            PARTITION BY s.billboard_id
            ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW
        ), '{}') AS others
    FROM sold AS s
)

SELECT
    s.billboard_id,
    s.buyer AS advertiser,
    lower(piece) AS starts_at,
    upper(piece) AS ends_at,
    part.share
FROM shared AS s
CROSS JOIN
    LATERAL (VALUES (s.during - s.others, 1), (s.during * s.others, s.share))
        AS part (during, share)
CROSS JOIN LATERAL unnest(part.during) AS piece;

-- name: booked_shares
-- The bookings that meet a stretch of time, whose ends may be null. Times are Unix seconds.
SELECT
    k.billboard_id,
    k.buyer,
    k.spot_seconds,
    k.creative,
    array_send(array_agg(date_part('epoch', k.starts_at))) AS starts,
    array_send(array_agg(date_part('epoch', k.ends_at))) AS ends,
    array_send(array_agg(k.share)) AS shares,
    array_send(array_agg(date_part('epoch', k.saved_at))) AS saved_at
FROM fbsa.live_booking AS k
WHERE
    k.market_id = %(market_id)s
    AND tstzrange(k.starts_at, k.ends_at) && tstzrange(%(since)s, %(until)s)
GROUP BY k.billboard_id, k.buyer, k.spot_seconds, k.creative
ORDER BY k.buyer COLLATE "C", k.billboard_id, k.spot_seconds, k.creative COLLATE "C";

-- name: names
-- Each zone, segment, billboard, attribute and value that orders name, and the market lacks.
-- The first few come with the market's own, but for attributes that are hidden from a reader.
WITH asked AS MATERIALIZED (
    SELECT
        t.place,
        w.kind,
        w.name
    FROM fbsa.targeting_of(%(orders)s) AS t
    CROSS JOIN
        LATERAL (
            SELECT
                'zone' AS kind,
                unnest(t.zones) AS name
            UNION ALL
            SELECT
                'segment' AS kind,
                unnest(t.segments) AS name
            UNION ALL
            SELECT
                'billboard' AS kind,
                unnest(t.billboards) AS name
            UNION ALL
            SELECT
                'attribute' AS kind,
                concat(wish ->> 0, '=', wish ->> 1) AS name
            FROM jsonb_array_elements(t.attributes) AS wish
        ) AS w
),

known AS MATERIALIZED (
    SELECT
        'zone' AS kind,
        name
    FROM fbsa.zone
    WHERE market_id = %(market_id)s
    UNION
    SELECT
        'billboard' AS kind,
        code AS name
    FROM fbsa.billboard
    WHERE market_id = %(market_id)s AND 'billboard' IN (SELECT asked.kind FROM asked)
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
    a.place,
    a.kind,
    a.name,
    CASE
        WHEN row_number() OVER (ORDER BY a.place, a.kind, a.name) <= %(explained)s
            THEN ARRAY(
                SELECT k.name FROM known AS k
                INNER JOIN fbsa.market AS m ON m.id = %(market_id)s
                WHERE
                    k.kind = a.kind AND NOT (
                        k.kind = 'attribute' AND fbsa.is_reader()
                        AND fbsa.is_listed(split_part(k.name, '=', 1), m.hidden_attributes)
                    )
            )
    END AS known
FROM asked AS a
WHERE (a.kind, lower(a.name)) NOT IN (
    SELECT
        k.kind,
        lower(k.name) AS name
    FROM known AS k
)
ORDER BY a.place, a.kind, a.name;
