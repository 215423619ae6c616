-- Who envies whom in an allocation:
--
--     SELECT * FROM fbsa_report.envy(1) WHERE NOT ef1;
--
-- needs: report/envy_values.sql

-- Of the entries that viewers read, added up: about 20 seconds of one core.
CREATE OR REPLACE FUNCTION fbsa.most_quick_envy() RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN 5e7;

-- As `bundle_values`, for all bundles. They are divided among the cores, and into as many rounds as
-- keep the packed ones small. If `fbsa.quick_envy` is on, a run that would take long is refused.
CREATE OR REPLACE FUNCTION fbsa.all_bundle_values(of_run fbsa.run, fewest integer)
RETURNS TABLE (viewer smallint, holder smallint, whole float8, less_one float8, is_thin boolean)
LANGUAGE plpgsql STABLE ROWS 100000
SET jit = off SET parallel_tuple_cost = 0 AS $$
DECLARE
    layer_ids CONSTANT integer[] := fbsa.layers(of_run.incidence_id);
    span CONSTANT integer := (
        SELECT i.slots_per_entry FROM fbsa.incidence AS i WHERE i.id = of_run.incidence_id
    );
    holders CONSTANT float8 := (SELECT count(*) FROM fbsa.run_advertiser WHERE run_id = of_run.id);
    -- Their size tells how many they are, without reading them.
    entries CONSTANT float8 := least(span, holders) * (
        SELECT sum(pg_column_size(b.trajectory_ids)) / 4 FROM fbsa.incidence_billboard AS b
        WHERE b.incidence_id = any(layer_ids)
    );
    viewers float8;
    valuations float8;
    rounds integer;
BEGIN
    SELECT count(*), count(DISTINCT v.valuation) INTO viewers, valuations
    FROM fbsa.viewers(of_run.id) AS v;
    -- Packing an entry costs as much as reading it three times, and a pair as ten entries.
    IF current_setting('fbsa.quick_envy', TRUE) = 'on'
        AND entries * (viewers + 3) + 10 * holders * (holders + viewers) > fbsa.most_quick_envy()
    THEN
        PERFORM fbsa.refuse(
            format('Run %s is so large that it would take long.', of_run.id),
            format('In SQL, SELECT * FROM fbsa_report.envy(%s) has no limit.', of_run.id)
        );
    END IF;
    rounds := least(greatest(ceil(entries * valuations / fbsa.entries_per_part()), 1), holders);
    FOR round IN 0..rounds - 1 LOOP
        RETURN QUERY EXECUTE fbsa.for_each_shard(
            'SELECT * FROM fbsa.bundle_values($1, $2, $3, $4 + $5 * %s, $5 * %s)'
        ) USING of_run, span, fewest, round, rounds;
    END LOOP;
END
$$;

-- The holders of which a run cannot tell which slots they had booked. Formats 1 and 2 kept no bars,
-- but a run without dates has a note if there were bookings, and one with dates has their buyers.
CREATE OR REPLACE FUNCTION fbsa.unrecorded_holders(of_run fbsa.run) RETURNS smallint[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT a.position FROM fbsa.run_advertiser AS a
        WHERE a.run_id = of_run.id AND a.untargeted_slots IS NULL AND (
            'With no flight, every booking counts, whatever its date.' = any(of_run.notes)
            OR a.name IN (SELECT advertiser FROM fbsa.run_booking WHERE run_id = of_run.id)
        )
    );
END
$$;

CREATE OR REPLACE FUNCTION fbsa.holders_of_bookings(of_run integer) RETURNS smallint[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT h.holder
        FROM fbsa.run_billboard AS b
        INNER JOIN fbsa.assignment AS a ON a.run_id = b.run_id AND a.billboard_id = b.billboard_id
        CROSS JOIN unnest(a.owners) WITH ORDINALITY AS h (holder, place)
        WHERE b.run_id = of_run AND b.booked_slots <> ''
            AND fbsa.has_bit(b.booked_slots, h.place::integer - 1)
    );
END
$$;

-- Refuses a run whose envy cannot be worked out, and gives notice if only a part of it can.
CREATE OR REPLACE FUNCTION fbsa.check_envy(run_id integer, of_run fbsa.run) RETURNS void
LANGUAGE plpgsql STABLE AS $$
DECLARE
    too_old CONSTANT text := 'Run %s is of an earlier release, which did not record who may hold'
        ' which slot%s.';
    holders CONSTANT bigint := (
        SELECT count(*) FROM fbsa.run_advertiser AS a WHERE a.run_id = of_run.id
    );
    unrecorded CONSTANT integer := cardinality(fbsa.unrecorded_holders(of_run));
    viewing CONSTANT bigint := (SELECT count(*) FROM fbsa.viewers(run_id), unnest(positions));
