-- name: screens
-- What logs may call each billboard. Retired ones have played too.
SELECT
    id,
    code,
    player_ref
FROM fbsa.billboard
WHERE market_id = %(market_id)s;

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
    NOT a.retired AND a.status <> 'cancelled' AS is_live,
    ARRAY(
        SELECT c.was FROM fbsa_report.order_change AS c
        WHERE c.order_id = a.id AND c.what IN ('name', 'creative') AND c.was IS NOT NULL
        ORDER BY c.change_id DESC
    ) AS former_names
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
    TRUE AS is_live,
    '{}' AS former_names
FROM fbsa.booking AS k
INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
WHERE
    b.market_id = %(market_id)s AND k.client IS NOT NULL
    AND k.client NOT IN (
        SELECT a.name FROM fbsa.advertiser AS a
        WHERE a.market_id = %(market_id)s
    );

-- name: former_names
-- The names and creatives that orders had for a time and have no longer, the most telling last: by
-- their terms, and by the plans that screens played. Times are Unix microseconds.
SELECT
    a.id AS order_id,
    f.name,
    (greatest(date_part('epoch', f.since), -1e12) * 1e6)::bigint AS since,
    (least(date_part('epoch', f.until), 1e12) * 1e6)::bigint AS until
FROM (
    SELECT
        t.order_id,
        t.written ->> 'name' AS name,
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
        called.name,
        p.starts_at AS since,
        p.ends_at AS until,
        2 AS rank
    FROM fbsa.publication AS p
    INNER JOIN fbsa.run_advertiser AS h ON p.run_id = h.run_id
    CROSS JOIN LATERAL (VALUES (h.name), (h.creative)) AS called (name)
    WHERE p.market_id = %(market_id)s AND p.withdrawn_at IS NULL AND h.slots > 0
    GROUP BY p.id, called.name
    HAVING min(h.position) = max(h.position)
) AS f
INNER JOIN fbsa.advertiser AS a ON f.order_id = a.id
WHERE f.name <> a.name AND f.name IS DISTINCT FROM a.creative
ORDER BY f.rank, f.since;

-- name: stored
-- Per billboard, the roll-ups that meet a stretch of time, packed. Times are Unix milliseconds.
SELECT
    p.billboard_id,
    array_send(array_agg(round(date_part('epoch', p.starts_at) * 1000)::bigint)) AS starts,
    array_send(array_agg(round(date_part('epoch', p.ends_at) * 1000)::bigint)) AS ends,
    array_send(array_agg(p.plays)) AS plays,
    array_send(array_agg(coalesce(known.place, 0)::integer - 1)) AS orders
FROM fbsa.play AS p
LEFT JOIN fbsa.advertiser AS a ON p.order_id = a.id
LEFT JOIN unnest(%(names)s::text[]) WITH ORDINALITY AS known (name, place)
    ON coalesce(a.name, p.advertiser) = known.name
WHERE p.market_id = %(market_id)s AND p.ends_at > %(first)s AND p.starts_at < %(last)s
GROUP BY p.billboard_id;

-- name: write
-- Times come without a zone, and the transaction is in UTC.
COPY fbsa.play (load_id, market_id, billboard_id, starts_at, ends_at, plays, advertiser, order_id)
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
