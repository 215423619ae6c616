-- What the advertisers of an allocation make of each other's slots, from what the run stored.
-- A bundle is all the slots of one holder.
-- needs: report/explain.sql shards.sql

-- Billboards that bar the same advertisers are of one kind, numbered from 1.
CREATE OR REPLACE FUNCTION fbsa.billboard_kinds(of_run integer)
RETURNS TABLE (billboard_id integer, kind integer, bans bytea, untargeted_by bytea)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT
        b.billboard_id,
        dense_rank() OVER (ORDER BY b.bans, b.untargeted_by) AS kind,
        b.bans,
        b.untargeted_by
    FROM fbsa.run_billboard AS b
    WHERE b.run_id = of_run;
END;

-- Advertisers who count the same people and may hold the same slots value every bundle alike. The
-- first of them is their `viewer`. `is_barred` is by kind of billboard.
CREATE OR REPLACE FUNCTION fbsa.viewers(of_run integer)
RETURNS TABLE (
    viewer smallint, positions smallint[], valuation smallint, is_barred boolean[], untimely bytea
)
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH kind AS MATERIALIZED (
        SELECT DISTINCT kind, bans, untargeted_by FROM fbsa.billboard_kinds(of_run)
    )
    SELECT
        min(a.position), array_agg(a.position), a.valuation,
        ARRAY(
            SELECT fbsa.has_bit(k.bans, a.position) OR fbsa.has_bit(k.untargeted_by, a.position)
            FROM kind AS k ORDER BY k.kind
        ),
        coalesce(a.untargeted_slots, '')
    FROM fbsa.run_advertiser AS a
    -- An older run has no bars. It may know that there were none.
    WHERE a.run_id = of_run AND (a.untargeted_slots IS NOT NULL OR NOT a.targeted)
    GROUP BY 3, 4, 5;
END
$$;

