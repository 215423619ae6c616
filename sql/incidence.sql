-- Stored incidence: who passes which slot. From psql:
--
--     SELECT * FROM fbsa.entries(fbsa.incidence_for('default', radius => 50, slot => '15 min'));
--
-- needs: contacts.sql slots.sql

-- An incidence and the earlier ones that it adds to.
CREATE OR REPLACE FUNCTION fbsa.layers(of_incidence integer) RETURNS integer[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        WITH RECURSIVE layer AS (
            SELECT id, base_id FROM fbsa.incidence WHERE id = of_incidence
            UNION ALL
            SELECT i.id, i.base_id FROM fbsa.incidence AS i INNER JOIN layer ON i.id = layer.base_id
        )
        SELECT id FROM layer
    );
END
$$;

-- One layer's entries, unpacked. They may repeat.
CREATE OR REPLACE VIEW fbsa.layer_entry AS
SELECT
    incidence_id,
    billboard_id,
    slot_index,
    trajectory_id,
    coalesce(visit_key, 0) AS visit_key,
    coalesce(chance, 1) AS chance,
    coalesce(scale, 1) AS scale
FROM (
    SELECT
        incidence_id,
        billboard_id,
        unnest(slot_indexes) AS slot_index,
        unnest(trajectory_ids) AS trajectory_id,
        unnest(visit_keys) AS visit_key,
        unnest(chances) AS chance,
        unnest(scales) AS scale
    FROM fbsa.incidence_billboard
) AS unpacked;

-- One row per slot and member. Its probability is `chance` times its billboard's, and its member
-- counts for `scale` times its trajectory's weight. Both are 1 unless the incidence is a forecast.
CREATE OR REPLACE FUNCTION fbsa.entries(of_incidence integer)
RETURNS TABLE (
    billboard_id integer,
    slot_index integer,
    trajectory_id integer,
    visit_key bigint,
    chance float8,
    scale float8
)
LANGUAGE plpgsql ROWS 1000000 AS $$
DECLARE
    layer_ids CONSTANT integer[] := fbsa.layers(of_incidence);
BEGIN
    RETURN QUERY
    SELECT DISTINCT e.billboard_id, e.slot_index, e.trajectory_id, e.visit_key, e.chance, e.scale
    FROM fbsa.layer_entry AS e
    WHERE e.incidence_id = any(layer_ids);
END
$$;

-- PostgreSQL ends an array, and a row that it sends, at 1 GB. An entry is sent in up to 44 bytes,
-- which leaves room for parts that are uneven.
CREATE OR REPLACE FUNCTION fbsa.entries_per_part() RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 10000000;

-- In how many parts to pack each billboard's entries, so that they fit even if all the visits that
-- `is_among` picks are at one billboard. Contacts are as entries of one endless period.
CREATE OR REPLACE FUNCTION fbsa.parts_for(
    of_market integer, loads integer[], inserted_since timestamptz, seconds float8, periods bigint
) RETURNS integer
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    per_leg float8;
    per_visit float8;
    enough float8;
BEGIN
    SELECT
        least(m.max_gap_seconds / seconds + 2, periods),
        CASE
            WHEN bool_or(c.has_stays) THEN periods
            WHEN count(c.first_fix_at) > 0 THEN 1 + least(m.max_gap_seconds / seconds + 2, periods)
            ELSE 1
        END
    INTO per_leg, per_visit
    FROM fbsa.market AS m INNER JOIN fbsa.visit_change AS c ON c.market_id = m.id
    WHERE m.id = of_market
    GROUP BY m.id;
    -- A visit takes over 72 bytes, so the table's size often saves reading it.
    enough := ceil(per_visit * pg_relation_size('fbsa.visit') / 72 / fbsa.entries_per_part());
    IF enough <= 8 THEN
        RETURN greatest(enough, 1);
    END IF;
    RETURN (
        SELECT greatest(ceil(sum(CASE
            WHEN v.is_fix THEN 1 + per_leg
            WHEN v.ends_at IS NULL THEN 1
            ELSE least(date_part('epoch', v.ends_at - v.starts_at) / seconds + 2, periods)
        END) / fbsa.entries_per_part()), 1)
        FROM fbsa.visit AS v
        WHERE v.market_id = of_market
            AND fbsa.is_among(v.load_id, v.inserted_at, loads, inserted_since)
    );
END
$$;

-- A market's changes that are not among some. Each single-row INSERT is one, so they may be many.
CREATE OR REPLACE FUNCTION fbsa.changes_besides(of_market integer, covered bigint[])
RETURNS SETOF fbsa.visit_change
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN QUERY
    SELECT c.* FROM fbsa.visit_change AS c
    -- A generic plan takes the list for short, and so always hashes it.
    WHERE c.market_id = of_market AND c.id NOT IN (SELECT unnest(covered));
END
$$;

