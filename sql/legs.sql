-- The time that GPS tracks spend within the radius between two fixes.
--
-- Each leg is looked up once, by its midpoint, on the finest of several grids that suits it.
-- needs: cells.sql shards.sql

-- Each billboard in every cell that can hold the midpoint of a leg which passes it. On the grid of
-- a `scale`, a cell is that many units wide and high, and a leg reaches one unit less to each side.
CREATE OR REPLACE FUNCTION fbsa.leg_cells(
    of_market integer, radius float8, unit point, scales float8[]
) RETURNS TABLE (
    cell float8, bounds box, billboard_id integer, east float8, north float8, centre point
)
-- So few rows are claimed that the planner always hashes these, and never the legs.
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 10
-- Its lateral joins need the nested loops that its caller has turned off.
SET search_path FROM CURRENT SET enable_nestloop = on SET jit = off AS $$
BEGIN
    RETURN QUERY
    WITH circle AS MATERIALIZED (
        SELECT
            b.id, st_x(b.location) + turn AS x, st_y(b.location) AS y, per_x, per_y,
            least(1.001 * radius / greatest(per_x, 1e-9), 360) AS half_x,
            1.001 * radius / per_y AS half_y
        FROM fbsa.billboard AS b,
            fbsa.metres_per_degree_east(st_y(b.location)) AS per_x,
            fbsa.metres_per_degree_north(st_y(b.location)) AS per_y,
            -- For a leg across the antimeridian, the billboard stands a full turn away.
            unnest(ARRAY[0, CASE WHEN st_x(b.location) > 0 THEN -360 ELSE 360 END]) AS turn
        WHERE b.market_id = of_market AND NOT b.retired AND (turn = 0 OR radius < 180 * per_x)
    ), grid AS MATERIALIZED (
        SELECT
            c.*, scale, half_x + (scale - 1) * unit[0] AS reach_x,
            half_y + (scale - 1) * unit[1] AS reach_y
        FROM circle AS c, unnest(scales) AS scale
    )
    SELECT
        up * 1e8::float8 + across + 1 / scale,
        box(point(x - half_x, y - half_y), point(x + half_x, y + half_y)),
        id, per_x, per_y, point(x * per_x, y * per_y)
    FROM grid,
        generate_series(
            floor(greatest(y - reach_y, -90) / scale / unit[1])::integer,
            floor(least(y + reach_y, 90) / scale / unit[1])::integer
        ) AS up,
        generate_series(
            floor(greatest(x - reach_x, -270) / scale / unit[0])::integer,
            floor(least(x + reach_x, 270) / scale / unit[0])::integer
        ) AS across
    WHERE abs(x) - reach_x - (scale - 1) * unit[0] <= 180;
END
$$;

-- A track moves evenly in a straight line. A pass counts as the earlier fix's, unless only the
-- later one is within the radius. It starts so many metres `east` and `north` of the billboard, and
-- moves at so many a second.
CREATE OR REPLACE FUNCTION fbsa.legs_within(
    of_market integer, radius float8, since timestamptz, until timestamptz,
    shard integer, shards integer
) RETURNS TABLE (
    billboard_id integer,
    trajectory_id integer,
    visit_key bigint,
    starts_at timestamptz,
    ends_at timestamptz,
    east float8,
    north float8,
    eastward float8,
    northward float8
)
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 1000000
SET search_path FROM CURRENT SET plan_cache_mode = force_custom_plan
-- Tracks must be sorted, which callers have turned off. That penalty would always set off JIT.
SET enable_sort = on
-- The cells claim to be ten rows, and the legs have no statistics: only a hash join is safe.
SET enable_nestloop = off SET enable_mergejoin = off SET max_parallel_workers_per_gather = 0
-- Sorting in short runs is faster than all at once. The cells still get 512 MB.
SET work_mem = '32MB' SET hash_mem_multiplier = 16
-- Compiling this much arithmetic pays from about a million fixes.
SET jit = on SET jit_above_cost = 1e7 SET jit_inline_above_cost = 1e7
SET jit_optimize_above_cost = 1e7 AS $$
#variable_conflict use_column
DECLARE
    limits fbsa.market := (SELECT m FROM fbsa.market AS m WHERE m.id = of_market);
    gap CONSTANT interval := make_interval(secs => limits.max_gap_seconds);
    unit_metres CONSTANT float8 := greatest(radius, 100);
    unit CONSTANT point := fbsa.cell_size(of_market, 2 * unit_metres);
    -- The lengths, in units, at which the next grid takes over. The last grid is the whole world.
    lengths CONSTANT float8[] := ARRAY(
        SELECT 2 ^ level FROM generate_series(1, 18) AS level
        WHERE level = 1 OR 2 ^ (level - 1) * unit_metres
            < limits.max_gap_seconds * limits.max_speed_kmh / 3.6
    );
    scales CONSTANT float8[] := ARRAY(SELECT unnest(lengths) / 2 + 1) || 1e6::float8;
