-- Every contact's first and last Unix second, for forecasts: a packed row per billboard and part.
-- needs: facing.sql incidence.sql

CREATE OR REPLACE FUNCTION fbsa.shard_of_history(
    of_market integer, radius float8, since timestamptz, until timestamptz,
    by_visit boolean, is_faced boolean, shard integer, shards integer
) RETURNS TABLE (
    billboard_id integer,
    trajectory_ids bytea,
    visit_keys bytea,
    firsts bytea,
    lasts bytea,
    dwells bytea
)
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 1000000
SET plan_cache_mode = force_custom_plan SET jit = off
-- The planner fears for the arrays' memory, and would sort every contact in order to group them.
SET enable_sort = off
SET max_parallel_workers_per_gather = 0 SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    parts CONSTANT integer := fbsa.parts_for(of_market, NULL, NULL, 'Infinity', 1);
BEGIN
    RETURN QUERY
    SELECT
        billboard_id,
        array_send(array_agg(trajectory_id)),
        array_send(array_agg(visit_key) FILTER (WHERE by_visit)),
        array_send(array_agg(floor(date_part('epoch', starts_at))::bigint)),
        array_send(array_agg(ceil(date_part('epoch', ends_at))::bigint - 1)),
        array_send(array_agg(coalesce(dwell, 'NaN')) FILTER (WHERE is_faced))
    FROM (
        SELECT billboard_id, trajectory_id, starts_at, ends_at, NULL::float8 AS dwell, visit_key
        FROM fbsa.shard_of_contacts(of_market, radius, since, until, shard, shards)
        WHERE NOT is_faced
        UNION ALL
        SELECT *, NULL FROM fbsa.faced_contacts(of_market, radius, since, until, shard, shards)
        WHERE is_faced
    ) AS contact
    GROUP BY
        billboard_id,
        CASE
            WHEN parts > 1
                THEN (trajectory_id / shards + date_part('epoch', starts_at)::bigint) % parts
        END;
END
$$;

-- With `is_faced`, billboards' facings are heeded, and a dwell that is not measured is NaN.
CREATE OR REPLACE FUNCTION fbsa.history(
    of_market integer, radius float8, since timestamptz, until timestamptz,
    by_visit boolean, is_faced boolean
) RETURNS TABLE (
    billboard_id integer,
    trajectory_ids bytea,
    visit_keys bytea,
    firsts bytea,
    lasts bytea,
    dwells bytea
)
LANGUAGE plpgsql STABLE SET jit = off SET parallel_tuple_cost = 0 AS $$
BEGIN
    PERFORM fbsa.check_radius(of_market, radius);
    RETURN QUERY EXECUTE
        fbsa.for_each_shard('SELECT * FROM fbsa.shard_of_history($1, $2, $3, $4, $5, $6, %s, %s)')
        USING of_market, radius, since, until, by_visit, is_faced;
END
$$;