-- For each slot index, the first of its daypart that is open to the same advertisers. In a forecast
-- the slots of a daypart have one audience, so those are copies of each other.
CREATE OR REPLACE FUNCTION fbsa.first_copies(of_run fbsa.run, span integer) RETURNS integer[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    RETURN ARRAY(
        WITH bar AS MATERIALIZED (
            SELECT DISTINCT untargeted_slots FROM fbsa.run_advertiser WHERE run_id = of_run.id
        )
        SELECT min(s.slot_index) OVER (
            PARTITION BY s.slot_index / span,
            ARRAY(SELECT fbsa.has_bit(untargeted_slots, s.slot_index) FROM bar)
        )
        FROM fbsa.slot AS s WHERE s.grid_id = of_run.grid_id
        ORDER BY s.slot_index
    );
END
$$;

-- The entries of one billboard's slots that are held and not booked, for the holders of one part.
CREATE OR REPLACE FUNCTION fbsa.held_entries(
    layer_ids integer[],
    board fbsa.run_billboard,
    owners smallint[],
    span integer,
    first_copies integer[],
    part integer,
    parts integer
) RETURNS TABLE (
    holder smallint,
    slot_index integer,
    copies integer,
    trajectory_id integer,
    visit_key bigint,
    log_miss float8,
    scale float8
)
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
#variable_conflict use_column
BEGIN
    -- Short slots mostly have no entry, so owners are looked up, and not unpacked.
    IF span = 1 THEN
        RETURN QUERY
        SELECT owners[e.slot_index + 1], e.slot_index, 1, e.trajectory_id, e.visit_key,
            min(fbsa.log_miss(e.chance * board.probability)), min(e.scale)
        FROM fbsa.layer_entry AS e
        WHERE e.incidence_id = any(layer_ids) AND e.billboard_id = board.billboard_id
            AND owners[e.slot_index + 1] % parts = part AND owners[e.slot_index + 1] >= 0
            AND NOT fbsa.has_bit(board.booked_slots, e.slot_index)
        GROUP BY e.slot_index, e.trajectory_id, e.visit_key;
        RETURN;
    END IF;
    RETURN QUERY
    SELECT h.holder, h.slot_index, h.copies, e.trajectory_id, e.visit_key,
        fbsa.log_miss(e.chance * board.probability), e.scale
    FROM (
        SELECT owners[n] AS holder, first_copies[n] AS slot_index, count(*)::integer AS copies
        FROM generate_subscripts(owners, 1) AS n
        WHERE owners[n] % parts = part AND owners[n] >= 0
            AND NOT fbsa.has_bit(board.booked_slots, n - 1)
        GROUP BY 1, 2
    ) AS h
    INNER JOIN fbsa.layer_entry AS e ON e.slot_index = h.slot_index / span * span
    WHERE e.incidence_id = any(layer_ids) AND e.billboard_id = board.billboard_id;
END
$$;

-- Each viewer's value of each bundle of one part, with no cap, and that without the slot whose loss
-- lowers it most. A bundle that is worth nothing to it may be left out. `is_thin` says that fewer
-- than `fewest` people make up the difference. A bundle is packed once, and then read by each
-- viewer, so the tables that are hashed stay small.
CREATE OR REPLACE FUNCTION fbsa.bundle_values(
    of_run fbsa.run, span integer, fewest integer, part integer, parts integer
) RETURNS TABLE (viewer smallint, holder smallint, whole float8, less_one float8, is_thin boolean)
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 1000000
-- Unpacked arrays are taken for a few rows, which would be joined pair by pair, or sorted.
SET enable_nestloop = off SET enable_mergejoin = off SET enable_sort = off
SET plan_cache_mode = force_generic_plan SET jit = off SET work_mem = '256MB'
SET max_parallel_workers_per_gather = 0 AS $$
#variable_conflict use_column
DECLARE
    layer_ids CONSTANT integer[] := fbsa.layers(of_run.incidence_id);
    first_copies CONSTANT integer[] := CASE WHEN span > 1 THEN fbsa.first_copies(of_run, span) END;
    usual_weight CONSTANT float8 := fbsa.usual_weight(of_run);
BEGIN
    RETURN QUERY
    WITH bundle AS (
        SELECT
            w.valuation, e.holder, count(*)::integer AS size,
            array_agg(k.kind) AS kinds, array_agg(b.billboard_id) AS boards,
            array_agg(e.slot_index) AS slots, array_agg(e.copies) AS copies,
            array_agg(e.trajectory_id) AS people, array_agg(e.visit_key) AS visits,
            array_agg(e.log_miss) AS logs, array_agg(e.scale * worth) AS weights
        FROM fbsa.run_billboard AS b
        INNER JOIN fbsa.billboard_kinds(of_run.id) AS k ON k.billboard_id = b.billboard_id
        INNER JOIN fbsa.assignment AS a ON a.run_id = b.run_id AND a.billboard_id = b.billboard_id
        CROSS JOIN fbsa.held_entries(layer_ids, b, a.owners, span, first_copies, part, parts) AS e
        LEFT JOIN (SELECT * FROM fbsa.run_weight WHERE run_id = of_run.id AND weight > 0) AS w
            ON w.trajectory_id = e.trajectory_id
        CROSS JOIN LATERAL (SELECT coalesce(w.weight, usual_weight) AS worth) AS own
        WHERE b.run_id = of_run.id AND worth > 0 AND e.log_miss < 0
        GROUP BY 1, 2
    )
    SELECT v.viewer, b.holder, t.whole, t.less_one, t.is_thin
    FROM bundle AS b
    INNER JOIN fbsa.viewers(of_run.id) AS v ON v.valuation = b.valuation OR b.valuation IS NULL
    CROSS JOIN LATERAL (
        WITH seen AS MATERIALIZED (
            SELECT n FROM (SELECT generate_series(1, b.size) AS n) AS entry
            WHERE NOT (v.is_barred[b.kinds[n]] OR fbsa.has_bit(v.untimely, b.slots[n]))
        ), member AS MATERIALIZED (
            SELECT
                b.people[n] AS person, b.visits[n] AS visit, min(b.weights[n]) AS weight,
                sum(b.logs[n] * b.copies[n]) AS log_miss,
                fbsa.chance_from(sum(b.logs[n] * b.copies[n])) AS missed
            FROM seen GROUP BY 1, 2
        ), loss AS NOT MATERIALIZED (
            SELECT
                b.boards[n] AS board, b.slots[n] AS slot, m.person,
                m.weight * (fbsa.chance_from(m.log_miss - b.logs[n]) - m.missed) AS lost
            FROM seen
            INNER JOIN member AS m ON m.person = b.people[n] AND m.visit = b.visits[n]
        )
        SELECT
            total.whole,
            CASE
                WHEN best.lost < 0.999 * total.whole THEN total.whole - best.lost
                -- What is left might be lost in that difference, and nothing must be exactly 0.
                ELSE (
                    SELECT sum(part) FROM (
                        SELECT min(b.weights[n]) * (1 - fbsa.chance_from(sum(b.logs[n] * (
                            b.copies[n] - ((b.boards[n], b.slots[n]) = (board, slot))::integer
                        )))) AS part
                        FROM seen GROUP BY b.people[n], b.visits[n]
                    ) AS rest
                )
            END AS less_one,
            fewest > 1 AND fewest > (
                SELECT count(DISTINCT l.person) FROM loss AS l
                WHERE (l.board, l.slot) = (best.board, best.slot) AND l.lost > 1e-9 * best.lost
            ) AS is_thin
        FROM (SELECT sum(weight * (1 - missed)) AS whole FROM member) AS total, (
            SELECT board, slot, sum(lost) AS lost FROM loss
            GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT 1
        ) AS best
        OFFSET 0
    ) AS t;
END
$$;
