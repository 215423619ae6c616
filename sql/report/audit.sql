-- Recomputes a run's influences from the stored incidence and assignments, without any Python:
--
--     SELECT * FROM fbsa_report.audit(1);
--
-- It runs with its owner's rights so that readers can call it; it returns totals only.
-- needs: incidence.sql report/runs.sql

-- What each person of a run's audience was worth then. A run with no such rows counts all alike.
CREATE OR REPLACE VIEW fbsa.run_weight AS
SELECT
    run_id,
    valuation,
    unnest(trajectory_ids) AS trajectory_id,
    unnest(weights) AS weight
FROM fbsa.run_valuation;

-- What everyone was worth, if all were alike.
CREATE OR REPLACE FUNCTION fbsa.usual_weight(of_run fbsa.run) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN CASE
        WHEN NOT EXISTS (SELECT FROM fbsa.run_valuation AS v WHERE v.run_id = of_run.id)
        THEN of_run.default_weight
    END;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.agrees(stored float8, recomputed float8) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN abs(coalesce(recomputed, 0) - stored) <= 1e-7 * stored + 1e-12;

-- Π(1 − p) is taken by logarithms. A certain slot stands for e^-100, and that for nothing.
CREATE OR REPLACE FUNCTION fbsa.log_miss(probability float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN probability >= 1 THEN -100 ELSE ln(1 - probability) END;

CREATE OR REPLACE FUNCTION fbsa.chance_from(logarithm float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN logarithm <= -100 THEN 0 ELSE exp(logarithm) END;

-- What each order of a plan holds on one billboard, by stretch of the day, in some slots or all.
CREATE OR REPLACE FUNCTION fbsa.held_on(of_run integer, of_billboard integer, wanted boolean[])
RETURNS TABLE (holder smallint, stretch bigint, seen float8, plays float8, slots bigint)
LANGUAGE plpgsql STABLE ROWS 500
-- It needs look-ups, which `audit_run` and `pace` have turned off.
SET plan_cache_mode = force_generic_plan SET enable_nestloop = on AS $$
BEGIN
    RETURN QUERY
    SELECT h.position, h.stretch, sum(h.seen), sum(h.plays), count(*)
    FROM fbsa.plan_holding AS h
    WHERE h.run_id = of_run AND h.billboard_id = of_billboard
        AND wanted[h.slot_index + 1] IS NOT FALSE
    GROUP BY h.position, h.stretch;
END
$$;

-- Reach and impressions on a plan's forecast, if order holders[i] is seen in seen[i] typical slots
-- of billboards[i] at stretches[i]. Each version is worked out by itself.
CREATE OR REPLACE FUNCTION fbsa.audience_of(
    of_run fbsa.run,
    versions integer[],
    holders smallint[],
    billboards integer[],
    stretches bigint[],
    seen float8[]
)
RETURNS TABLE (version integer, holder smallint, reach float8, impressions float8, people bigint)
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_custom_plan
-- Unpacked arrays are taken for a few rows. Sorting them, to join or group, takes twice as long.
SET enable_sort = off SET jit = off SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    span CONSTANT integer := (
        SELECT i.slots_per_entry FROM fbsa.incidence AS i WHERE i.id = of_run.incidence_id
    );
    usual_weight CONSTANT float8 := fbsa.usual_weight(of_run);
BEGIN
    RETURN QUERY
    WITH held AS MATERIALIZED (
        SELECT h.version, h.holder, h.billboard_id, h.stretch, h.part * b.probability AS part
        FROM unnest(versions, holders, billboards, stretches, seen)
            AS h (version, holder, billboard_id, stretch, part)
        INNER JOIN fbsa.run_billboard AS b
            ON b.run_id = of_run.id AND b.billboard_id = h.billboard_id
    ), expected AS MATERIALIZED (
        SELECT b.billboard_id, e.slot_index / span AS stretch, e.trajectory_id, e.rate, e.scale
        FROM fbsa.incidence_billboard AS b,
            unnest(b.slot_indexes, b.trajectory_ids, b.rates, b.scales)
                AS e (slot_index, trajectory_id, rate, scale)
        WHERE b.incidence_id = of_run.incidence_id
    ), met AS (
        SELECT h.version, h.holder, e.trajectory_id, max(e.scale) AS scale,
            sum(e.rate * h.part) AS times
        FROM expected AS e
        INNER JOIN held AS h ON h.billboard_id = e.billboard_id AND h.stretch = e.stretch
        GROUP BY h.version, h.holder, e.trajectory_id
    )
    SELECT
        m.version, m.holder,
        -- 1 − e^−x, in a form that stays exact for small x.
        sum(m.scale * worth * 2 / (1 + 1 / tanh(greatest(m.times / m.scale / 2, 1e-100)))),
        sum(m.times * worth),
        count(*) FILTER (WHERE m.times * worth > 0)
    FROM met AS m
    INNER JOIN fbsa.run_advertiser AS a ON a.run_id = of_run.id AND a.position = m.holder
    LEFT JOIN (SELECT * FROM fbsa.run_weight WHERE run_id = of_run.id) AS w
        ON w.valuation = a.valuation AND w.trajectory_id = m.trajectory_id
    CROSS JOIN coalesce(w.weight, usual_weight) AS worth
    GROUP BY m.version, m.holder;
END
$$;

-- For a plan, `agrees` also covers each order's impressions, plays and slots. Where counts set the
-- audience, impressions come from their stored forecast, and without movement stand for reach.
CREATE OR REPLACE FUNCTION fbsa.audit_plan(audited fbsa.run, advertiser text)
RETURNS TABLE (name text, stored float8, recomputed float8, agrees boolean)
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    is_counted CONSTANT boolean := EXISTS (
        SELECT FROM fbsa.run_billboard AS b
        WHERE b.run_id = audited.id AND b.audience_source IS NOT NULL
    );
    has_panel CONSTANT boolean := audited.smoothing_seconds IS NOT NULL;
BEGIN
    RETURN QUERY
    WITH asked AS (
        SELECT a.* FROM fbsa.run_advertiser AS a
        WHERE a.run_id = audited.id AND a.is_order AND a.name = coalesce(advertiser, a.name)
    ), held AS MATERIALIZED (
        SELECT b.billboard_id, b.is_retired, h.*
        FROM fbsa.run_billboard AS b, fbsa.held_on(audited.id, b.billboard_id, NULL) AS h
        WHERE b.run_id = audited.id AND h.holder IN (SELECT position FROM asked)
    ), audience AS MATERIALIZED (
        SELECT u.* FROM (
            SELECT array_agg(0) AS versions, array_agg(holder) AS holders,
                array_agg(billboard_id) AS ids, array_agg(stretch) AS stretches,
                array_agg(seen) AS seen
            FROM held
        ) AS h, fbsa.audience_of(audited, h.versions, h.holders, h.ids, h.stretches, h.seen) AS u
    ), screen_time AS (
        SELECT h.holder, sum(h.plays) AS plays, sum(h.slots) AS slots,
            sum(h.seen * typical) AS impressions,
            -- The forecast has no people for a retired screen.
            coalesce(sum(h.seen * typical) FILTER (WHERE h.is_retired), 0) AS carried
        FROM held AS h
        INNER JOIN asked AS a ON a.position = h.holder
        INNER JOIN fbsa.plan_billboard AS p
            ON p.run_id = audited.id AND p.billboard_id = h.billboard_id
        CROSS JOIN LATERAL (
            SELECT p.audience[a.valuation * p.stretches + h.stretch + 1] AS typical
        ) AS own
        GROUP BY h.holder
    )
    SELECT
        a.name,
        CASE WHEN has_panel THEN a.influence ELSE a.impressions END,
        coalesce(CASE WHEN has_panel THEN u.reach ELSE t.impressions END, 0),
        fbsa.agrees(a.influence, u.reach) AND fbsa.agrees(a.impressions, t.impressions)
            AND (is_counted OR fbsa.agrees(a.impressions, coalesce(u.impressions, 0) + t.carried))
            AND fbsa.agrees(a.plays, t.plays) AND a.slots = coalesce(t.slots, 0)
    FROM asked AS a
    LEFT JOIN audience AS u ON u.holder = a.position
    LEFT JOIN screen_time AS t ON t.holder = a.position
    ORDER BY a.position;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.audit_run(run_id integer, advertiser text)
RETURNS TABLE (name text, stored float8, recomputed float8, agrees boolean)
LANGUAGE plpgsql
-- An incidence that the statistics lack is taken for one row, and would be joined pair by pair.
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET jit = off AS $$
DECLARE
    audited CONSTANT fbsa.run := (SELECT r FROM fbsa.run AS r WHERE r.id = audit_run.run_id);
    span CONSTANT integer := (
        SELECT i.slots_per_entry FROM fbsa.incidence AS i WHERE i.id = audited.incidence_id
    );
    is_weighted CONSTANT boolean := EXISTS (
        SELECT FROM fbsa.run_valuation AS v WHERE v.run_id = audited.id
    );
BEGIN
    IF audited.status IS DISTINCT FROM 'succeeded' THEN
        PERFORM fbsa.refuse(format('There is no finished run %s.', run_id));
    ELSIF span IS NULL THEN
        PERFORM fbsa.refuse(format(
            'The inputs of run %s are gone: its incidence was pruned or erased. Its results stay.',
            run_id
        ));
    ELSIF advertiser IS NOT NULL AND NOT EXISTS (
        SELECT FROM fbsa.run_advertiser AS a
        WHERE a.run_id = audited.id AND a.name = audit_run.advertiser
    ) THEN
        PERFORM fbsa.refuse(format('Run %s has no advertiser %L.', run_id, advertiser));
    ELSIF audited.kind = 'plan' THEN
        RETURN QUERY SELECT * FROM fbsa.audit_plan(audited, advertiser);
        RETURN;
    END IF;

    RETURN QUERY
    WITH asked AS (
        SELECT a.* FROM fbsa.run_advertiser AS a
        WHERE a.run_id = audited.id AND a.name = coalesce(audit_run.advertiser, a.name)
    ), held AS (
        SELECT h.position, h.billboard_id, h.slot_index / span * span AS slot_index,
            count(*) AS slots
        FROM fbsa.held_slot AS h
        WHERE h.run_id = audited.id AND h.position IN (SELECT position FROM asked)
        GROUP BY 1, 2, 3
    ), reached AS (
        SELECT h.position, e.trajectory_id, max(e.scale) * (
            1 - fbsa.chance_from(sum(h.slots * fbsa.log_miss(e.chance * b.probability)))
        ) AS part
        FROM fbsa.entries(audited.incidence_id) AS e
        INNER JOIN held AS h ON h.billboard_id = e.billboard_id AND h.slot_index = e.slot_index
        INNER JOIN fbsa.run_billboard AS b
            ON b.run_id = audited.id AND b.billboard_id = e.billboard_id
        GROUP BY h.position, e.trajectory_id, e.visit_key
    ), worth AS (
        SELECT w.* FROM fbsa.run_weight AS w WHERE w.run_id = audited.id
    ), total AS (
        SELECT a.position, a.name, a.influence, coalesce(sum(
            r.part * CASE WHEN is_weighted THEN w.weight ELSE audited.default_weight END
        ), 0) AS summed
        FROM asked AS a
        LEFT JOIN reached AS r ON r.position = a.position
        LEFT JOIN worth AS w ON w.valuation = a.valuation AND w.trajectory_id = r.trajectory_id
        GROUP BY a.position, a.name, a.influence
    )
    SELECT t.name, t.influence, t.summed, fbsa.agrees(t.influence, t.summed)
    FROM total AS t
    ORDER BY t.position;
END
$$;

-- Where a reader is shown pooled totals, those stand for both figures. The verdict is the real one.
CREATE OR REPLACE FUNCTION fbsa.shown_audit(run_id integer, advertiser text, is_reader boolean)
RETURNS TABLE (name text, stored float8, recomputed float8, agrees boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM fbsa.answer_as_reader(is_reader);
    RETURN QUERY
    SELECT e.name, coalesce(p.shown, e.stored), coalesce(p.shown, e.recomputed), e.agrees
    FROM fbsa.audit_run(run_id, advertiser) WITH ORDINALITY AS e
    LEFT JOIN (
        SELECT a.name, CASE
            WHEN r.kind = 'plan' AND r.smoothing_seconds IS NULL THEN a.impressions ELSE a.influence
        END AS shown
        FROM fbsa.shown_advertiser AS a
        INNER JOIN fbsa.run AS r ON r.id = a.run_id
        WHERE r.id = shown_audit.run_id AND a.is_pooled
    ) AS p ON p.name = e.name
    ORDER BY e.ordinality;
    PERFORM fbsa.answer_as_reader(false);
END
$$;

-- Such a body finds its names now, so a caller needs no right to the schema fbsa.
CREATE OR REPLACE FUNCTION fbsa_report.audit(run_id integer, advertiser text DEFAULT NULL)
RETURNS TABLE (name text, stored float8, recomputed float8, agrees boolean)
LANGUAGE sql
BEGIN ATOMIC
    SELECT * FROM fbsa.shown_audit(run_id, advertiser, fbsa.is_reader());
END;

COMMENT ON FUNCTION fbsa_report.audit IS
'Influence of each advertiser of a run, or of one: as stored, and recomputed from the incidence.';
