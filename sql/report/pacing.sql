-- Plans against what was played. The functions have their owner's rights, so readers need none.
-- They give whole rows: joined to another table, one could be run again for each row of that.
-- needs: plays.sql report/audit.sql

-- Per order, in its unit: planned and delivered in the logged slots, and where it will end.
CREATE OR REPLACE FUNCTION fbsa.pace(of_run fbsa.run, is_reader boolean)
RETURNS TABLE (
    name text, unit text, demand float8, planned float8, delivered float8, projected float8
)
LANGUAGE plpgsql STABLE ROWS 50 SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB'
SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    logged CONSTANT boolean[] := fbsa.logged_slots(of_run);
    reaching smallint[];
    fewest integer;
BEGIN
    PERFORM fbsa.answer_as_reader(is_reader);
    fewest := fbsa.least_shown_of(of_run);
    reaching := ARRAY(
        SELECT a.position FROM fbsa.shown_advertiser AS a
        WHERE a.run_id = of_run.id AND a.unit = 'reach' AND NOT a.is_pooled
            AND true = any(logged) AND of_run.incidence_id IS NOT NULL
    );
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
            LATERAL (VALUES (0, h.seen), (2, -h.seen)) AS v (version, seen)
        WHERE b.run_id = of_run.id AND h.holder = any(reaching) AND cardinality(reaching) > 0
        UNION ALL
        SELECT 2, ((place - 1) / b.stretches)::smallint, b.billboard_id, (place - 1) % b.stretches,
            e.seen
        FROM fbsa.plan_billboard AS b, unnest(b.seen) WITH ORDINALITY AS e (seen, place)
        WHERE b.run_id = of_run.id AND e.seen > 0 AND cardinality(reaching) > 0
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
            FROM (
                SELECT version, holder, billboard_id, stretch, sum(seen) AS seen FROM exposure
                GROUP BY 1, 2, 3, 4
                HAVING sum(seen) > 1e-12
            ) AS e
            HAVING count(*) > 0
        ) AS h, fbsa.audience_of(of_run, h.versions, h.holders, h.ids, h.stretches, h.seen) AS u
    ), amount AS (
        SELECT a.name, a.unit, a.demand, p.version, a.unit_scale * CASE
            WHEN a.unit = 'plays' THEN p.plays
            WHEN a.unit = 'share' THEN p.hours
            WHEN a.unit = 'impressions' THEN p.impressions
            WHEN a.position = any(reaching) AND coalesce(u.people, 0) >= fewest THEN u.reach
            -- Without enough of the forecast's people, reach is taken to follow the impressions.
            ELSE a.influence * least(p.impressions / nullif(a.impressions, 0), 1)
        END AS amount
        FROM fbsa.shown_advertiser AS a
        LEFT JOIN (
            SELECT version, holder, sum(plays) AS plays, sum(hours) AS hours,
                sum(impressions) AS impressions
            FROM part
            GROUP BY version, holder
        ) AS p ON p.holder = a.position
        LEFT JOIN reached AS u ON u.holder = p.holder AND u.version = p.version
        WHERE a.run_id = of_run.id AND a.is_order
    )
    SELECT
        name, unit, demand,
        coalesce(sum(amount) FILTER (WHERE version = 0), 0),
        coalesce(sum(amount) FILTER (WHERE version = 1), 0),
        coalesce(sum(amount) FILTER (WHERE version = 2), 0)
    FROM amount
    GROUP BY name, unit, demand;
    PERFORM fbsa.answer_as_reader(false);
END
$$;

CREATE OR REPLACE VIEW fbsa_report.pacing AS
SELECT
    r.id AS run_id,
    p.name AS advertiser,
    p.unit,
    p.demand,
    p.planned AS planned_to_date,
    p.delivered AS delivered_to_date,
    p.projected,
    p.projected / p.demand AS projected_fill,
    p.unit IN ('reach', 'impressions') AND fbsa.least_shown_of(r) > 0 AS pooled
FROM fbsa.run AS r
CROSS JOIN LATERAL fbsa.pace(r, fbsa.is_reader()) AS p
WHERE r.kind = 'plan' AND r.status = 'succeeded';

DROP FUNCTION IF EXISTS fbsa.pace(fbsa.run);

CREATE OR REPLACE FUNCTION fbsa.plays_by_day(of_run fbsa.run)
RETURNS TABLE (name text, day date, planned float8, played float8, screens bigint)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB'
SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    logged CONSTANT boolean[] := fbsa.logged_slots(of_run);
    days CONSTANT date[] := ARRAY(
        SELECT s.day FROM fbsa.slot AS s WHERE s.grid_id = of_run.grid_id ORDER BY s.slot_index
    );
BEGIN
    RETURN QUERY
    SELECT
        a.name, days[p.slot_index + 1], sum(p.planned),
        CASE WHEN bool_or(logged[p.slot_index + 1]) THEN sum(p.played) END,
        count(DISTINCT p.billboard_id)
    FROM (
        SELECT position AS holder, slot_index, plays AS planned, 0 AS played, NULL AS billboard_id
        FROM fbsa.plan_period
        WHERE run_id = of_run.id
        UNION ALL
        SELECT holder, slot_index, 0, plays, billboard_id FROM fbsa.played(of_run)
    ) AS p
    INNER JOIN fbsa.run_advertiser AS a ON a.run_id = of_run.id AND a.position = p.holder
    GROUP BY 1, 2;
END
$$;

CREATE OR REPLACE VIEW fbsa_report.pacing_day AS
SELECT
    r.id AS run_id,
    p.name AS advertiser,
    p.day,
    p.planned AS planned_plays,
    p.played AS logged_plays,
    p.screens AS billboards
FROM fbsa.run AS r
CROSS JOIN LATERAL fbsa.plays_by_day(r) AS p
WHERE r.kind = 'plan' AND r.status = 'succeeded';

CREATE OR REPLACE FUNCTION fbsa.dark_days(of_run fbsa.run)
RETURNS TABLE (code text, day date)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB'
SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    logged CONSTANT boolean[] := fbsa.logged_slots(of_run);
BEGIN
    RETURN QUERY
    SELECT b.code, d.day
    FROM fbsa.plan_day AS d
    INNER JOIN fbsa.run_billboard AS b USING (run_id, billboard_id)
    INNER JOIN fbsa.plan_billboard AS p USING (run_id, billboard_id)
    INNER JOIN (
        SELECT day, count(*)::integer AS slots FROM fbsa.slot
        WHERE grid_id = of_run.grid_id AND logged[slot_index + 1]
        GROUP BY day
    ) AS known USING (day)
    WHERE d.run_id = of_run.id AND 0 <= any(d.holders[:known.slots * p.positions])
    EXCEPT
    SELECT b.code, s.day
    FROM (
        SELECT billboard_id, generate_series(first_slot, last_slot) AS slot_index
        FROM fbsa.roll_ups(of_run)
    ) AS r
    INNER JOIN fbsa.run_billboard AS b ON b.run_id = of_run.id AND b.billboard_id = r.billboard_id
    INNER JOIN fbsa.slot AS s ON s.grid_id = of_run.grid_id AND s.slot_index = r.slot_index;
END
$$;

CREATE OR REPLACE VIEW fbsa_report.dark_screen AS
SELECT
    r.id AS run_id,
    d.code AS billboard,
    d.day
FROM fbsa.run AS r
CROSS JOIN LATERAL fbsa.dark_days(r) AS d
WHERE r.kind = 'plan' AND r.status = 'succeeded';
