-- A grid of cells over the earth, and the cells that each billboard's circle touches.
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
SET search_path FROM CURRENT AS $$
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