-- The entries that an incidence has over its base, packed per billboard.
CREATE OR REPLACE FUNCTION fbsa.new_entries(
    wanted fbsa.incidence, covered bigint[], shard integer, shards integer
) RETURNS TABLE (
    billboard_id integer,
    part integer,
    slot_indexes integer[],
    trajectory_ids integer[],
    visit_keys bigint[]
)
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 1000000
SET search_path FROM CURRENT SET plan_cache_mode = force_custom_plan SET jit = off
-- The planner fears for the arrays' memory, and would sort every entry in order to group them.
SET enable_sort = off
SET max_parallel_workers_per_gather = 0 SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    of_market CONSTANT integer := wanted.market_id;
    radius CONSTANT float8 := wanted.radius;
    size CONSTANT point := fbsa.cell_size(of_market, radius);
    seconds CONSTANT bigint := wanted.slot_seconds;
    periods CONSTANT bigint :=
        coalesce(fbsa.check_slots(wanted.slot_seconds, wanted.cycle), 2 ^ 31);
    opens CONSTANT timestamptz := coalesce(wanted.since, '-infinity');
    closes CONSTANT timestamptz := coalesce(wanted.until, 'infinity');
    by_visit CONSTANT boolean := wanted.count = 'visits';
    loads integer[];
    inserted_since timestamptz;
    earliest timestamptz;
    latest timestamptz;
    fixes_from timestamptz;
    any_stays boolean;
    firsts float8[];
    shifts bigint[];
    parts integer;
BEGIN
    SELECT
        CASE WHEN covered IS NOT NULL THEN array_remove(array_agg(DISTINCT load_id), NULL) END,
        min(first_inserted_at), min(first_at), max(last_at), min(first_fix_at), bool_or(has_stays)
    INTO loads, inserted_since, earliest, latest, fixes_from, any_stays
    FROM fbsa.changes_besides(of_market, covered);
    parts := fbsa.parts_for(of_market, loads, inserted_since, seconds, periods);
    IF wanted.cycle = 'none' THEN
        firsts := ARRAY['-infinity'::float8];
        shifts := ARRAY[-extract(EPOCH FROM opens)];
    ELSE
        -- A pass may start at an older fix, so the clock is read from further back.
        SELECT array_agg(c.first_second ORDER BY c.first_second),
            array_agg(c.shift ORDER BY c.first_second)
        INTO firsts, shifts
        FROM fbsa.market AS m, fbsa.clock_stretches(
            m.timezone, earliest - make_interval(secs => 2 * m.max_gap_seconds),
            latest + interval '1s'
        ) AS c
        WHERE m.id = of_market;
    END IF;

    RETURN QUERY
    WITH instant AS (
        SELECT
            billboard_id, trajectory_id, CASE WHEN by_visit THEN visit_key END AS visit_key,
            -- The planner drops the look-up if the clocks never change.
            (floor(date_part('epoch', starts_at))::bigint + CASE
                WHEN cardinality(shifts) = 1 THEN shifts[1]
                ELSE shifts[width_bucket(date_part('epoch', starts_at), firsts)]
            END) / seconds AS n
        FROM fbsa.visits_within(of_market, radius, size, loads, inserted_since)
        WHERE fbsa.is_in(trajectory_id, shard, shards)
            AND starts_at >= opens AND starts_at < closes AND (ends_at > starts_at) IS NOT TRUE
    ), span AS (
        SELECT * FROM fbsa.visits_within(of_market, radius, size, loads, inserted_since)
        WHERE any_stays AND fbsa.is_in(trajectory_id, shard, shards)
        UNION ALL
        SELECT billboard_id, trajectory_id, visit_key, starts_at, ends_at FROM fbsa.legs_within(
            of_market, radius, greatest(fixes_from, wanted.since), wanted.until, shard, shards
        )
        WHERE fixes_from IS NOT NULL
    ), clipped AS (
        SELECT
            billboard_id, trajectory_id, CASE WHEN by_visit THEN visit_key END AS visit_key,
            floor(date_part('epoch', greatest(starts_at, opens))) AS first_second,
            ceil(date_part('epoch', least(ends_at, closes))) - 1 AS last_second
        FROM span
        WHERE ends_at > starts_at AND starts_at < closes AND ends_at > opens
    ), piece AS (
        -- One piece per UTC offset that the span sees.
        SELECT
            c.*,
            generate_series(
                width_bucket(first_second, firsts), width_bucket(last_second, firsts)
            ) AS k
        FROM clipped AS c
    ), numbered AS (
        SELECT
            billboard_id, trajectory_id, visit_key,
            (greatest(first_second, firsts[k])::bigint + shifts[k]) / seconds AS first_n,
            (least(last_second, firsts[k + 1] - 1)::bigint + shifts[k]) / seconds AS last_n
        FROM piece
    ), entry AS (
        SELECT billboard_id, trajectory_id, visit_key, n % periods AS slot_index FROM instant
        UNION ALL
        SELECT DISTINCT
            billboard_id, trajectory_id, visit_key,
            generate_series(first_n, least(last_n, first_n + periods - 1)) % periods
        FROM numbered
    )
    SELECT
        billboard_id,
        shard + shards * CASE
            WHEN parts = 1 THEN 0 ELSE abs((trajectory_id / shards + slot_index) % parts)::integer
        END,
        array_agg(slot_index::integer), array_agg(trajectory_id),
        array_agg(visit_key) FILTER (WHERE by_visit)
    FROM entry
    GROUP BY 1, 2;
