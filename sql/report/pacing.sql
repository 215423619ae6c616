-- Plans against what was played. The functions have their owner's rights, so readers need none.
-- needs: plays.sql report/audit.sql

-- Per order, in its unit: planned and delivered in the logged slots, and where it will end.
CREATE OR REPLACE FUNCTION fbsa.pace(of_run fbsa.run)
RETURNS TABLE (holder smallint, planned float8, delivered float8, projected float8)
LANGUAGE plpgsql STABLE ROWS 50 SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    logged CONSTANT boolean[] := fbsa.logged_slots(of_run);
    reaching CONSTANT smallint[] := ARRAY(
        SELECT a.position FROM fbsa.run_advertiser AS a
        WHERE a.run_id = of_run.id AND a.unit = 'reach'
            AND true = any(logged) AND of_run.incidence_id IS NOT NULL
    );
BEGIN
    RETURN QUERY
    WITH played AS MATERIALIZED (
        SELECT * FROM fbsa.played(of_run) WHERE true = any(logged)
    ), part AS (
        -- Version 0 is planned to date, 1 delivered, and 2 projected.
        SELECT CASE WHEN logged[slot_index + 1] THEN 0 ELSE 2 END AS version, position AS holder,
            plays, hours, impressions
        FROM fbsa.plan_period
        WHERE run_id = of_run.id
        UNION ALL
        SELECT version, p.*
        FROM (
            SELECT holder, sum(plays), sum(hours), sum(impressions) FROM played GROUP BY holder
        ) AS p, generate_series(1, 2) AS version
    ), exposure AS (
        SELECT v.version, h.holder, b.billboard_id, h.stretch, v.seen
        FROM fbsa.run_billboard AS b, fbsa.held_on(of_run.id, b.billboard_id, logged) AS h,
            LATERAL (VALUES (0, h.seen_to_date), (2, h.seen - h.seen_to_date)) AS v (version, seen)
        WHERE b.run_id = of_run.id AND h.holder = any(reaching) AND cardinality(reaching) > 0
        UNION ALL
        SELECT version, p.*
        FROM (
            SELECT holder, billboard_id, stretch, sum(seen) FROM played
            WHERE holder = any(reaching)
            GROUP BY 1, 2, 3
        ) AS p, generate_series(1, 2) AS version
    ), reached AS MATERIALIZED (
        SELECT u.* FROM (
            SELECT array_agg(version) AS versions, array_agg(holder) AS holders,
                array_agg(billboard_id) AS ids, array_agg(stretch) AS stretches,
                array_agg(seen) AS seen
            FROM exposure
            HAVING count(*) > 0
        ) AS h, fbsa.audience_of(of_run, h.versions, h.holders, h.ids, h.stretches, h.seen) AS u
    ), amount AS (
        SELECT a.position, p.version, a.unit_scale * CASE
            WHEN a.unit = 'plays' THEN p.plays
            WHEN a.unit = 'share' THEN p.hours
            WHEN a.unit = 'impressions' THEN p.impressions
            WHEN a.position = any(reaching) THEN u.reach
            -- Without the forecast's people, reach is taken to follow the impressions.
            ELSE a.influence * least(p.impressions / nullif(a.impressions, 0), 1)
        END AS amount
        FROM fbsa.run_advertiser AS a
        LEFT JOIN (
            SELECT version, holder, sum(plays) AS plays, sum(hours) AS hours,
                sum(impressions) AS impressions
            FROM part
            GROUP BY version, holder
        ) AS p ON p.holder = a.position
        LEFT JOIN reached AS u ON u.holder = p.holder AND u.version = p.version
        WHERE a.run_id = of_run.id
    )
    SELECT
        position,
        coalesce(sum(amount) FILTER (WHERE version = 0), 0),
        coalesce(sum(amount) FILTER (WHERE version = 1), 0),
        coalesce(sum(amount) FILTER (WHERE version = 2), 0)
    FROM amount
    GROUP BY position;
