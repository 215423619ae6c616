-- Who sees a billboard that faces one way.
--
-- A traveller has the face in view while within 60° of its axis, and while the face lies within 60°
-- of the way ahead. One who stops keeps looking the same way.
-- needs: contacts.sql

-- For one who is at (x, y), moves by (vx, vy) a second and looks along the unit vector (hx, hy):
-- the first and last of so many seconds in which the face is in view. It is not if they cross.
CREATE OR REPLACE FUNCTION fbsa.in_view(
    facing float8, x float8, y float8, vx float8, vy float8, hx float8, hy float8, seconds float8
) RETURNS TABLE (opens float8, closes float8)
LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
    -- Each cone is two half-planes, whose normals lie 30° to either side of its axis. Time t is in
    -- one while depth + t × rate > 0.
    SELECT
        greatest(0, max(-side.depth / side.rate) FILTER (WHERE side.rate > 1e-9)) AS opens,
        least(
            seconds,
            min(-side.depth / side.rate) FILTER (WHERE side.rate < -1e-9),
            min(-1) FILTER (WHERE abs(side.rate) <= 1e-9 AND side.depth <= 0)
        ) AS closes
    FROM (
        SELECT
            nx * x + ny * y AS depth,
            nx * vx + ny * vy AS rate
        FROM (
            VALUES
            (sind(facing - 30), cosd(facing - 30)),
            (sind(facing + 30), cosd(facing + 30)),
            (-hx * cosd(30) + hy / 2, -hy * cosd(30) - hx / 2),
            (-hx * cosd(30) - hy / 2, -hy * cosd(30) + hx / 2)
        ) AS normal (nx, ny)
    ) AS side;
END;

-- As fbsa.shard_of_contacts, but a moving pass of a billboard with a facing is one row, cut to the
-- time that it has the face in view. `dwell` is how many seconds that is; null if not measured.
CREATE OR REPLACE FUNCTION fbsa.faced_contacts(
    of_market integer, radius float8, since timestamptz, until timestamptz,
    shard integer, shards integer
) RETURNS TABLE (
    billboard_id integer,
    trajectory_id integer,
    starts_at timestamptz,
    ends_at timestamptz,
    dwell float8
)
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 1000000
SET search_path FROM CURRENT SET plan_cache_mode = force_custom_plan SET jit = off
SET max_parallel_workers_per_gather = 0 SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    earliest CONSTANT timestamptz := coalesce(since, '-infinity');
    latest CONSTANT timestamptz := coalesce(until, 'infinity');
    -- Slower than this, a leg is GPS noise around a standstill.
    least_speed CONSTANT float8 := 0.5;
    size CONSTANT point := fbsa.cell_size(of_market, radius);
BEGIN
    RETURN QUERY
    WITH piece AS MATERIALIZED (
        SELECT p.*, b.facing, sqrt(eastward ^ 2 + northward ^ 2) AS speed
        FROM (
            SELECT billboard_id, trajectory_id, starts_at, ends_at, false AS is_stay,
                east, north, eastward, northward
            FROM fbsa.legs_within(of_market, radius, since, until, shard, shards)
            UNION ALL
            SELECT billboard_id, trajectory_id, starts_at, coalesce(ends_at, starts_at),
                (ends_at > starts_at) IS TRUE, NULL, NULL, NULL, NULL
            FROM fbsa.visits_within(of_market, radius, size)
            WHERE fbsa.is_in(trajectory_id, shard, shards)
        ) AS p
        INNER JOIN fbsa.billboard AS b ON b.id = p.billboard_id
        WHERE p.starts_at < latest AND (p.starts_at >= earliest OR p.ends_at > earliest)
    ), marked AS (
        SELECT p.*, (starts_at <= interval '1s' + max(ends_at) OVER earlier) IS NOT TRUE AS is_first
        FROM piece AS p
        WHERE facing IS NOT NULL AND NOT is_stay
        WINDOW earlier AS (
            PARTITION BY billboard_id, trajectory_id ORDER BY starts_at, ends_at
            ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        )
    ), numbered AS (
        SELECT m.*,
            count(*) FILTER (WHERE is_first) OVER so_far AS pass,
            max(
                ARRAY[date_part('epoch', starts_at), eastward / speed, northward / speed]
            ) FILTER (WHERE speed >= least_speed) OVER so_far AS heading,
            max(starts_at) FILTER (WHERE is_first) OVER so_far AS entered_at
        FROM marked AS m
        WINDOW so_far AS (
            PARTITION BY billboard_id, trajectory_id ORDER BY starts_at, ends_at
            ROWS UNBOUNDED PRECEDING
        )
    ), pass AS (
        SELECT billboard_id, trajectory_id, bool_or(speed >= least_speed) AS has_direction,
            min(starts_at) AS starts_at, max(ends_at) AS ends_at,
            min(starts_at + make_interval(secs => v.opens)) AS seen_from,
            max(starts_at + make_interval(secs => v.closes)) AS seen_until,
            sum(v.closes - v.opens) AS dwell
        FROM numbered AS n
        LEFT JOIN LATERAL (
            SELECT * FROM fbsa.in_view(
                facing, east, north, eastward, northward, heading[2], heading[3],
                date_part('epoch', ends_at - starts_at)
            )
            WHERE speed IS NOT NULL AND heading[1] >= date_part('epoch', entered_at)
        ) AS v ON v.opens < v.closes
        GROUP BY billboard_id, trajectory_id, pass
    ), contact AS (
        SELECT billboard_id, trajectory_id, starts_at, ends_at, NULL::float8 AS dwell FROM piece
        WHERE facing IS NULL OR is_stay
        UNION ALL
        SELECT billboard_id, trajectory_id, coalesce(seen_from, starts_at),
            coalesce(seen_until, ends_at), dwell
        FROM pass
        -- An instant is only the rounding of a track that runs through the billboard's point.
        WHERE has_direction IS NOT TRUE OR dwell > 0.1
    )
    SELECT billboard_id, trajectory_id, greatest(starts_at, earliest), least(ends_at, latest), dwell
    FROM contact
    WHERE starts_at < latest AND (starts_at >= earliest OR ends_at > earliest);
END
$$;
