-- Plans against the logs, day by day. Both sides are summed up when they are stored.
-- needs: report/pacing.sql

CREATE OR REPLACE VIEW fbsa_report.pacing_day AS
SELECT
    r.id AS run_id,
    h.name AS advertiser,
    s.day,
    coalesce(o.plays, 0) AS planned_plays,
    CASE
        WHEN l.day IS NOT NULL THEN coalesce(known.plays, 0) + coalesce(named.plays, 0)
    END AS logged_plays,
    (coalesce(known.billboards, 0) + coalesce(named.billboards, 0))::bigint AS billboards,
    m.name AS market,
    a.order_id
FROM fbsa.market AS m
INNER JOIN fbsa.run AS r ON m.id = r.market_id
INNER JOIN fbsa.slot AS s ON r.grid_id = s.grid_id AND s.place_in_day = 0
LEFT JOIN fbsa.logged_day AS l ON m.id = l.market_id AND s.day = l.day
INNER JOIN fbsa.run_advertiser AS a ON r.id = a.run_id
INNER JOIN fbsa.plan_holder AS h
    ON a.run_id = h.run_id AND a.position = h.position AND a.name = h.name
LEFT JOIN fbsa.plan_order_day AS o
    ON a.run_id = o.run_id AND a.position = o.position AND s.day = o.day
LEFT JOIN fbsa.logged_ad AS known
    ON
        m.id = known.market_id AND s.day = known.day AND h.order_id = known.order_id
        AND known.buyer = ''
LEFT JOIN fbsa.logged_ad AS named
    ON m.id = named.market_id AND s.day = named.day AND named.order_id = 0 AND h.name = named.buyer
WHERE r.status = 'succeeded' AND coalesce(o.day, known.day, named.day) IS NOT NULL;

-- How many slots of a plan's day the logs speak of.
CREATE OR REPLACE FUNCTION fbsa.slots_logged(of_run integer, of_day date) RETURNS integer
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    plan CONSTANT fbsa.run := (SELECT r FROM fbsa.run AS r WHERE r.id = of_run);
    until timestamptz;
BEGIN
    IF fbsa.is_in_ledger(of_run) THEN
        SELECT d.logged_until INTO until FROM fbsa.ledger_day AS d
        WHERE d.market_id = plan.market_id AND d.day = of_day;
    ELSE
        until := fbsa.logged_until(plan.market_id, plan, of_day);
    END IF;
    RETURN (
        SELECT count(*) FROM fbsa.slot AS s
        WHERE s.grid_id = plan.grid_id AND s.day = of_day AND s.ends_at <= until
    );
END
$$;

CREATE OR REPLACE VIEW fbsa_report.dark_screen AS
SELECT
    r.id AS run_id,
    silent.billboard,
    l.day,
    m.name AS market
FROM fbsa.market AS m
INNER JOIN fbsa.run AS r ON m.id = r.market_id
INNER JOIN fbsa.logged_day AS l
    ON m.id = l.market_id AND l.day BETWEEN r.flight_first AND r.flight_last
CROSS JOIN
    LATERAL (
        -- A pruned plan has kept only the days that it had on air.
        SELECT
            '{(,)}' - l.reporting AS ids,
            fbsa.slots_logged(r.id, l.day) AS slots
        WHERE
            NOT r.is_trimmed OR EXISTS (
                SELECT 1 FROM fbsa.ledger_day AS d
                WHERE d.run_id = r.id AND d.day = l.day
            ) OR EXISTS (
                SELECT 1 FROM fbsa.publication AS p
                WHERE
                    p.run_id = r.id AND p.withdrawn_at IS NULL
                    AND timezone(m.timezone, l.day + time '12:00') BETWEEN p.starts_at AND p.ends_at
            )
        LIMIT 1
    ) AS k
CROSS JOIN
    LATERAL (
        -- ORDER BY keeps this apart, and yet lets a filter in.
        SELECT b.code AS billboard
        FROM fbsa.run_billboard AS b
        WHERE
            b.run_id = r.id AND k.ids @> b.billboard_id
            AND b.billboard_id NOT IN (
                SELECT own.id FROM fbsa.billboard AS own
                WHERE NOT own.sends_logs
            )
            AND (
                SELECT 0 <= any(o.holders[:p.positions * k.slots]) -- noqa: PRS
                FROM fbsa.plan_day AS o
                INNER JOIN fbsa.plan_billboard AS p USING (run_id, billboard_id) -- noqa: ST07, AL05
                WHERE o.run_id = b.run_id AND o.billboard_id = b.billboard_id AND o.day = l.day
            )
        ORDER BY b.run_id
    ) AS silent
WHERE r.kind = 'plan' AND r.status = 'succeeded';

DROP FUNCTION IF EXISTS fbsa.plays_by_day(fbsa.run), fbsa.dark_days(fbsa.run);
