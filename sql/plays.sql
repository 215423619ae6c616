-- Sets the logged plays against a plan's slots.
-- needs: plans.sql

-- The roll-ups that meet a plan's flight, each with its slots and its plays within the flight.
-- A play that only runs over into a slot belongs to the one before.
CREATE OR REPLACE FUNCTION fbsa.roll_ups(of_run fbsa.run)
RETURNS TABLE (
    billboard_id integer, advertiser text, first_slot integer, last_slot integer, plays float8
)
LANGUAGE plpgsql STABLE ROWS 100000 SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    grid CONSTANT fbsa.slot_grid := (SELECT g FROM fbsa.slot_grid AS g WHERE g.id = of_run.grid_id);
    starts CONSTANT timestamptz[] := ARRAY(
        SELECT s.starts_at FROM fbsa.slot AS s WHERE s.grid_id = grid.id ORDER BY s.slot_index
    );
BEGIN
    RETURN QUERY
    SELECT
        p.billboard_id, p.advertiser, greatest(width_bucket(since, starts) - 1, 0),
        width_bucket(until, starts) - 1,
        CASE
            WHEN since >= grid.starts_at AND until < grid.ends_at THEN p.plays
            ELSE p.plays / date_part('epoch', p.ends_at - p.starts_at) * date_part(
                'epoch', least(p.ends_at, grid.ends_at) - greatest(p.starts_at, grid.starts_at)
            )
        END
    FROM fbsa.play AS p,
        LATERAL (SELECT p.starts_at + interval '0.5 s') AS a (since),
        LATERAL (SELECT greatest(since, p.ends_at - interval '1 min')) AS b (until)
    WHERE p.market_id = of_run.market_id AND p.ends_at > grid.starts_at - interval '1 s'
        AND until >= grid.starts_at AND since < grid.ends_at;
END
$$;

-- Per slot of a plan, whether the logs speak of it: they do of every day on which a screen reports.
-- If the last such day is well logged up to some hour, the rest of it is still to come.
CREATE OR REPLACE FUNCTION fbsa.logged_slots(of_run fbsa.run) RETURNS boolean[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off AS $$
BEGIN
    RETURN ARRAY(
        WITH span AS MATERIALIZED (
            SELECT r.first_slot, r.last_slot,
                coalesce(sum(r.plays) FILTER (WHERE r.advertiser IS NOT NULL), 0) AS plays
            FROM fbsa.roll_ups(of_run) AS r
            GROUP BY r.first_slot, r.last_slot
        ), slot AS MATERIALIZED (
            SELECT s.slot_index, s.day, heard.plays AS played
            FROM fbsa.slot AS s
            LEFT JOIN (
                SELECT slot_index, sum(plays / (last_slot - first_slot + 1)) AS plays
                FROM span, generate_series(first_slot, last_slot) AS slot_index
                GROUP BY slot_index
            ) AS heard USING (slot_index)
            WHERE s.grid_id = of_run.grid_id
        ), latest AS (
            SELECT slot_index, day FROM slot WHERE played IS NOT NULL
            ORDER BY slot_index DESC LIMIT 1
        ), cut AS (
            SELECT l.slot_index FROM latest AS l
            WHERE 2 * (SELECT sum(s.played) FROM slot AS s WHERE s.day = l.day) > (
                SELECT sum(p.plays) FROM fbsa.plan_period AS p
                INNER JOIN slot AS s USING (slot_index)
                WHERE p.run_id = of_run.id AND s.day = l.day AND s.slot_index <= l.slot_index
            )
        )
        SELECT count(s.played) OVER (PARTITION BY s.day) > 0
            AND s.slot_index <= ALL(SELECT slot_index FROM cut)
        FROM slot AS s
        ORDER BY s.slot_index
    );
END
$$;

-- What each order of a plan played in each slot. A roll-up over several slots is spread over them
-- as the plan was. `seen` is as in plan_holding.
CREATE OR REPLACE FUNCTION fbsa.played(of_run fbsa.run)
RETURNS TABLE (
    billboard_id integer,
    slot_index integer,
    holder smallint,
    plays float8,
    hours float8,
    stretch bigint,
    seen float8,
    impressions float8
)
LANGUAGE plpgsql STABLE ROWS 100000
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB'
SET enable_nestloop = off SET enable_mergejoin = off AS $$
#variable_conflict use_column
DECLARE
    rates CONSTANT float8[] := ARRAY(
        SELECT a.impression_rate FROM fbsa.shown_advertiser AS a
        WHERE a.run_id = of_run.id ORDER BY a.position
    );
BEGIN
    RETURN QUERY
    WITH span AS MATERIALIZED (
        SELECT r.billboard_id, a.position AS holder, a.valuation, r.first_slot, r.last_slot,
            sum(r.plays) AS plays
        FROM fbsa.roll_ups(of_run) AS r
        INNER JOIN fbsa.run_advertiser AS a ON a.run_id = of_run.id AND a.name = r.advertiser
        GROUP BY 1, 2, 3, 4, 5
    ), spread AS MATERIALIZED (
        SELECT s.*, generate_series(first_slot, last_slot) AS slot_index
        FROM span AS s
        WHERE last_slot > first_slot
    ), piece AS (
        SELECT billboard_id, first_slot AS slot_index, holder, valuation, plays FROM span
        WHERE last_slot = first_slot
        UNION ALL
        SELECT w.billboard_id, w.slot_index, w.holder, w.valuation, w.plays * weight
            / sum(weight) OVER (PARTITION BY w.billboard_id, w.holder, w.first_slot, w.last_slot)
        FROM (
            SELECT w.*,
                s.hours * (cardinality(array_positions(s.holders, w.holder)) + 1e-12) AS weight
            FROM spread AS w
            INNER JOIN fbsa.plan_slot AS s USING (billboard_id, slot_index)
            WHERE s.run_id = of_run.id
        ) AS w
    ), summed AS MATERIALIZED (
        SELECT billboard_id, slot_index, holder, valuation, sum(plays) AS plays FROM piece
        GROUP BY 1, 2, 3, 4
    ), weighed AS (
        SELECT p.*, s.stretch, s.spot_seconds, s.chance, s.factor,
            s.audience[p.valuation * s.stretches + s.stretch + 1] AS typical,
            s.is_pooled[p.valuation * s.stretches + s.stretch + 1] AS is_pooled,
            p.plays * s.spot_seconds * s.loop_positions / s.hours / 3600 AS positions
        FROM summed AS p
        INNER JOIN fbsa.plan_slot AS s USING (billboard_id, slot_index)
        WHERE s.run_id = of_run.id
    ), met AS (
        SELECT w.*, w.factor * fbsa.chance_of(positions, chance) AS seen
        FROM weighed AS w
    )
    SELECT billboard_id, slot_index, holder, plays, plays * spot_seconds / 3600, stretch, seen,
        CASE WHEN is_pooled THEN rates[holder + 1] * plays * spot_seconds / 3600
            ELSE seen * typical END
    FROM met;
END
$$;

-- As after_run.
CREATE OR REPLACE FUNCTION fbsa.after_plays() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    ANALYZE (SKIP_LOCKED) fbsa.play (market_id, load_id, starts_at, ends_at);
END
$$;
