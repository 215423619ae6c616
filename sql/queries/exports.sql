-- What `fbsa export` reads, from the report views alone. A span is a run with some of its time.

-- name: clock
-- A market's, without the counts that make its whole row slow.
SELECT
    coalesce(timezone, 'UTC') AS zone,
    today
FROM fbsa_report.market
WHERE market = %(market)s;

-- name: spans
-- The runs that are published in a window, each cut to it.
SELECT
    run_id,
    greatest(plan_starts_at, %(since)s) AS since,
    least(plan_ends_at, %(until)s) AS until
FROM fbsa_report.publication
WHERE
    market = %(market)s AND withdrawn_at IS NULL
    AND plan_ends_at > %(since)s AND plan_starts_at < coalesce(%(until)s, 'infinity'::timestamptz)
ORDER BY plan_starts_at;

-- name: codes
-- The billboards of some runs, and those on sale in a market, in the order of an export.
SELECT billboard COLLATE "C" AS billboard FROM fbsa_report.billboard_result
WHERE run_id = any(%(run_ids)s::integer[])
UNION
SELECT billboard FROM fbsa_report.billboard
WHERE market = %(market)s
ORDER BY billboard;

-- name: creatives
-- Who names which files: in the market now, and as some runs saw it.
SELECT
    order_id,
    advertiser,
    creative
FROM fbsa_report.creative
WHERE market = %(market)s
UNION
SELECT
    order_id,
    advertiser,
    creative
FROM fbsa_report.advertiser_result
WHERE run_id = any(%(run_ids)s::integer[]);

-- name: schedule
-- Some billboards' dated rows in order, cut to the spans and to what is not withheld.
COPY (
    WITH withheld AS MATERIALIZED (
        SELECT
            run_id,
            billboard,
            advertiser,
            range_agg(tstzrange(starts_at, ends_at)) AS during
        FROM fbsa_report.withheld
        WHERE run_id = any(%(run_ids)s::integer[]) AND billboard = any(%(billboards)s::text[])
        GROUP BY run_id, billboard, advertiser
    )

    SELECT
        s.billboard,
        s.advertiser,
        timezone(%(timezone)s, lower(piece)) AS starts_local,
        timezone(%(timezone)s, upper(piece)) AS ends_local,
        lower(piece) AS starts_at,
        upper(piece) AS ends_at,
        s.longitude,
        s.latitude,
        s.share
    FROM
        unnest(%(run_ids)s::integer[], %(sinces)s::timestamptz[], %(untils)s::timestamptz[])
            AS span (run_id, since, until)
    CROSS JOIN
        LATERAL (
            SELECT * FROM fbsa_report.schedule
            WHERE
                run_id = span.run_id AND billboard = any(%(billboards)s::text[])
                AND ends_at > span.since AND starts_at < span.until
            ORDER BY run_id
        ) AS s
    LEFT JOIN withheld AS w
        ON s.run_id = w.run_id AND s.billboard = w.billboard AND s.advertiser = w.advertiser
    CROSS JOIN
        LATERAL unnest(
            multirange(tstzrange(greatest(s.starts_at, span.since), least(s.ends_at, span.until)))
            - coalesce(w.during, '{}')
        ) AS piece
    ORDER BY s.billboard COLLATE "C", lower(piece), s.advertiser COLLATE "C"
) TO STDOUT (FORMAT csv, HEADER);

-- name: playlist
-- Some billboards' loops in order, in the slots that meet the spans. What is withheld is filler.
COPY (
    WITH withheld AS MATERIALIZED (
        SELECT * FROM fbsa_report.withheld
        WHERE run_id = any(%(run_ids)s::integer[]) AND billboard = any(%(billboards)s::text[])
    )

    SELECT
        l.run_id,
        l.billboard,
        l.starts_at,
        l.ends_at,
        l.starts_local,
        l.ends_local,
        l.position,
        CASE WHEN w.run_id IS NULL THEN l.advertiser END AS advertiser,
        CASE WHEN w.run_id IS NULL THEN l.creative END AS creative,
        l.spot_seconds,
        CASE WHEN w.run_id IS NULL THEN l.creatives END AS creatives,
        CASE WHEN w.run_id IS NULL THEN l.order_id END AS order_id
    FROM
        unnest(%(run_ids)s::integer[], %(sinces)s::timestamptz[], %(untils)s::timestamptz[])
            AS span (run_id, since, until)
    CROSS JOIN
        LATERAL (
            SELECT * FROM fbsa_report.playlist
            WHERE
                run_id = span.run_id AND billboard = any(%(billboards)s::text[])
                AND ends_at > span.since AND starts_at < span.until
            ORDER BY run_id
        ) AS l
    LEFT JOIN withheld AS w
        ON
            l.run_id = w.run_id AND l.billboard = w.billboard AND l.advertiser = w.advertiser
            AND l.starts_at >= w.starts_at AND l.starts_at < w.ends_at
    ORDER BY l.billboard COLLATE "C", l.starts_at, l.position, l.advertiser IS NULL
) TO STDOUT (FORMAT csv, HEADER);
