-- Which files an order's plays were of: as its logs name them, or else by their turns.
-- needs: changes.sql plays.sql orders.sql

-- Per order: its files on a day, and each one's part of its plays. They are the plan's, which the
-- screens were given, or else those of that day's terms. A null is an ad that names no file.
CREATE OR REPLACE FUNCTION fbsa.rotations(of_run fbsa.run, of_day date, orders integer[])
RETURNS TABLE (order_id integer, creatives text[], parts float8[])
LANGUAGE plpgsql STABLE ROWS 50 SET plan_cache_mode = force_custom_plan SET jit = off AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH holder AS MATERIALIZED (
        SELECT h.order_id, h.position, a.creative FROM fbsa.plan_holder AS h
        INNER JOIN fbsa.run_advertiser AS a USING (run_id, position)
        WHERE h.run_id = of_run.id
    ), dealt AS MATERIALIZED (
        -- A booking may have files of its own, and only the loops say how much it played.
        SELECT e.holder AS position, of_run.ad_creatives[e.ad] AS creative, sum(1 / CASE
            WHEN p.loop_seconds = 0 THEN coalesce(of_run.ad_seconds[e.ad], p.spot_seconds)
            ELSE p.positions * p.spot_seconds
        END) AS weight
        FROM fbsa.plan_billboard AS p
        INNER JOIN fbsa.plan_day AS d USING (run_id, billboard_id)
        CROSS JOIN unnest(d.holders, d.ads) AS e (holder, ad)
        WHERE p.run_id = of_run.id AND d.day = of_day AND e.holder >= 0 AND e.ad IS DISTINCT FROM 0
            AND array_remove(of_run.ad_creatives, NULL) <> '{}'
        GROUP BY 1, 2
    ), list AS (
        SELECT id, coalesce(d.weight / sum(d.weight) OVER (PARTITION BY id), 1) AS part,
            nullif(fbsa.files_in(CASE
                WHEN h.position IS NULL THEN t.written ->> 'creative'
                ELSE coalesce(d.creative, h.creative)
            END), '{}') AS files
        FROM unnest(orders) AS id
        CROSS JOIN fbsa.terms_on(id, of_day) AS t
        LEFT JOIN holder AS h ON h.order_id = id
        LEFT JOIN dealt AS d ON d.position = h.position
    )
    SELECT l.id, array_agg(file), array_agg(l.part / coalesce(cardinality(l.files), 1))
    FROM list AS l LEFT JOIN unnest(l.files) AS file ON TRUE
    GROUP BY l.id;
END
$$;

-- The columns of fbsa.order_day. Plays that no log names a file for go by the rotation.
CREATE OR REPLACE FUNCTION fbsa.plays_by_file(
    plays float8, named text[], plays_named float8[], rotation text[], parts float8[]
)
RETURNS TABLE (creatives text[], named_plays float8[], rotation_plays float8[])
LANGUAGE sql IMMUTABLE PARALLEL SAFE ROWS 1 AS $$
    SELECT array_agg(file), array_agg(by_name), array_agg(by_turn)
    FROM (
        SELECT file, sum(by_name) AS by_name, sum(by_turn) AS by_turn
        FROM (
            SELECT *, 0 FROM unnest(named, plays_named)
            UNION ALL
            SELECT r.file, 0, r.part * rest
            FROM unnest(rotation, parts) AS r (file, part),
                (SELECT plays - coalesce(sum(n), 0) FROM unnest(plays_named) AS n) AS x (rest)
            WHERE rest > 1e-4
        ) AS e (file, by_name, by_turn)
        GROUP BY file
    ) AS f
$$;
