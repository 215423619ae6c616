-- Who comes within a radius of which billboard, and when.
--
-- Visits are hashed onto a grid of cells about half a radius wide, and joined to the cells that
-- each billboard's circle touches. Plane geometry then decides all but a thin band at the rim,
-- where ST_DWithin on geography has the last word. No index on the visits is needed.
-- needs: legs.sql

-- Whether a visit is of some loads, or was inserted by hand from a time on. With no list, all are.
CREATE OR REPLACE FUNCTION fbsa.is_among(
    load_id integer, inserted_at timestamptz, loads integer[], inserted_since timestamptz
) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN loads IS NULL OR load_id = any(loads) OR inserted_at >= inserted_since;

-- Those of them that are within the radius. The planner inlines it into its caller.
CREATE OR REPLACE FUNCTION fbsa.visits_within(
    of_market integer, radius float8, size point,
    loads integer[] DEFAULT NULL, inserted_since timestamptz DEFAULT NULL
) RETURNS TABLE (
    billboard_id integer,
    trajectory_id integer,
    visit_key bigint,
    starts_at timestamptz,
    ends_at timestamptz
)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT
        c.billboard_id,
        v.trajectory_id,
        fbsa.visit_key(v.location, v.starts_at, v.ends_at) AS visit_key,
        v.starts_at,
        v.ends_at
    FROM fbsa.visit AS v
    INNER JOIN fbsa.billboard_cells(of_market, radius, size) AS c
        ON c.cell = fbsa.cell_of(st_x(v.location), st_y(v.location), size)
    WHERE
        v.market_id = of_market
        AND fbsa.is_among(v.load_id, v.inserted_at, loads, inserted_since)
        AND CASE width_bucket(
            point_distance(point(st_x(v.location) * c.east, st_y(v.location) * c.north), c.centre),
            c.surely,
            c.at_most,
            1
        )
            WHEN 0 THEN TRUE
            WHEN 1 THEN st_dwithin(v.location::geography, c.place, radius)
            ELSE FALSE
        END;
END;

-- Refuses a radius that is impossible, or that needs movement which a load with --near left out.
CREATE OR REPLACE FUNCTION fbsa.check_radius(of_market integer, radius float8) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    thinned fbsa.load;
    outside text;
    hint CONSTANT text := 'Undo that load, and load its files again.';
BEGIN
    IF (radius > 0 AND radius <= 10000) IS NOT TRUE THEN
        PERFORM fbsa.refuse(
            format('The radius must be over 0 and at most 10000 m, not %s.', radius)
        );
    END IF;
    FOR thinned IN
        SELECT DISTINCT ON (l.near_m, l.longest_leg_m, st_asbinary(l.near_to)) l.*
        FROM fbsa.load AS l
        WHERE l.market_id = of_market AND l.near_m IS NOT NULL AND l.undone_at IS NULL
    LOOP
        IF radius > thinned.near_m THEN
            PERFORM fbsa.refuse(format(
                'Load %s kept only movement within %s m of a billboard (--near), so a radius of'
                ' %s m would undercount.', thinned.id, thinned.near_m, radius
            ), hint);
        END IF;
        IF thinned.longest_leg_m + 0.01 < (
            SELECT max_gap_seconds * max_speed_kmh / 3.6 FROM fbsa.market WHERE id = of_market
        ) THEN
            PERFORM fbsa.refuse(format(
                'Load %s (--near) allowed for a smaller gap or speed between fixes than the market'
                ' has now, so passes would be undercounted.', thinned.id
            ), hint);
        END IF;
        SELECT min(b.code) INTO outside FROM fbsa.billboard AS b
        WHERE b.market_id = of_market AND NOT b.retired AND CASE
            WHEN b.location IN (SELECT (st_dump(thinned.near_to)).geom) THEN false
            ELSE NOT st_dwithin(
                b.location::geography, thinned.near_to::geography, thinned.near_m - radius
            )
        END;
        IF outside IS NOT NULL THEN
            PERFORM fbsa.refuse(format(
                'Load %s kept only movement near the billboards of that time (--near), so the'
                ' audience of billboard %L would be undercounted.', thinned.id, outside
            ), hint);
        END IF;
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.shard_of_contacts(
    of_market integer, radius float8, since timestamptz, until timestamptz,
    shard integer, shards integer
) RETURNS TABLE (
    billboard_id integer,
    trajectory_id integer,
    visit_key bigint,
    starts_at timestamptz,
    ends_at timestamptz
)
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 1000000
SET search_path FROM CURRENT SET plan_cache_mode = force_custom_plan SET jit = off
SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
    opens CONSTANT timestamptz := coalesce(since, '-infinity');
    closes CONSTANT timestamptz := coalesce(until, 'infinity');
    size CONSTANT point := fbsa.cell_size(of_market, radius);
BEGIN
    RETURN QUERY
    SELECT
        c.billboard_id, c.trajectory_id, c.visit_key,
        greatest(c.starts_at, opens), least(coalesce(c.ends_at, c.starts_at), closes)
    FROM fbsa.visits_within(of_market, radius, size) AS c
    WHERE fbsa.is_in(c.trajectory_id, shard, shards)
        AND c.starts_at < closes AND (c.starts_at >= opens OR c.ends_at > opens);

    IF EXISTS (
        SELECT FROM fbsa.visit_change WHERE market_id = of_market AND first_fix_at IS NOT NULL
    ) THEN
        RETURN QUERY
        SELECT
            c.billboard_id, c.trajectory_id, c.visit_key,
            greatest(c.starts_at, opens), least(c.ends_at, closes)
        FROM fbsa.legs_within(of_market, radius, since, until, shard, shards) AS c
        WHERE c.starts_at < closes AND c.ends_at > opens;
    END IF;
END
$$;

-- Every contact in a window, cut to it. An instant ends when it starts. Repeats count once.
CREATE OR REPLACE FUNCTION fbsa.contacts(
    market text,
    radius float8 DEFAULT 100,
    since timestamptz DEFAULT NULL,
    until timestamptz DEFAULT NULL
) RETURNS TABLE (
    billboard_id integer,
    trajectory_id integer,
    visit_key bigint,
    starts_at timestamptz,
    ends_at timestamptz
)
LANGUAGE plpgsql STABLE ROWS 1000000 SET jit = off SET parallel_tuple_cost = 0 AS $$
DECLARE
    of_market CONSTANT integer := fbsa.market_id(market);
BEGIN
    PERFORM fbsa.check_radius(of_market, radius);
    RETURN QUERY EXECUTE format(
        'SELECT DISTINCT * FROM (%s) AS contact',
        fbsa.for_each_shard('SELECT * FROM fbsa.shard_of_contacts($1, $2, $3, $4, %s, %s)')
    ) USING of_market, radius, since, until;
END
$$;
