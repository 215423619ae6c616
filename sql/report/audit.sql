-- Recomputes a run's influences from the stored incidence and assignments, without any Python:
--
--     SELECT * FROM fbsa_report.audit(1);
--
-- It runs with its owner's rights so that readers can call it; it returns totals only.
-- needs: incidence.sql report/runs.sql

CREATE OR REPLACE FUNCTION fbsa_report.audit(run_id integer, advertiser text DEFAULT NULL)
RETURNS TABLE (name text, stored float8, recomputed float8, agrees boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET jit = off AS $$
DECLARE
    audited CONSTANT fbsa.run := (SELECT r FROM fbsa.run AS r WHERE r.id = audit.run_id);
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
        WHERE a.run_id = audited.id AND a.name = audit.advertiser
    ) THEN
        PERFORM fbsa.refuse(format('Run %s has no advertiser %L.', run_id, advertiser));
    END IF;

    RETURN QUERY
    WITH asked AS (
        SELECT a.* FROM fbsa.run_advertiser AS a
        WHERE a.run_id = audited.id AND a.name = coalesce(audit.advertiser, a.name)
    ), held AS (
        SELECT h.position, h.billboard_id, h.slot_index / span * span AS slot_index,
            count(*) AS slots
        FROM fbsa.held_slot AS h
        WHERE h.run_id = audited.id AND h.position IN (SELECT position FROM asked)
        GROUP BY 1, 2, 3
    ), reached AS (
        -- 1 − Π(1 − p), by logarithms. A certain slot stands for e^-100, which is nothing.
        SELECT h.position, e.trajectory_id, max(e.scale) * (1 - exp(greatest(-100, sum(
            CASE
                WHEN e.chance * b.probability >= 1 THEN -100
                ELSE h.slots * ln(1 - e.chance * b.probability)
            END
        )))) AS part
        FROM fbsa.entries(audited.incidence_id) AS e
        INNER JOIN held AS h ON h.billboard_id = e.billboard_id AND h.slot_index = e.slot_index
        INNER JOIN fbsa.run_billboard AS b
            ON b.run_id = audited.id AND b.billboard_id = e.billboard_id
        GROUP BY h.position, e.trajectory_id, e.visit_key
    ), worth AS (
        SELECT v.valuation, unnest(v.trajectory_ids) AS trajectory_id, unnest(v.weights) AS weight
        FROM fbsa.run_valuation AS v
        WHERE v.run_id = audited.id
    ), total AS (
        SELECT a.position, a.name, a.influence, coalesce(sum(
            r.part * CASE WHEN is_weighted THEN w.weight ELSE audited.default_weight END
        ), 0) AS summed
        FROM asked AS a
        LEFT JOIN reached AS r ON r.position = a.position
        LEFT JOIN worth AS w ON w.valuation = a.valuation AND w.trajectory_id = r.trajectory_id
        GROUP BY a.position, a.name, a.influence
    )
    SELECT t.name, t.influence, t.summed, abs(t.summed - t.influence) <= 1e-7 * t.influence + 1e-12
    FROM total AS t
    ORDER BY t.position;
END
$$;

COMMENT ON FUNCTION fbsa_report.audit IS
'Influence of each advertiser of a run, or of one: as stored, and recomputed from the incidence.';
