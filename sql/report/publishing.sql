-- Playlists, publications and schedules.
-- needs: report/sales.sql report/schedule.sql

CREATE OR REPLACE VIEW fbsa_report.playlist AS
SELECT
    r.id AS run_id,
    s.billboard,
    s.starts_at,
    s.ends_at,
    s.starts_local,
    s.ends_local,
    (held.place - 1)::integer AS position,
    a.name AS advertiser,
    a.creative,
    s.spot_seconds
FROM fbsa.run AS r
CROSS JOIN
    LATERAL (
        SELECT * FROM fbsa.plan_slot
        WHERE run_id = r.id
        ORDER BY run_id
    ) AS s
CROSS JOIN LATERAL unnest(s.holders) WITH ORDINALITY AS held (holder, place)
LEFT JOIN fbsa.run_advertiser AS a ON r.id = a.run_id AND held.holder = a.position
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