BEGIN
    RETURN QUERY
    WITH fix AS (
        SELECT
            trajectory_id, starts_at, ends_track, x, y,
            lead(trajectory_id) OVER track AS next_id,
            lead(starts_at) OVER track AS next_at,
            lead(x) OVER track AS next_x,
            lead(y) OVER track AS next_y
        FROM (
            SELECT trajectory_id, starts_at, ends_track, st_x(location) AS x, st_y(location) AS y
            FROM fbsa.visit
            WHERE market_id = of_market AND is_fix AND fbsa.is_in(trajectory_id, shard, shards)
                AND starts_at >= coalesce(since - gap, '-infinity')
                AND starts_at <= coalesce(until + gap, 'infinity')
            OFFSET 0
        ) AS v
        -- Sorting is much faster when one number nearly always decides.
        WINDOW track AS (
            ORDER BY
                (trajectory_id::bigint << 32) + (date_part('epoch', starts_at) / 4)::bigint,
                starts_at, ends_track DESC, x, y
        )
    ), leg AS (
        SELECT
            trajectory_id, starts_at, next_at, x, y, next_x, next_y,
            date_part('epoch', next_at - starts_at) AS seconds,
            next_x - x - 360 * round((next_x - x) / 360) AS dx, next_y - y AS dy
        FROM fix
        -- As a CASE, since the planner expects next to no rows of an equality.
        WHERE CASE WHEN next_id = trajectory_id THEN NOT ends_track END
        OFFSET 0
    ), sized AS (
        SELECT
            l.*,
            scales[width_bucket(greatest(abs(dx) / unit[0], abs(dy) / unit[1]), lengths) + 1]
                AS scale
        FROM leg AS l
        WHERE CASE
            WHEN seconds = 0 OR seconds > limits.max_gap_seconds THEN false
            -- No degree is longer than this, which spares most legs the exact distance.
            WHEN (abs(dx) + abs(dy)) * 111200 <= limits.max_speed_kmh / 3.6 * seconds THEN true
            ELSE st_distance(
                st_point(x, y)::geography, st_point(next_x, next_y)::geography, false
            ) * 3.6 <= limits.max_speed_kmh * seconds
        END
        OFFSET 0
    ), placed AS (
        -- Apart from the join, which would work out its key again for every billboard in the cell.
        SELECT
            l.*, box(point(x, y), point(x + dx, next_y)) AS bounds,
            fbsa.cell_of((x + dx / 2) / scale, (y + dy / 2) / scale, unit) + 1 / scale AS cell
        FROM sized AS l
        OFFSET 0
    ), near AS (
        -- On the billboard's plane, the leg runs from (px, py) along (vx, vy).
        SELECT
            c.billboard_id, l.trajectory_id, starts_at, next_at, seconds, x, y, next_x, next_y,
            x * c.east - c.centre[0] AS px, y * c.north - c.centre[1] AS py,
            dx * c.east AS vx, dy * c.north AS vy
        FROM placed AS l
        INNER JOIN fbsa.leg_cells(of_market, radius, unit, scales) AS c
            ON c.cell = l.cell AND c.bounds && l.bounds
        OFFSET 0
    ), quadratic AS (
        SELECT
            n.*, greatest(vx * vx + vy * vy, 1e-18) AS a, px * vx + py * vy AS b,
            px * px + py * py - radius * radius AS c
        FROM near AS n
        OFFSET 0
    ), crossing AS (
        SELECT q.*, (-b - sqrt(b * b - a * c)) / a AS enters,
            (-b + sqrt(b * b - a * c)) / a AS leaves
        FROM quadratic AS q
        WHERE b * b > a * c
        OFFSET 0
    )
    SELECT
        billboard_id,
        trajectory_id,
        CASE
            WHEN enters > 0 AND leaves >= 1 THEN fbsa.visit_key(next_x, next_y, next_at, NULL)
            ELSE fbsa.visit_key(x, y, starts_at, NULL)
        END,
        starts_at + (next_at - starts_at) * greatest(enters, 0),
        starts_at + (next_at - starts_at) * least(leaves, 1),
        px + vx * greatest(enters, 0),
        py + vy * greatest(enters, 0),
        vx / seconds,
        vy / seconds
    FROM crossing
    WHERE enters < 1 AND leaves > 0;
END
$$;

-- All of them, for use by hand. Runs take each shard further before the shards are joined.
CREATE OR REPLACE FUNCTION fbsa.passes_within(
    of_market integer, radius float8, since timestamptz, until timestamptz
) RETURNS TABLE (
    billboard_id integer,
    trajectory_id integer,
    visit_key bigint,
    starts_at timestamptz,
    ends_at timestamptz
)
LANGUAGE plpgsql STABLE ROWS 100000 SET jit = off SET parallel_tuple_cost = 0 AS $$
BEGIN
    RETURN QUERY EXECUTE fbsa.for_each_shard(
        'SELECT billboard_id, trajectory_id, visit_key, starts_at, ends_at'
        ' FROM fbsa.legs_within($1, $2, $3, $4, %s, %s)'
    ) USING of_market, radius, since, until;
END
$$;
