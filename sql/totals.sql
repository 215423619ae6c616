-- An order's screens, files and exposure are too large for a running total on each day. So they are
-- summed once a week, and its whole life is its last total and the few days after that.
-- needs: today.sql

-- Totals and days in one form. A sum takes the total of one day, and the days after it:
-- `day >= summed AND is_total = (day = summed)`.
CREATE OR REPLACE VIEW fbsa.order_part AS
SELECT
    order_id,
    day,
    TRUE AS is_total,
    dayparts,
    places,
    seen,
    billboards,
    billboard_plays,
    billboard_seconds,
    billboard_impressions,
    logged_plays,
    creatives,
    named_plays,
    rotation_plays
FROM fbsa.order_total
UNION ALL
SELECT
    order_id,
    day,
    FALSE AS is_total,
    dayparts,
    places,
    seen,
    billboards,
    billboard_plays,
    billboard_seconds,
    billboard_impressions,
    logged_plays,
    creatives,
    named_plays,
    rotation_plays
FROM fbsa.order_day;

-- The day of an order's last total before a day.
CREATE OR REPLACE FUNCTION fbsa.last_total(of_order integer, before date) RETURNS date
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN coalesce((
        SELECT max(t.day) FROM fbsa.order_total AS t WHERE t.order_id = of_order AND t.day < before
    ), '-infinity');
END
$$;

-- In pieces: all of it, or else only what has no impressions yet.
CREATE OR REPLACE FUNCTION fbsa.exposure_before(of_order integer, before date, is_whole boolean)
RETURNS TABLE (dayparts integer, places bigint[], seen float8[])
LANGUAGE plpgsql STABLE ROWS 10 SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    summed CONSTANT date := fbsa.last_total(of_order, before);
BEGIN
    IF is_whole THEN
        RETURN QUERY
        SELECT p.dayparts, p.places, p.seen FROM fbsa.order_part AS p
        WHERE p.order_id = of_order AND p.day >= summed AND p.is_total = (p.day = summed)
            AND p.day < before AND p.places IS NOT NULL;
    ELSE
        RETURN QUERY
        SELECT d.dayparts, d.places, d.seen FROM fbsa.order_day AS d
        WHERE d.order_id = of_order AND d.day < before AND NOT d.is_valued;
    END IF;
END
$$;

-- For the rest of the transaction, if the server can. The usual way takes five times as long.
CREATE OR REPLACE FUNCTION fbsa.compress_quickly() RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    SET LOCAL default_toast_compression = lz4;
EXCEPTION WHEN invalid_parameter_value THEN
    NULL;
END
$$;

-- From the total of the day `summed`, to that of a later one.
CREATE OR REPLACE FUNCTION fbsa.add_total(of_order integer, summed date, of_day date) RETURNS void
LANGUAGE plpgsql SET jit = off SET work_mem = '64MB' AS $$
BEGIN
    WITH part AS MATERIALIZED (
        SELECT * FROM fbsa.order_part AS p
        WHERE p.order_id = of_order AND p.day BETWEEN summed AND of_day
            AND p.is_total = (p.day = summed)
    )
    INSERT INTO fbsa.order_total (
        order_id, day, dayparts, places, seen, billboards, billboard_plays, billboard_seconds,
        billboard_impressions, logged_plays, creatives, named_plays, rotation_plays
    )
    SELECT of_order, of_day, k.dayparts, exposure.*, screens.*, files.*
    FROM (SELECT DISTINCT p.dayparts FROM part AS p) AS k,
        LATERAL (
            SELECT array_agg(place), array_agg(seen)
            FROM (
                SELECT place, sum(seen) AS seen
                FROM (
                    SELECT unnest(p.places) AS place, unnest(p.seen) AS seen FROM part AS p
                    WHERE p.dayparts = k.dayparts
                ) AS e
                GROUP BY place
            ) AS e
        ) AS exposure,
        LATERAL (
            SELECT array_agg(id), array_agg(plays), array_agg(seconds), array_agg(impressions),
                array_agg(logged)
            FROM (
                SELECT e.id, sum(e.plays) AS plays, sum(e.seconds) AS seconds,
                    sum(e.impressions) AS impressions, coalesce(sum(e.logged), 0) AS logged
                FROM part AS p, unnest(
                    p.billboards, p.billboard_plays, p.billboard_seconds, p.billboard_impressions,
                    p.logged_plays
                ) AS e (id, plays, seconds, impressions, logged)
                WHERE p.dayparts = k.dayparts
                GROUP BY e.id ORDER BY e.id
            ) AS e
        ) AS screens,
        LATERAL (
            SELECT array_agg(file), array_agg(named), array_agg(turns)
            FROM (
                SELECT e.file, sum(e.named) AS named, sum(e.turns) AS turns
                FROM part AS p,
                    unnest(p.creatives, p.named_plays, p.rotation_plays) AS e (file, named, turns)
                WHERE p.dayparts = k.dayparts
                GROUP BY e.file
            ) AS e
        ) AS files;
END
$$;

-- Brings some orders' totals up to date, once their rows have changed from a day on. Each order has
-- its own weekday, which spreads the work over the nights. Yesterday is left to its logs. The total
-- of every fourth week stays, so that a late log need not start from the beginning.
CREATE OR REPLACE FUNCTION fbsa.keep_totals(of_market integer, orders integer[], since date)
RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    latest CONSTANT date := fbsa.today_of(of_market) - 3;
    of_order integer;
    origin date;
    summed date;
    of_day date;
BEGIN
    DELETE FROM fbsa.order_total AS t WHERE t.order_id = any(orders) AND t.day >= since;
    FOREACH of_order IN ARRAY orders LOOP
        origin := date '0001-01-01' + of_order % 28;
        LOOP
            summed := fbsa.last_total(of_order, 'infinity');
            of_day := (
                SELECT min(d.day) FROM fbsa.order_day AS d
                WHERE d.order_id = of_order AND d.day > summed
            );
            EXIT WHEN (of_day <= latest - (latest - origin) % 7) IS NOT TRUE;
            of_day := least(
                of_day + 27 - (of_day - origin - 1) % 28, latest - (latest - origin) % 7
            );
            PERFORM fbsa.add_total(of_order, summed, of_day);
            DELETE FROM fbsa.order_total AS t
            WHERE t.order_id = of_order AND t.day < of_day AND (t.day - origin) % 28 <> 0;
        END LOOP;
    END LOOP;
END
$$;
