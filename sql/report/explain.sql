-- Why each advertiser of an allocation did or did not get one slot:
--
--     SELECT * FROM fbsa_report.explain_slot(1, 'A17', 8);
--
-- needs: report/audit.sql

-- Bitmaps have their lowest bit first, and leave out the zeros at their end.
CREATE OR REPLACE FUNCTION fbsa.has_bit(bitmap bytea, place integer) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN place < 8 * length(bitmap) THEN get_bit(bitmap, place) = 1 ELSE FALSE END;

-- Each order's influence with the slot, less that without it: those who pass the slot, each by the
-- chance that it reaches them and that none of the order's other slots does.
CREATE OR REPLACE FUNCTION fbsa.marginal_gains(of_run fbsa.run, slot fbsa.run_billboard, at integer)
RETURNS TABLE (holder smallint, gain float8)
LANGUAGE plpgsql STABLE
-- Unpacked arrays have no statistics. Taken for a few rows, they would be joined pair by pair.
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET jit = off
SET work_mem = '256MB' AS $$
DECLARE
    layer_ids CONSTANT integer[] := fbsa.layers(of_run.incidence_id);
    span CONSTANT integer := (
        SELECT i.slots_per_entry FROM fbsa.incidence AS i WHERE i.id = of_run.incidence_id
    );
    usual_weight CONSTANT float8 := fbsa.usual_weight(of_run);
BEGIN
    RETURN QUERY
    WITH passer AS MATERIALIZED (
        SELECT DISTINCT e.trajectory_id, e.visit_key, e.chance, e.scale FROM fbsa.layer_entry AS e
        WHERE e.incidence_id = any(layer_ids) AND e.billboard_id = slot.billboard_id
            AND e.slot_index = at / span * span
    ), met AS MATERIALIZED (
        SELECT DISTINCT e.billboard_id, e.slot_index, e.trajectory_id, e.visit_key, e.chance
        FROM fbsa.layer_entry AS e
        WHERE e.incidence_id = any(layer_ids)
            AND (e.trajectory_id, e.visit_key) IN (SELECT trajectory_id, visit_key FROM passer)
    ), held AS (
        SELECT h.position, h.billboard_id, h.slot_index / span * span AS slot_index,
            count(*) AS slots
        FROM fbsa.held_slot AS h
        WHERE h.run_id = of_run.id
            AND h.billboard_id = any(ARRAY(SELECT DISTINCT billboard_id FROM met))
            AND (h.billboard_id, h.slot_index) <> (slot.billboard_id, at)
        GROUP BY 1, 2, 3
    ), missed AS MATERIALIZED (
        SELECT h.position, e.trajectory_id, e.visit_key,
            fbsa.chance_from(sum(h.slots * fbsa.log_miss(e.chance * b.probability))) AS chance
        FROM met AS e
        INNER JOIN held AS h ON h.billboard_id = e.billboard_id AND h.slot_index = e.slot_index
        INNER JOIN fbsa.run_billboard AS b
            ON b.run_id = of_run.id AND b.billboard_id = e.billboard_id
        GROUP BY 1, 2, 3
    )
    SELECT a.position, coalesce(sum(
        p.scale * p.chance * slot.probability * coalesce(m.chance, 1)
        * coalesce(w.weight, usual_weight)
    ), 0)
    FROM fbsa.run_advertiser AS a
    LEFT JOIN passer AS p ON TRUE
    LEFT JOIN missed AS m
        ON m.position = a.position AND m.trajectory_id = p.trajectory_id
            AND m.visit_key = p.visit_key
    LEFT JOIN (SELECT * FROM fbsa.run_weight WHERE run_id = of_run.id) AS w
        ON w.valuation = a.valuation AND w.trajectory_id = p.trajectory_id
    WHERE a.run_id = of_run.id
    GROUP BY a.position;
END
$$;

-- It has its owner's rights, so that readers can call it. Of a run that is pooled they get no
-- value: a slot's may be that of one person.
CREATE OR REPLACE FUNCTION fbsa.slot_reasons(
    run_id integer, billboard text, slot_index integer, is_reader boolean
) RETURNS TABLE (advertiser text, holds boolean, barred_by text, value float8, fill float8)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    explained CONSTANT fbsa.run := (SELECT r FROM fbsa.run AS r WHERE r.id = slot_reasons.run_id);
    board CONSTANT fbsa.run_billboard := (
        SELECT b FROM fbsa.run_billboard AS b WHERE b.run_id = explained.id AND b.code = billboard
    );
    owners CONSTANT smallint[] := (
        SELECT a.owners FROM fbsa.assignment AS a
        WHERE a.run_id = explained.id AND a.billboard_id = board.billboard_id
    );
    has_values boolean;
BEGIN
    IF explained.status IS DISTINCT FROM 'succeeded' THEN
        PERFORM fbsa.refuse(format('There is no finished run %s.', run_id));
    ELSIF explained.kind = 'plan' THEN
        PERFORM fbsa.refuse(
            format('Run %s is a plan, whose slots are shared by several orders.', run_id),
            'See fbsa_report.playlist, and `contending` in fbsa_report.advertiser_result.'
        );
    ELSIF owners IS NULL THEN
        PERFORM fbsa.refuse(format('Run %s has no billboard %L.', run_id, billboard));
    ELSIF (slot_index BETWEEN 0 AND cardinality(owners) - 1) IS NOT TRUE THEN
        PERFORM fbsa.refuse(format(
            'The slots of run %s are numbered from 0 to %s.', run_id, cardinality(owners) - 1
        ));
    END IF;

    PERFORM fbsa.answer_as_reader(is_reader);
    has_values := explained.incidence_id IS NOT NULL AND fbsa.least_shown_of(explained) = 0;
    RETURN QUERY
    SELECT
        a.name,
        a.position = owners[slot_index + 1],
        CASE
            WHEN a.position = owners[slot_index + 1] THEN NULL
            WHEN own.untargeted_slots IS NULL THEN 'not recorded'
            WHEN fbsa.has_bit(board.closed_slots, slot_index) THEN 'closed hours'
            WHEN fbsa.has_bit(board.booked_slots, slot_index) THEN 'booking'
            WHEN fbsa.has_bit(board.bans, a.position) THEN 'ban'
            WHEN fbsa.has_bit(board.untargeted_by, a.position)
                OR fbsa.has_bit(own.untargeted_slots, slot_index) THEN 'targeting'
        END,
        g.gain,
        a.fill
    FROM fbsa.shown_advertiser AS a
    INNER JOIN fbsa.run_advertiser AS own ON own.run_id = a.run_id AND own.position = a.position
    LEFT JOIN (
        SELECT * FROM fbsa.marginal_gains(explained, board, slot_index) WHERE has_values
    ) AS g ON g.holder = a.position
    WHERE a.run_id = explained.id
    ORDER BY a.position;
    PERFORM fbsa.answer_as_reader(false);
END
$$;

-- As fbsa_report.audit.
CREATE OR REPLACE FUNCTION fbsa_report.explain_slot(
    run_id integer, billboard text, slot_index integer
) RETURNS TABLE (advertiser text, holds boolean, barred_by text, value float8, fill float8)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT * FROM fbsa.slot_reasons(run_id, billboard, slot_index, fbsa.is_reader());
END;

COMMENT ON FUNCTION fbsa_report.explain_slot IS
'Per advertiser of an allocation: whether it holds a slot, what bars it, and the slot''s value.';
