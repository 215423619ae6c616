-- What two runs give out differently.
-- needs: plans.sql

-- The names that hold one loop more often than another, with null for an unsold position.
CREATE OR REPLACE FUNCTION fbsa.surplus(
    holders smallint[], names text[], other_holders smallint[], other_names text[]
) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY(
    SELECT names[one + 1] AS name FROM unnest(holders) AS one
    EXCEPT ALL
    SELECT other_names[one + 1] AS name FROM unnest(other_holders) AS one
    ORDER BY name
);

CREATE OR REPLACE FUNCTION fbsa.start_alike(one text[], other text[]) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT one[:cardinality(other)] = other[:cardinality(one)]
$$;

-- Filter by both runs: without that it compares every pair of a market's runs.
CREATE OR REPLACE VIEW fbsa_report.run_difference AS
SELECT
    r.id AS run_id,
    o.id AS other_run_id,
    d.billboard,
    s.slot_index,
    s.weekday,
    s.start_time,
    s.end_time,
    d.advertiser,
    d.other_advertiser,
    s.starts_at
FROM fbsa.run AS r
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id
INNER JOIN fbsa.run AS o ON r.market_id = o.market_id AND r.id <> o.id
INNER JOIN fbsa.slot_grid AS og
    ON
        o.grid_id = og.id AND g.cycle = og.cycle AND g.slot_seconds = og.slot_seconds
        AND g.cycle <> 'dated'
        AND (g.cycle <> 'none' OR g.id = og.id)
CROSS JOIN
    LATERAL (
        SELECT
            pair.billboard,
            (held.place - 1)::integer AS slot_index,
            mine.name AS advertiser,
            theirs.name AS other_advertiser
        FROM (
            SELECT
                b.code AS billboard,
                max(a.owners) FILTER (WHERE a.run_id = r.id) AS owners,
                max(a.owners) FILTER (WHERE a.run_id = o.id) AS other_owners
            FROM fbsa.assignment AS a
            INNER JOIN fbsa.run_billboard AS b
                ON a.run_id = b.run_id AND a.billboard_id = b.billboard_id
            WHERE a.run_id IN (r.id, o.id)
            GROUP BY b.code
        ) AS pair
        CROSS JOIN
            LATERAL unnest(pair.owners, pair.other_owners)
            WITH ORDINALITY AS held (position, other_position, place)
        LEFT JOIN
            fbsa.run_advertiser AS mine
            ON r.id = mine.run_id AND held.position = mine.position
        LEFT JOIN fbsa.run_advertiser AS theirs
            ON o.id = theirs.run_id AND held.other_position = theirs.position
        WHERE mine.name IS DISTINCT FROM theirs.name
    ) AS d
INNER JOIN fbsa.slot AS s ON g.id = s.grid_id AND d.slot_index = s.slot_index
UNION ALL
SELECT
    r.id AS run_id,
    o.id AS other_run_id,
    b.code AS billboard,
    s.slot_index,
    s.weekday,
    s.start_time,
    s.end_time,
    moved.advertiser,
    moved.other_advertiser,
    s.starts_at
FROM fbsa.run AS r
INNER JOIN fbsa.run AS o
    ON
        r.market_id = o.market_id AND r.id <> o.id AND r.slot_seconds = o.slot_seconds
        AND r.kind = 'plan' AND o.kind = 'plan'
CROSS JOIN
    LATERAL (
        SELECT
            array_agg(a.name ORDER BY a.position) FILTER (WHERE a.run_id = r.id) AS own,
            array_agg(a.name ORDER BY a.position) FILTER (WHERE a.run_id = o.id) AS other
        FROM fbsa.run_advertiser AS a
        WHERE a.run_id IN (r.id, o.id)
    ) AS named
INNER JOIN fbsa.run_billboard AS b ON r.id = b.run_id
CROSS JOIN
    LATERAL (
        -- Most loops stay as they are, which shows at once if the runs number their orders alike.
        WITH day_pair AS MATERIALIZED (
            SELECT
                mine.day,
                mine.holders AS own,
                theirs.holders AS other,
                p.positions,
                op.positions AS other_positions,
                fbsa.start_alike(named.own, named.other) AS alike
            FROM fbsa.plan_billboard AS p
            INNER JOIN fbsa.plan_billboard AS op ON p.billboard_id = op.billboard_id
            INNER JOIN fbsa.plan_day AS mine
                ON p.run_id = mine.run_id AND p.billboard_id = mine.billboard_id
            INNER JOIN fbsa.plan_day AS theirs
                ON
                    op.run_id = theirs.run_id AND op.billboard_id = theirs.billboard_id
                    AND mine.day = theirs.day
            WHERE p.run_id = r.id AND op.run_id = o.id AND p.billboard_id = b.billboard_id
        )

        SELECT
            t.slot_index,
            t.weekday,
            t.start_time,
            t.end_time,
            t.starts_at,
            fbsa.loop_at(d.own, t.place_in_day, d.positions) AS own,
            fbsa.loop_at(d.other, t.place_in_day, d.other_positions) AS other
        FROM day_pair AS d
        INNER JOIN fbsa.slot AS t ON r.grid_id = t.grid_id AND d.day = t.day
        WHERE
            (d.own <> d.other OR NOT d.alike) AND (
                NOT d.alike
                OR fbsa.loop_at(d.own, t.place_in_day, d.positions)
                <> fbsa.loop_at(d.other, t.place_in_day, d.other_positions)
            )
    ) AS s
CROSS JOIN
    LATERAL unnest(
        fbsa.surplus(s.own, named.own, s.other, named.other),
        fbsa.surplus(s.other, named.other, s.own, named.own)
    ) AS moved (advertiser, other_advertiser)
WHERE moved.advertiser IS DISTINCT FROM moved.other_advertiser;
