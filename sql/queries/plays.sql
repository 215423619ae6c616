-- name: screens
-- What logs may call each billboard. Retired ones have played too.
SELECT
    b.id,
    b.code,
    b.player_ref,
    coalesce(b.spot_seconds, m.spot_seconds) AS spot_seconds
FROM fbsa.billboard AS b
INNER JOIN fbsa.market AS m ON b.market_id = m.id
WHERE b.market_id = %(market_id)s;

-- name: ads
-- What logs may call each order, and each buyer that has only bookings.
SELECT
    a.id,
    a.name,
    a.creative,
    a.number,
    a.client,
    a.starts_on,
    a.ends_on,
    a.spot_seconds,
    NOT a.retired AND a.status <> 'cancelled' AS is_live,
    ARRAY(
        SELECT c.was FROM fbsa_report.order_change AS c
        WHERE c.order_id = a.id AND c.what = 'name' AND c.was IS NOT NULL
    ) AS former_names,
    ARRAY(
        SELECT c.was FROM fbsa_report.order_change AS c
        WHERE c.order_id = a.id AND c.what = 'creative' AND c.was IS NOT NULL
    ) AS former_creatives
FROM fbsa.advertiser AS a
WHERE a.market_id = %(market_id)s
UNION
SELECT
    NULL AS id,
    k.client AS name,
    NULL AS creative,
    NULL AS number,
    NULL AS client,
    NULL AS starts_on,
    NULL AS ends_on,
    NULL AS spot_seconds,
    TRUE AS is_live,
    '{}' AS former_names,
    '{}' AS former_creatives
FROM fbsa.booking AS k
INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
WHERE
    b.market_id = %(market_id)s AND k.client IS NOT NULL
    AND k.client NOT IN (
        SELECT a.name FROM fbsa.advertiser AS a
        WHERE a.market_id = %(market_id)s
    );

-- name: booked_creatives
-- The creatives that bookings have of their own. Times are Unix microseconds.
SELECT
    coalesce(a.name, k.client) AS buyer,
    k.creative AS called,
    TRUE AS is_creative,
    (date_part('epoch', min(k.starts_at)) * 1e6)::bigint AS since,
    (date_part('epoch', max(k.ends_at)) * 1e6)::bigint AS until
FROM fbsa.booking AS k
INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
LEFT JOIN fbsa.advertiser AS a ON k.advertiser_id = a.id
WHERE b.market_id = %(market_id)s AND k.creative IS NOT NULL
GROUP BY coalesce(a.name, k.client), k.creative;

-- name: former_names
-- The names and files that buyers had for a time and have no longer, the most telling last: by
-- their terms, and by the plans that screens played. Times are Unix microseconds.
WITH played AS (
    SELECT
        p.id,
        p.starts_at,
        p.ends_at,
        h.run_id,
        h.position,
        h.order_id,
        h.name,
        h.creative
    FROM fbsa.publication AS p
    INNER JOIN fbsa.run_advertiser AS h ON p.run_id = h.run_id
    WHERE p.market_id = %(market_id)s AND p.withdrawn_at IS NULL AND h.slots > 0
),

-- Only a plan's loops say whose a booking's creative was, so they are read for no other.
unbooked AS (
    SELECT DISTINCT
        r.id AS run_id,
        d.holders[array_position(d.ads, ad.place::smallint)] AS position,
        ad.creative
    FROM fbsa.run AS r
    CROSS JOIN LATERAL unnest(r.ad_creatives) WITH ORDINALITY AS ad (creative, place)
    INNER JOIN fbsa.plan_day AS d ON r.id = d.run_id
    WHERE
        r.id IN (SELECT played.run_id FROM played) AND ad.creative IS NOT NULL
        AND ad.creative NOT IN (
            SELECT k.creative FROM fbsa.booking AS k
            INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
            WHERE b.market_id = %(market_id)s AND k.creative IS NOT NULL
        )
),

former AS (
    SELECT
        t.order_id,
        NULL AS holder,
        t.written ->> 'name' AS called,
        FALSE AS is_creative,
        timezone(%(timezone)s, t.since::timestamp) AS since,
        timezone(%(timezone)s, lead(t.since::timestamp) OVER life) AS until,
        1 AS rank
    FROM fbsa.order_terms AS t
    INNER JOIN fbsa.advertiser AS own ON t.order_id = own.id
    WHERE own.market_id = %(market_id)s
    WINDOW life AS (PARTITION BY t.order_id ORDER BY t.since)
    UNION ALL
    SELECT
        min(h.order_id) AS order_id,
        min(h.name) AS holder,
        used.called,
        used.is_creative,
        min(h.starts_at) AS since,
        min(h.ends_at) AS until,
        2 AS rank
    FROM played AS h
    LEFT JOIN unbooked AS u ON h.run_id = u.run_id AND h.position = u.position
    CROSS JOIN
        LATERAL (
            SELECT
                h.name AS called,
                FALSE AS is_creative
            UNION ALL
            SELECT
                unnest(fbsa.files_in(concat_ws(';', h.creative, u.creative))) AS called,
                TRUE AS is_creative
        ) AS used
    GROUP BY h.id, used.called, used.is_creative
    HAVING min(h.position) = max(h.position)
)

SELECT
    coalesce(a.name, f.holder) AS buyer,
    f.called,
    f.is_creative,
    (greatest(date_part('epoch', f.since), -1e12) * 1e6)::bigint AS since,
    (least(date_part('epoch', f.until), 1e12) * 1e6)::bigint AS until
FROM former AS f
LEFT JOIN fbsa.advertiser AS a ON f.order_id = a.id
WHERE
    (a.id IS NOT NULL OR f.order_id IS NULL) AND f.called <> coalesce(a.name, f.holder)
    AND f.called <> ALL(fbsa.files_in(coalesce(a.creative, '')))
ORDER BY f.rank, f.since;

-- name: stored
-- Per billboard and file, the roll-ups that meet a stretch of time, packed. Times are Unix
-- milliseconds.
SELECT
    p.billboard_id,
    p.creative,
    array_send(array_agg(round(date_part('epoch', p.starts_at) * 1000)::bigint)) AS starts,
    array_send(array_agg(round(date_part('epoch', p.ends_at) * 1000)::bigint)) AS ends,
    array_send(array_agg(p.plays)) AS plays,
    array_send(array_agg(coalesce(p.seconds, 'NaN'))) AS seconds,
    array_send(array_agg(coalesce(known.place, 0)::integer - 1)) AS orders
FROM fbsa.play AS p
LEFT JOIN fbsa.advertiser AS a ON p.order_id = a.id
LEFT JOIN unnest(%(names)s::text[]) WITH ORDINALITY AS known (name, place)
    ON coalesce(a.name, p.advertiser) = known.name
WHERE p.market_id = %(market_id)s AND p.ends_at > %(first)s AND p.starts_at < %(last)s
GROUP BY p.billboard_id, p.creative;

-- name: write
-- Times come without a zone, and the transaction is in UTC.
COPY fbsa.play (
    load_id, market_id, billboard_id, starts_at, ends_at, plays, seconds, advertiser, order_id,
    creative
)
FROM STDIN (FORMAT csv, HEADER);

-- name: analyze
-- See the function.
SELECT fbsa.after_plays() AS done;

-- name: unlogged_days
-- A plan's days before a moment of which the logs do not say all.
SELECT d.day FROM fbsa.run AS r, fbsa.logged_days(r) AS d
WHERE
    r.id = %(run_id)s AND d.starts_at < %(until)s
    AND (d.logged_until >= least(d.ends_at, %(until)s)) IS NOT TRUE;
