-- Who comes within a radius of which billboard, and when.
--
-- Visits are hashed onto a grid of cells about half a radius wide, and joined to the cells that
-- each billboard's circle touches. Plane geometry then decides all but a thin band at the rim,
-- where ST_DWithin on geography has the last word. No index on the visits is needed.
-- needs: markets.sql

CREATE OR REPLACE FUNCTION fbsa.metres_per_degree_east(latitude float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 111319.49079327357 * cosd(latitude) / sqrt(1 - 0.00669437999014 * sind(latitude) ^ 2);

CREATE OR REPLACE FUNCTION fbsa.metres_per_degree_north(latitude float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 110574.27582159436 / (1 - 0.00669437999014 * sind(latitude) ^ 2) ^ 1.5;

-- How many degrees of longitude a circle reaches to each side; 180 close to a pole.
CREATE OR REPLACE FUNCTION fbsa.degrees_east(latitude float8, reach float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN (90 - abs(latitude)) * 110000 < 15 * reach THEN 180
    ELSE 1.01 * reach / fbsa.metres_per_degree_east(abs(latitude) + reach / 110000)
END;

-- The width and height of a cell in degrees.
CREATE OR REPLACE FUNCTION fbsa.cell_size(of_market integer, reach float8) RETURNS point
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT
        point(
            fbsa.degrees_east(coalesce(max(abs(st_y(location))), 0), greatest(reach, 10)) / 2,
            greatest(reach, 10) / 220000
        )
    FROM fbsa.billboard
    WHERE market_id = of_market AND NOT retired;
END;

CREATE OR REPLACE FUNCTION fbsa.cell_of(longitude float8, latitude float8, size point)
RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN floor(latitude / size[1]) * 1e8::float8 + floor(longitude / size[0]);

-- Each billboard once per cell within reach. `centre` is in metres on the billboard's own plane;
-- a point on that plane is surely within reach below `surely`, and surely not from `at_most` on.
CREATE OR REPLACE FUNCTION fbsa.billboard_cells(of_market integer, reach float8, size point)
RETURNS TABLE (
    cell float8,
    billboard_id integer,
    place geography,
    east float8,
    north float8,
    centre point,
    surely float8,
    at_most float8
)
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 20000
SET search_path FROM CURRENT SET enable_nestloop = on AS $$
BEGIN
    RETURN QUERY
    WITH circle AS MATERIALIZED (
        SELECT
            b.id, b.location::geography AS spot, st_x(b.location) + turn AS x,
            st_y(b.location) AS y,
            fbsa.metres_per_degree_east(st_y(b.location)) AS per_x,
            fbsa.metres_per_degree_north(st_y(b.location)) AS per_y,
            CASE WHEN wide = 180 THEN 360 ELSE wide END AS half_x,
            reach / 110000 AS half_y,
            CASE
                WHEN wide = 180 THEN 1e9
                ELSE 0.001 + reach * (1e-5 + reach / 6.3e6 * (1 + abs(tand(st_y(b.location)))))
            END AS band
        FROM fbsa.billboard AS b,
            fbsa.degrees_east(st_y(b.location), reach) AS wide,
            -- Across the antimeridian, the billboard stands a full turn away.
            unnest(ARRAY[0, -360, 360]) AS turn
        WHERE b.market_id = of_market AND NOT b.retired
            AND (turn = 0 OR (wide < 180 AND abs(st_x(b.location) + turn) - wide <= 180))
    )
    SELECT
        up * 1e8::float8 + across, c.id, c.spot, c.per_x, c.per_y,
        point(c.x * c.per_x, c.y * c.per_y), reach - c.band, reach + c.band
    FROM circle AS c,
        generate_series(
            floor((c.y - c.half_y) / size[1])::integer, floor((c.y + c.half_y) / size[1])::integer
        ) AS up,
        generate_series(
            floor(greatest(c.x - c.half_x, -180) / size[0])::integer,
            floor(least(c.x + c.half_x, 180) / size[0])::integer
        ) AS across
    WHERE point(
        greatest(across * size[0] - c.x, c.x - (across + 1) * size[0], 0) * c.per_x,
        greatest(up * size[1] - c.y, c.y - (up + 1) * size[1], 0) * c.per_y
    ) <-> point(0, 0) <= reach + c.band;
END
$$;

-- Visits within the radius, of some loads or of all. The planner inlines it into its caller.
CREATE OR REPLACE FUNCTION fbsa.visits_within(
    of_market integer, radius float8, size point, loads integer[]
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
        AND (loads IS NULL OR v.load_id = any(loads))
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

-- The time that GPS tracks spend within the radius between two fixes, moving evenly in a straight
-- line. A pass counts as the earlier fix's, unless only the later one is within the radius.
-- It starts so many metres `east` and `north` of the billboard, and moves at so many a second.
CREATE OR REPLACE FUNCTION fbsa.legs_within(
    of_market integer, radius float8, since timestamptz, until timestamptz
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
LANGUAGE plpgsql STABLE PARALLEL RESTRICTED ROWS 100000
SET search_path FROM CURRENT SET plan_cache_mode = force_custom_plan
SET enable_nestloop = off SET enable_mergejoin = off SET jit = off AS $$
#variable_conflict use_column
DECLARE
    limits fbsa.market := (SELECT m FROM fbsa.market AS m WHERE m.id = of_market);
    gap CONSTANT interval := make_interval(secs => limits.max_gap_seconds);
    -- A leg is looked up at points this far apart, so one of them is near any pass.
    stride CONSTANT float8 := greatest(radius, 100);
    reach CONSTANT float8 := radius + stride * 0.55;
    size CONSTANT point := fbsa.cell_size(of_market, reach);
BEGIN
    RETURN QUERY
    WITH fix AS (
        SELECT
            v.trajectory_id, v.starts_at, v.location, v.ends_track,
            lead(v.starts_at) OVER track AS next_at,
            lead(v.location) OVER track AS next_location
        FROM fbsa.visit AS v
        WHERE v.market_id = of_market AND v.is_fix
            AND v.starts_at >= coalesce(since - gap, '-infinity')
            AND v.starts_at <= coalesce(until + gap, 'infinity')
        WINDOW track AS (
            PARTITION BY v.trajectory_id
            ORDER BY v.starts_at, NOT v.ends_track, st_x(v.location), st_y(v.location)
        )
    ), leg AS (
        SELECT
            f.*, st_x(location) AS x, st_y(location) AS y,
            st_x(next_location) - st_x(location)
                - 360 * round((st_x(next_location) - st_x(location)) / 360) AS dx,
            st_y(next_location) - st_y(location) AS dy,
            st_distance(location::geography, next_location::geography, false) AS metres
        FROM fix AS f
        WHERE NOT ends_track AND next_at > starts_at AND next_at <= starts_at + gap
        OFFSET 0
    ), probe AS (
        SELECT
            l.*,
            (generate_series(0, floor(metres / stride)::integer) + 0.5::float8)
                / (floor(metres / stride) + 1) AS part
        FROM leg AS l
        WHERE metres * 3.6 <= limits.max_speed_kmh * date_part('epoch', next_at - starts_at)
    ), near AS (
        -- On the billboard's plane, the leg runs from (px, py) along (vx, vy).
        SELECT
            c.billboard_id, p.trajectory_id, p.starts_at, p.next_at, p.location, p.next_location,
            (x - 360 * round((x + part * dx) / 360)) * c.east - c.centre[0] AS px,
            y * c.north - c.centre[1] AS py,
            dx * c.east AS vx,
            dy * c.north AS vy
        FROM probe AS p
        INNER JOIN fbsa.billboard_cells(of_market, reach, size) AS c ON c.cell = fbsa.cell_of(
            x + part * dx - 360 * round((x + part * dx) / 360), y + part * dy, size
        )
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
    SELECT DISTINCT
        billboard_id,
        trajectory_id,
        CASE
            WHEN enters > 0 AND leaves >= 1 THEN fbsa.visit_key(next_location, next_at, NULL)
            ELSE fbsa.visit_key(location, starts_at, NULL)
        END,
        starts_at + (next_at - starts_at) * greatest(enters, 0),
        starts_at + (next_at - starts_at) * least(leaves, 1),
        px + vx * greatest(enters, 0),
        py + vy * greatest(enters, 0),
        vx / date_part('epoch', next_at - starts_at),
        vy / date_part('epoch', next_at - starts_at)
    FROM crossing
    WHERE enters < 1 AND leaves > 0;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.passes_within(
    of_market integer, radius float8, since timestamptz, until timestamptz
) RETURNS TABLE (
    billboard_id integer,
    trajectory_id integer,
    visit_key bigint,
    starts_at timestamptz,
    ends_at timestamptz
)
LANGUAGE sql STABLE PARALLEL RESTRICTED ROWS 100000
BEGIN ATOMIC
    SELECT
        l.billboard_id,
        l.trajectory_id,
        l.visit_key,
        l.starts_at,
        l.ends_at
    FROM fbsa.legs_within(of_market, radius, since, until) AS l;
END;

-- Refuses a radius that is impossible, or that needs movement which a load with --near left out.
CREATE OR REPLACE FUNCTION fbsa.check_radius(of_market integer, radius float8) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET enable_nestloop = on AS $$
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

-- Every contact in a window, cut to it. An instant ends when it starts. Repeats are not removed.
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
LANGUAGE plpgsql STABLE ROWS 1000000
SET search_path FROM CURRENT SET plan_cache_mode = force_custom_plan SET jit = off
SET enable_nestloop = off SET enable_mergejoin = off SET parallel_tuple_cost = 0 AS $$
DECLARE
    of_market CONSTANT integer := fbsa.market_id(market);
    opens CONSTANT timestamptz := coalesce(since, '-infinity');
    closes CONSTANT timestamptz := coalesce(until, 'infinity');
    size point;
BEGIN
    PERFORM fbsa.check_radius(of_market, radius);
    size := fbsa.cell_size(of_market, radius);
    RETURN QUERY
    SELECT
        c.billboard_id, c.trajectory_id, c.visit_key,
        greatest(c.starts_at, opens), least(coalesce(c.ends_at, c.starts_at), closes)
    FROM fbsa.visits_within(of_market, radius, size, NULL) AS c
    WHERE c.starts_at < closes AND (c.starts_at >= opens OR c.ends_at > opens);

    IF EXISTS (
        SELECT FROM fbsa.visit_change WHERE market_id = of_market AND first_fix_at IS NOT NULL
    ) THEN
        RETURN QUERY
        SELECT
            c.billboard_id, c.trajectory_id, c.visit_key,
            greatest(c.starts_at, opens), least(c.ends_at, closes)
        FROM fbsa.passes_within(of_market, radius, since, until) AS c
        WHERE c.starts_at < closes AND c.ends_at > opens;
    END IF;
END
$$;
