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

-- Every two runs, and why their slots cannot be compared, if so. With the cycle none, the other's
-- first slot is `shift` slots after the run's own first.
CREATE OR REPLACE VIEW fbsa.run_pair AS
SELECT
    r.id AS run_id,
    o.id AS other_run_id,
    r.kind,
    r.grid_id,
    o.grid_id AS other_grid_id,
    (apart.seconds / g.slot_seconds)::bigint AS shift,
    CASE
        WHEN r.market_id <> o.market_id THEN 'The runs are of different markets.'
        WHEN r.status <> 'succeeded' THEN format('Run %s has no result.', r.id)
        WHEN o.status <> 'succeeded' THEN format('Run %s has no result.', o.id)
        WHEN r.kind <> o.kind THEN 'One run is a plan, and the other an allocation.'
        WHEN g.slot_seconds <> og.slot_seconds
            THEN format('The runs have slots of %s s and %s s.', g.slot_seconds, og.slot_seconds)
        WHEN
            g.cycle <> og.cycle
            THEN format('The runs have the cycles %s and %s.', g.cycle, og.cycle)
        WHEN g.cycle <> 'none' AND g.timezone <> og.timezone
            THEN format('The runs have the time zones %s and %s.', g.timezone, og.timezone)
        WHEN apart.seconds % g.slot_seconds <> 0 THEN 'The runs'' slots start at different times.'
    END AS obstacle
FROM fbsa.run AS r
INNER JOIN fbsa.run AS o ON r.id <> o.id
LEFT JOIN fbsa.slot_grid AS g ON r.grid_id = g.id
LEFT JOIN fbsa.slot_grid AS og ON o.grid_id = og.id
CROSS JOIN LATERAL (
    SELECT
        CASE
            WHEN g.cycle = 'none' THEN extract(EPOCH FROM og.starts_at - g.starts_at) ELSE 0
        END AS seconds
) AS apart;

CREATE OR REPLACE FUNCTION fbsa.only_in(run_id integer) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 'Only run ' || run_id::text || ' has this slot.';

-- Of two allocations. Their owners are set side by side, with nulls where one has no such slot.
CREATE OR REPLACE VIEW fbsa.allocation_difference AS
SELECT
    p.run_id,
    p.other_run_id,
    d.billboard,
    s.slot_index,
    s.weekday,
    s.start_time,
    s.end_time,
    d.advertiser,
    d.other_advertiser,
    s.starts_at,
    fbsa.only_in(d.only_in) AS note
FROM fbsa.run_pair AS p
CROSS JOIN
    LATERAL (
        SELECT
            pair.billboard,
            mine.name AS advertiser,
            theirs.name AS other_advertiser,
            CASE WHEN held.own IS NULL THEN p.other_grid_id ELSE p.grid_id END AS grid_id,
            held.place - 1 - CASE WHEN held.own IS NULL THEN late.other ELSE late.own END
                AS slot_index,
            CASE
                WHEN held.own IS NULL THEN p.other_run_id
                WHEN held.other IS NULL THEN p.run_id
            END AS only_in
        FROM (
            SELECT
                b.code AS billboard,
                max(a.owners) FILTER (WHERE a.run_id = p.run_id) AS own,
                max(a.owners) FILTER (WHERE a.run_id = p.other_run_id) AS other
            FROM fbsa.assignment AS a
            INNER JOIN fbsa.run_billboard AS b
                ON a.run_id = b.run_id AND a.billboard_id = b.billboard_id
            WHERE a.run_id IN (p.run_id, p.other_run_id)
            GROUP BY b.code
        ) AS pair
        CROSS JOIN
            LATERAL (
                SELECT
                    least(greatest(-p.shift, 0), coalesce(cardinality(pair.other), 0))::integer
                        AS own,
                    least(greatest(p.shift, 0), coalesce(cardinality(pair.own), 0))::integer
                        AS other
            ) AS late
        CROSS JOIN
            LATERAL unnest(
                array_fill(NULL::smallint, ARRAY[late.own]) || pair.own,
                array_fill(NULL::smallint, ARRAY[late.other]) || pair.other
            ) WITH ORDINALITY AS held (own, other, place)
        LEFT JOIN fbsa.run_advertiser AS mine ON p.run_id = mine.run_id AND held.own = mine.position
        LEFT JOIN fbsa.run_advertiser AS theirs
            ON p.other_run_id = theirs.run_id AND held.other = theirs.position
        WHERE mine.name IS DISTINCT FROM theirs.name OR (held.own IS NULL) <> (held.other IS NULL)
    ) AS d
