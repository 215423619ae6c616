-- Playlists, publications and schedules.
-- needs: orders.sql report/sales.sql report/schedule.sql

CREATE OR REPLACE FUNCTION fbsa.file_in_turn(creative text, turn bigint) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (fbsa.files_in(creative))[turn % nullif(cardinality(fbsa.files_in(creative)), 0) + 1];

-- A loop with ads of other lengths is unpacked twice: the second time for what they leave of their
-- last positions. An order's files take turns through each screen's day, from a random one.
CREATE OR REPLACE VIEW fbsa.playlist AS
SELECT
    s.run_id,
    s.billboard,
    s.starts_at,
    s.ends_at,
    s.starts_local,
    s.ends_local,
    CASE
        WHEN ad.is_rest THEN held.place - s.loop_positions + taken.width - 2 ELSE held.place - 1
    END::integer AS position,
    a.name AS advertiser,
    CASE
        WHEN strpos(own.creatives, ';') = 0 THEN own.creatives
        WHEN own.creatives IS NOT NULL THEN fbsa.file_in_turn(
            own.creatives,
            abs(hashtext(s.billboard || ' ' || s.day - date '2000-01-01')::bigint)
            + fbsa.positions_of(
                a.position,
                s.day_holders[1:s.place_in_day * s.loop_positions + held.place - 1]
            ) / taken.width
        )
    END AS creative,
    CASE
        WHEN ad.is_rest THEN round((taken.width * s.spot_seconds - ad.seconds)::numeric, 6)::float8
        ELSE ad.seconds
    END AS spot_seconds,
    own.creatives,
    a.order_id
FROM fbsa.plan_slot AS s
CROSS JOIN
    LATERAL unnest(s.holders, s.ads || s.ads) WITH ORDINALITY AS held (holder, ad, place)
-- The last three tests are only for a filter on an order.
LEFT JOIN fbsa.run_advertiser AS a
    ON
        s.run_id = a.run_id AND held.holder = a.position
        AND a.slots > 0
        AND fbsa.holds(a.position, s.day_holders) AND fbsa.holds(a.position, s.holders)
CROSS JOIN
    LATERAL (
        SELECT
            coalesce(s.ad_seconds[held.ad], s.spot_seconds) AS seconds,
            held.holder IS NULL AS is_rest
    ) AS ad
CROSS JOIN
    LATERAL (
        SELECT fbsa.width_of(ad.seconds, s.spot_seconds, s.loop_seconds) AS width
    ) AS taken
CROSS JOIN
    LATERAL (
        SELECT
            CASE WHEN NOT ad.is_rest THEN coalesce(s.ad_creatives[held.ad], a.creative) END
                AS creatives
    ) AS own
WHERE CASE
    WHEN ad.is_rest THEN s.loop_seconds > 0 AND taken.width * s.spot_seconds > ad.seconds + 1e-6
    ELSE held.holder >= -1 AND held.ad IS DISTINCT FROM 0
END;

-- Run by run, so that a filter on dates passes over the runs that have none of them.
CREATE OR REPLACE VIEW fbsa_report.playlist AS
SELECT
    r.id AS run_id,
    l.billboard,
    l.starts_at,
    l.ends_at,
    l.starts_local,
    l.ends_local,
    l.position,
    l.advertiser,
    l.creative,
    l.spot_seconds,
    l.creatives,
    l.order_id
FROM fbsa.run AS r
CROSS JOIN LATERAL (
    SELECT * FROM fbsa.playlist
    WHERE run_id = r.id
    ORDER BY run_id
) AS l;

CREATE OR REPLACE VIEW fbsa_report.creative AS
SELECT
    m.name AS market,
    a.id AS order_id,
    a.name AS advertiser,
    a.creative
FROM fbsa.advertiser AS a
INNER JOIN fbsa.market AS m ON a.market_id = m.id
UNION
SELECT
    m.name AS market,
    k.advertiser_id AS order_id,
    coalesce(a.name, k.client) AS advertiser,
    coalesce(k.creative, a.creative) AS creative
FROM fbsa.booking AS k
INNER JOIN fbsa.billboard AS b ON k.billboard_id = b.id
INNER JOIN fbsa.market AS m ON b.market_id = m.id
LEFT JOIN fbsa.advertiser AS a ON k.advertiser_id = a.id
WHERE k.advertiser_id IS NOT NULL OR k.client IS NOT NULL;

CREATE OR REPLACE VIEW fbsa_report.publication AS
SELECT
    m.name AS market,
    p.run_id,
    p.starts_at AS plan_starts_at,
    p.ends_at AS plan_ends_at,
    p.published_at,
    p.withdrawn_at
FROM fbsa.publication AS p
INNER JOIN fbsa.market AS m ON p.market_id = m.id;

CREATE OR REPLACE VIEW fbsa_report.job AS
SELECT
    m.name AS market,
    s.name AS job,
    s.cron,
    s.settings::text AS settings,
    s.history_days,
    s.rolling_flight,
    s.publish_at_fairness,
    s.paused,
    CASE WHEN NOT s.paused THEN s.next_at END AS next_at,
    latest.run_id AS last_run_id,
    s.publish_at_fill,
    latest.status AS last_status,
    coalesce(latest.outcome, latest.error) AS last_outcome
FROM fbsa.schedule AS s
INNER JOIN fbsa.market AS m ON s.market_id = m.id
LEFT JOIN LATERAL (
    SELECT * FROM fbsa_report.run AS r
    WHERE
        r.run_id = (
            SELECT max(f.run_id) FROM fbsa.firing AS f
            WHERE f.schedule_id = s.id
        )
    LIMIT 1
) AS latest ON TRUE;