BEGIN
    IF of_run.status IS DISTINCT FROM 'succeeded' THEN
        PERFORM fbsa.refuse(format('There is no finished run %s.', run_id));
    ELSIF of_run.kind = 'plan' THEN
        PERFORM fbsa.refuse(
            format('Run %s is a plan, whose slots are shared by several orders.', run_id),
            'Envy is measured for the runs of `fbsa allocate`.'
        );
    ELSIF of_run.incidence_id IS NULL THEN
        PERFORM fbsa.refuse(
            format('The inputs of run %s are gone: its incidence was pruned or erased.', run_id),
            'Allocate again to measure envy.'
        );
    ELSIF holders > 1 AND (viewing = 0 OR unrecorded = holders) THEN
        PERFORM fbsa.refuse(format(too_old, run_id, ''), 'Allocate again to measure envy.');
    ELSIF viewing < holders OR unrecorded > 0 THEN
        RAISE NOTICE '%', format(
            too_old, run_id, ', so envy is not known where targeting or bookings bear on it'
        );
    END IF;
END
$$;

-- It has its owner's rights, so that readers can call it. Of a run that is pooled they get only
-- figures that the views show them already, and most verdicts. docs/privacy.md has the rules.
CREATE OR REPLACE FUNCTION fbsa.shown_envy(run_id integer, is_reader boolean)
RETURNS TABLE (
    advertiser text, other text, own float8, theirs float8, theirs_less_one float8, ef1 boolean
)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
-- Advertisers that the statistics lack are taken for one, and each pair would search all values.
SET enable_nestloop = off SET plan_cache_mode = force_custom_plan SET jit = off
SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    measured CONSTANT fbsa.run := (SELECT r FROM fbsa.run AS r WHERE r.id = shown_envy.run_id);
    unrecorded CONSTANT smallint[] := fbsa.unrecorded_holders(measured);
    booking smallint[];
    fewest integer;
    has_weights CONSTANT boolean := measured.group_size IS NOT NULL;
BEGIN
    PERFORM fbsa.check_envy(shown_envy.run_id, measured), fbsa.answer_as_reader(is_reader);
    fewest := fbsa.least_shown_of(measured);
    IF fewest > 0 THEN
        booking := fbsa.holders_of_bookings(measured.id);
        RAISE NOTICE 'For this role, what could tell of fewer than % people is left out.', fewest;
    END IF;

    RETURN QUERY
    WITH holder AS MATERIALIZED (
        SELECT
            a.position, a.name, a.demand, a.influence, a.slots, a.valuation, a.is_pooled,
            least(a.demand, a.influence) AS own, v.viewer, v.is_unbarred,
            a.position <> all(unrecorded) AS is_recorded, a.position = any(booking) AS has_bookings
        FROM fbsa.shown_advertiser AS a
        LEFT JOIN (
            SELECT
                unnest(positions) AS position, viewer,
                untimely = '' AND FALSE = all(is_barred) AS is_unbarred
            FROM fbsa.viewers(measured.id)
        ) AS v ON v.position = a.position
        WHERE a.run_id = measured.id
    )
    SELECT
        i.name, j.name, i.own,
        CASE
            WHEN fewest = 0 THEN e.theirs
            WHEN j.slots = 0 THEN 0
            WHEN p.is_alike AND p.is_comparable THEN least(i.demand, j.influence)
        END,
        CASE WHEN fewest = 0 THEN e.less_one WHEN j.slots <= 1 THEN 0 END,
        CASE
            WHEN fewest = 0 THEN i.own >= e.less_one * (1 - 1e-9)
            WHEN j.slots <= 1 OR (i.own = i.demand AND NOT i.is_pooled) THEN TRUE
            -- Many advertisers' verdicts on one thin slot would close in on a person's weight.
            WHEN p.is_comparable AND (b.is_thin AND i.own < e.theirs * (1 - 1e-9)) IS NOT TRUE
                THEN i.own >= e.less_one * (1 - 1e-9)
        END
    FROM holder AS i
    INNER JOIN holder AS j ON j.position <> i.position
    LEFT JOIN fbsa.all_bundle_values(measured, fewest * has_weights::integer) AS b
        ON b.viewer = i.viewer AND b.holder = j.position
    CROSS JOIN LATERAL (
        SELECT
            i.viewer IS NOT NULL AND j.is_recorded AS is_known,
            -- Then it values the other's slots just as their holder does.
            (i.viewer = j.viewer OR (i.is_unbarred AND i.valuation = j.valuation))
                AND j.is_recorded AND NOT j.has_bookings AS is_alike
    ) AS k
    CROSS JOIN LATERAL (
        SELECT
            k.is_alike,
            NOT j.is_pooled AND (NOT i.is_pooled OR (i.slots = 0 AND k.is_alike)) AS is_comparable
    ) AS p
    CROSS JOIN LATERAL (
        SELECT
            CASE WHEN k.is_known THEN least(i.demand, coalesce(b.whole, 0)) END AS theirs,
            CASE WHEN k.is_known THEN least(i.demand, coalesce(b.less_one, 0)) END AS less_one
    ) AS e
    ORDER BY i.position, j.position;
    PERFORM fbsa.answer_as_reader(false);
END
$$;

-- As fbsa_report.audit.
CREATE OR REPLACE FUNCTION fbsa_report.envy(run_id integer)
RETURNS TABLE (
    advertiser text, other text, own float8, theirs float8, theirs_less_one float8, ef1 boolean
)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT * FROM fbsa.shown_envy(run_id, fbsa.is_reader());
END;

COMMENT ON FUNCTION fbsa_report.envy IS
'Per ordered pair of an allocation''s advertisers: what the first makes of the other''s slots.';
