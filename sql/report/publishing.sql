-- Dated rows for a content system, and views that follow what is published.
-- needs: report/sales.sql

CREATE OR REPLACE VIEW fbsa_report.schedule AS
SELECT
    b.run_id,
    b.code AS billboard,
    spot.advertiser,
    timezone(g.timezone, lower(spot.during)) AS starts_local,
    timezone(g.timezone, upper(spot.during)) AS ends_local,
    lower(spot.during) AS starts_at,
    upper(spot.during) AS ends_at,
    st_x(b.location) AS longitude,
    st_y(b.location) AS latitude,
    spot.share
FROM fbsa.run_billboard AS b
INNER JOIN fbsa.run AS r ON b.run_id = r.id
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id AND g.starts_at IS NOT NULL
CROSS JOIN LATERAL (
    -- range_agg merges what is adjacent, over midnight too.
    SELECT
        held.advertiser,
        held.share,
        unnest(range_agg(held.occurs)) AS during
    FROM (
        SELECT
            result.name AS advertiser,
            1::float8 AS share,
            s.occurs
        FROM fbsa.assignment AS a
        CROSS JOIN LATERAL unnest(a.owners) WITH ORDINALITY AS owners (position, place)
        INNER JOIN fbsa.slot AS s ON g.id = s.grid_id AND s.slot_index = owners.place - 1
        INNER JOIN fbsa.run_advertiser AS result
            ON r.id = result.run_id AND owners.position = result.position
        WHERE a.run_id = b.run_id AND a.billboard_id = b.billboard_id
        UNION ALL
        SELECT
            result.name AS advertiser,
            h.share,
            tstzmultirange(tstzrange(h.starts_at, h.ends_at)) AS occurs
        FROM fbsa.plan_holding AS h
        INNER JOIN fbsa.run_advertiser AS result
            ON h.run_id = result.run_id AND h.position = result.position
        WHERE h.run_id = b.run_id AND h.billboard_id = b.billboard_id
        UNION ALL
        SELECT
            k.advertiser,
            k.share,
            tstzmultirange(tstzrange(k.starts_at, k.ends_at)) AS occurs
        FROM fbsa.run_booking AS k
        WHERE k.run_id = b.run_id AND k.billboard_id = b.billboard_id
    ) AS held
    GROUP BY held.advertiser, held.share
) AS spot;

CREATE OR REPLACE VIEW fbsa_report.playlist AS
SELECT
    s.run_id,
    b.code AS billboard,
    s.starts_at,
    s.ends_at,
    s.starts_local,
    s.ends_local,
    (held.place - 1)::integer AS position,
    a.name AS advertiser,
    a.creative,
    s.spot_seconds
FROM fbsa.plan_slot AS s
INNER JOIN fbsa.run_billboard AS b ON s.run_id = b.run_id AND s.billboard_id = b.billboard_id
CROSS JOIN LATERAL unnest(s.holders) WITH ORDINALITY AS held (holder, place)
LEFT JOIN fbsa.run_advertiser AS a ON s.run_id = a.run_id AND held.holder = a.position
WHERE held.holder >= -1;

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

CREATE OR REPLACE VIEW fbsa.current_plan AS
SELECT
    run_id,
    market,
    plan_starts_at,
    plan_ends_at,
    now() >= plan_starts_at AND now() < plan_ends_at AS on_air
FROM fbsa_report.publication
WHERE withdrawn_at IS NULL;

-- Each current_* view is its namesake for the published runs, with the plan's columns in front.
-- The lateral join hands each run's id down, so only that run's rows are read.
DO $$
DECLARE
    base text;
BEGIN
    FOR base IN VALUES
        ('run'), ('advertiser_result'), ('allocation'), ('billboard_result'), ('schedule'),
        ('run_map')
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE VIEW fbsa_report.%I AS'
            ' SELECT %s p.plan_starts_at, p.plan_ends_at, p.on_air, v.* FROM fbsa.current_plan AS p'
            ' CROSS JOIN LATERAL'
            ' (SELECT * FROM fbsa_report.%I WHERE run_id = p.run_id OFFSET 0) AS v',
            'current_' || base, CASE WHEN base <> 'run' THEN 'p.market,' END, base
        );
    END LOOP;
END
$$;

CREATE OR REPLACE VIEW fbsa_report.current_playlist AS
SELECT
    p.market,
    p.plan_starts_at,
    p.plan_ends_at,
    p.on_air,
    v.*
FROM fbsa.current_plan AS p
INNER JOIN fbsa_report.playlist AS v ON p.run_id = v.run_id;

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
    (
        SELECT max(f.run_id) FROM fbsa.firing AS f
        WHERE f.schedule_id = s.id
    ) AS last_run_id
FROM fbsa.schedule AS s
INNER JOIN fbsa.market AS m ON s.market_id = m.id;