INNER JOIN fbsa.slot AS s ON d.grid_id = s.grid_id AND d.slot_index = s.slot_index
WHERE p.kind = 'allocation' AND p.obstacle IS NULL;

-- Of two plans, on the billboards and days that both have: a row for each position.
CREATE OR REPLACE VIEW fbsa.plan_difference AS
SELECT
    r.run_id,
    r.other_run_id,
    b.code AS billboard,
    s.slot_index,
    s.weekday,
    s.start_time,
    s.end_time,
    moved.advertiser,
    moved.other_advertiser,
    s.starts_at,
    NULL::text AS note
FROM fbsa.run_pair AS r
CROSS JOIN
    LATERAL (
        SELECT
            array_agg(a.name ORDER BY a.position) FILTER (WHERE a.run_id = r.run_id) AS own,
            -- An order that was renamed in between is the same order.
            array_agg(coalesce(same.name, a.name) ORDER BY a.position)
            FILTER (WHERE a.run_id = r.other_run_id) AS other
        FROM fbsa.run_advertiser AS a
        LEFT JOIN fbsa.run_advertiser AS same
            ON r.run_id = same.run_id AND a.order_id = same.order_id
        WHERE a.run_id IN (r.run_id, r.other_run_id)
    ) AS named
INNER JOIN fbsa.run_billboard AS b ON r.run_id = b.run_id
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
            WHERE
                p.run_id = r.run_id
                AND op.run_id = r.other_run_id
                AND p.billboard_id = b.billboard_id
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
WHERE
    r.kind = 'plan' AND r.obstacle IS NULL
    AND moved.advertiser IS DISTINCT FROM moved.other_advertiser;

-- The slots of a plan that another lacks: a row for each position that is held, or else one.
CREATE OR REPLACE VIEW fbsa.plan_surplus AS
SELECT
    r.run_id,
    r.other_run_id,
    b.code AS billboard,
    s.slot_index,
    s.weekday,
    s.start_time,
    s.end_time,
    a.name AS advertiser,
    s.starts_at,
    fbsa.only_in(r.run_id) AS note
FROM fbsa.run_pair AS r
INNER JOIN fbsa.run_billboard AS b ON r.run_id = b.run_id
CROSS JOIN
    LATERAL (
        SELECT
            t.*,
            fbsa.loop_at(d.holders, t.place_in_day, p.positions) AS holders
        FROM fbsa.plan_billboard AS p
        INNER JOIN fbsa.plan_day AS d ON p.run_id = d.run_id AND p.billboard_id = d.billboard_id
        INNER JOIN fbsa.slot AS t ON r.grid_id = t.grid_id AND d.day = t.day
        WHERE
            p.run_id = r.run_id AND p.billboard_id = b.billboard_id AND NOT EXISTS (
                SELECT 1 FROM fbsa.plan_day AS theirs
                WHERE
                    theirs.run_id = r.other_run_id AND theirs.billboard_id = b.billboard_id
                    AND theirs.day = d.day
            )
        ORDER BY p.run_id
    ) AS s
LEFT JOIN LATERAL unnest(s.holders) AS held (position) ON held.position >= 0
LEFT JOIN fbsa.run_advertiser AS a ON r.run_id = a.run_id AND held.position = a.position
WHERE r.kind = 'plan' AND r.obstacle IS NULL;

-- Filter by both runs: without that it compares every pair.
CREATE OR REPLACE VIEW fbsa_report.run_difference AS
SELECT * FROM fbsa.allocation_difference
UNION ALL
SELECT * FROM fbsa.plan_difference
UNION ALL
SELECT
    run_id,
    other_run_id,
    billboard,
    slot_index,
    weekday,
    start_time,
    end_time,
    advertiser,
    NULL AS other_advertiser,
    starts_at,
    note
FROM fbsa.plan_surplus
UNION ALL
SELECT
    other_run_id,
    run_id,
    billboard,
    slot_index,
    weekday,
    start_time,
    end_time,
    NULL AS advertiser,
    advertiser AS other_advertiser,
    starts_at,
    note
FROM fbsa.plan_surplus
UNION ALL
SELECT
    run_id,
    other_run_id,
    NULL AS billboard,
    NULL AS slot_index,
    NULL AS weekday,
    NULL AS start_time,
    NULL AS end_time,
    NULL AS advertiser,
    NULL AS other_advertiser,
    NULL AS starts_at,
    obstacle || ' So their slots cannot be compared.' AS note
FROM fbsa.run_pair
WHERE obstacle IS NOT NULL;