END
$$;

-- A function of its own, as only a plain SELECT runs on several cores, and never an INSERT.
CREATE OR REPLACE FUNCTION fbsa.new_rows(wanted fbsa.incidence, covered bigint[])
RETURNS SETOF record
LANGUAGE plpgsql STABLE SET jit = off SET parallel_tuple_cost = 0 AS $$
BEGIN
    RETURN QUERY EXECUTE fbsa.for_each_shard('SELECT * FROM fbsa.new_entries($1, $2, %s, %s)')
        USING wanted, covered;
END
$$;

-- The id of the incidence for these settings and the data as it is now. One that is stored is
-- reused; if visits have only been added since, only those are joined.
CREATE OR REPLACE FUNCTION fbsa.incidence_for(
    market text,
    radius float8 DEFAULT 100,
    slot interval DEFAULT '1 hour',
    cycle text DEFAULT 'day',
    since timestamptz DEFAULT NULL,
    until timestamptz DEFAULT NULL,
    count text DEFAULT 'people'
) RETURNS integer
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    of_market CONSTANT integer := fbsa.market_id(market);
    seconds CONSTANT integer := extract(EPOCH FROM slot);
    digest CONSTANT text := fbsa.market_digest(of_market);
    changes CONSTANT bigint[] := fbsa.change_ids(of_market);
    base fbsa.incidence;
    made fbsa.incidence;
BEGIN
    PERFORM fbsa.check_slots(seconds, cycle), fbsa.check_radius(of_market, radius);
    IF count IS NULL OR count NOT IN ('people', 'visits') THEN
        PERFORM fbsa.refuse(format('The count must be people or visits, not %L.', count));
    ELSIF cycle = 'none' AND (since IS NULL OR since <> date_trunc('second', since)) THEN
        PERFORM fbsa.refuse(
            'With the cycle none, slots start at since, which must be a whole second.'
        );
    ELSIF since >= until THEN
        PERFORM fbsa.refuse('The window is empty: until must be later than since.');
    ELSIF (SELECT m.timezone FROM fbsa.market AS m WHERE m.id = of_market) IS NULL THEN
        PERFORM fbsa.refuse(
            format('Market %L has no time zone.', market), 'Set fbsa.market.timezone.'
        );
    END IF;

    -- Sorted before they are tested, so that mostly only the first is.
    SELECT i.* INTO base FROM (
        SELECT i.* FROM fbsa.incidence AS i
        WHERE i.market_id = of_market AND i.market_digest = digest AND i.forecast IS NULL
            AND (i.radius, i.slot_seconds, i.cycle, i.since, i.until, i.count)
                IS NOT DISTINCT FROM (radius, seconds, cycle, since, until, count)
        ORDER BY cardinality(i.change_ids) DESC, i.id
        OFFSET 0
    ) AS i
    WHERE NOT EXISTS (SELECT unnest(i.change_ids) EXCEPT SELECT unnest(changes))
    LIMIT 1;
    IF base.change_ids = changes THEN
        RETURN base.id;
    END IF;
    -- A fix that falls among the old ones changes their legs, and any other change may remove.
    IF cardinality(fbsa.layers(base.id)) >= 200 OR EXISTS (
        SELECT FROM fbsa.changes_besides(of_market, base.change_ids) AS c
        WHERE (c.load_id, c.first_inserted_at) IS NULL OR c.first_fix_at <= (
            SELECT max(o.last_fix_at) FROM fbsa.visit_change AS o
            WHERE o.id = any(base.change_ids)
        )
    ) THEN
        base := NULL;
    END IF;

    INSERT INTO fbsa.incidence (
        market_id, base_id, radius, slot_seconds, cycle, since, until, count, market_digest,
        change_ids
    )
    VALUES (of_market, base.id, radius, seconds, cycle, since, until, count, digest, changes)
    RETURNING * INTO made;
    INSERT INTO fbsa.incidence_billboard (
        incidence_id, billboard_id, part, slot_indexes, trajectory_ids, visit_keys
    )
    SELECT made.id, e.* FROM fbsa.new_rows(made, base.change_ids) AS e (
        billboard_id integer, part integer, slots integer[], trajectories integer[], keys bigint[]
    );
    RETURN made.id;
END
$$;