END
$$;

CREATE OR REPLACE VIEW fbsa_report.pacing AS
SELECT
    r.id AS run_id,
    a.name AS advertiser,
    a.unit,
    a.demand,
    p.planned AS planned_to_date,
    p.delivered AS delivered_to_date,
    p.projected,
    p.projected / a.demand AS projected_fill
FROM fbsa.run AS r
CROSS JOIN LATERAL fbsa.pace(r) AS p
INNER JOIN fbsa.run_advertiser AS a ON r.id = a.run_id AND p.holder = a.position
WHERE r.kind = 'plan' AND r.status = 'succeeded' AND a.is_order;

CREATE OR REPLACE FUNCTION fbsa.plays_by_day(of_run fbsa.run)
RETURNS TABLE (holder smallint, day date, planned float8, played float8, screens bigint)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    logged CONSTANT boolean[] := fbsa.logged_slots(of_run);
BEGIN
    RETURN QUERY
    SELECT
        p.holder, s.day, sum(p.planned),
        CASE WHEN bool_or(logged[s.slot_index + 1]) THEN sum(p.played) END,
        count(DISTINCT p.billboard_id)
    FROM (
        SELECT position AS holder, slot_index, plays AS planned, 0 AS played, NULL AS billboard_id
        FROM fbsa.plan_period
        WHERE run_id = of_run.id
        UNION ALL
        SELECT holder, slot_index, 0, plays, billboard_id FROM fbsa.played(of_run)
    ) AS p
    INNER JOIN fbsa.slot AS s ON s.grid_id = of_run.grid_id AND s.slot_index = p.slot_index
    GROUP BY p.holder, s.day;
END
$$;

CREATE OR REPLACE VIEW fbsa_report.pacing_day AS
SELECT
    r.id AS run_id,
    a.name AS advertiser,
    p.day,
    p.planned AS planned_plays,
    p.played AS logged_plays,
    p.screens AS billboards
FROM fbsa.run AS r
CROSS JOIN LATERAL fbsa.plays_by_day(r) AS p
INNER JOIN fbsa.run_advertiser AS a ON r.id = a.run_id AND p.holder = a.position
WHERE r.kind = 'plan' AND r.status = 'succeeded';

CREATE OR REPLACE FUNCTION fbsa.dark_days(of_run fbsa.run)
RETURNS TABLE (billboard_id integer, day date)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    logged CONSTANT boolean[] := fbsa.logged_slots(of_run);
BEGIN
    RETURN QUERY
    SELECT d.billboard_id, d.day
    FROM fbsa.plan_day AS d
    INNER JOIN fbsa.plan_billboard AS p USING (run_id, billboard_id)
    INNER JOIN (
        SELECT day, count(*)::integer AS slots FROM fbsa.slot
        WHERE grid_id = of_run.grid_id AND logged[slot_index + 1]
        GROUP BY day
    ) AS known USING (day)
    WHERE d.run_id = of_run.id AND 0 <= any(d.holders[:known.slots * p.positions])
    EXCEPT
    SELECT r.billboard_id, s.day
    FROM (
        SELECT billboard_id, generate_series(first_slot, last_slot) AS slot_index
        FROM fbsa.roll_ups(of_run)
    ) AS r
    INNER JOIN fbsa.slot AS s ON s.grid_id = of_run.grid_id AND s.slot_index = r.slot_index;
END
$$;

CREATE OR REPLACE VIEW fbsa_report.dark_screen AS
SELECT
    r.id AS run_id,
    b.code AS billboard,
    d.day
FROM fbsa.run AS r
CROSS JOIN LATERAL fbsa.dark_days(r) AS d
INNER JOIN fbsa.run_billboard AS b ON r.id = b.run_id AND d.billboard_id = b.billboard_id
WHERE r.kind = 'plan' AND r.status = 'succeeded';
