-- name: stored
-- The series that meet a stretch of the local clock, and perhaps the typical weeks, packed.
SELECT
    billboard_id,
    load_id,
    array_send(starts) AS starts,
    array_send(seconds) AS seconds,
    array_send(counts) AS counts,
    array_send(marks) AS marks
FROM fbsa.count_series
WHERE
    billboard_id = any(%(ids)s::integer[])
    AND (is_typical OR (last_second >= %(first)s AND first_second < %(beyond)s))
ORDER BY billboard_id;

-- name: extent
-- The part of a stretch of the local clock that has counts; null if none has.
SELECT
    min(greatest(first_second, %(first)s)) AS first,
    max(least(last_second + 1, %(beyond)s)) AS beyond
FROM fbsa.count_series
WHERE
    billboard_id = any(%(ids)s::integer[]) AND NOT is_typical
    AND last_second >= %(first)s AND first_second < %(beyond)s;

-- name: any
-- Whether any billboard on sale has counts or a weekly figure.
SELECT EXISTS(
    SELECT 1 FROM fbsa.billboard AS b
    WHERE
        b.market_id = %(market_id)s AND NOT b.retired AND (
            b.weekly_impressions IS NOT NULL
            OR b.id IN (SELECT s.billboard_id FROM fbsa.count_series AS s)
        )
) AS has_counts;

-- name: billboards
-- Each one's weekly figure, and the seconds of the week at which it opens and closes in turn.
SELECT
    b.id,
    b.weekly_impressions,
    ARRAY(
        SELECT unnest(ARRAY[lower(open.part), upper(open.part)])
        FROM unnest((
            SELECT range_agg(fbsa.weekly_hours(h.weekday, h.start_time, h.end_time))
            FROM fbsa.opening_hours AS h
            WHERE h.billboard_id = b.id
        )) AS open (part)
    ) AS edges
FROM fbsa.billboard AS b
WHERE b.id = any(%(ids)s::integer[]);

-- name: names
-- What a file of counts may call each billboard. Those without ids still have an address or a name.
SELECT
    b.id,
    b.code,
    b.player_ref,
    ARRAY(
        SELECT a.value FROM jsonb_each_text(b.attributes) AS a
        WHERE a.key ~* '^(address|location|title|.*name|(sensor|counter).*)$'
        ORDER BY a.key
    ) AS others
FROM fbsa.billboard AS b
WHERE b.market_id = %(market_id)s;
