-- Plans against what was played. The functions have their owner's rights, so readers need none.
-- They give whole rows: joined to another table, one could be run again for each row of that.
-- needs: publishing.sql report/audit.sql

-- What orders had in a plan's flight up to a moment, day by day. It is the ledger's where the plan
-- is on air, or comes from one that is. For a draft it is what the ledger would have.
CREATE OR REPLACE FUNCTION fbsa.had_under(
    of_run fbsa.run, until timestamptz, exposed integer[], for_reader boolean
)
RETURNS TABLE (day date, run_id integer, is_stored boolean, status text, had fbsa.day_of_order)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    zone CONSTANT text := (SELECT g.timezone FROM fbsa.slot_grid AS g WHERE g.id = of_run.grid_id);
    of_day date;
    recorded integer;
    dealer fbsa.run;
    earlier fbsa.run;
BEGIN
    FOR of_day IN
        SELECT of_run.flight_first + generate_series(0, of_run.flight_last - of_run.flight_first)
    LOOP
        EXIT WHEN fbsa.midnight(zone, of_day) >= until;
        recorded := (
            SELECT d.run_id FROM fbsa.ledger_day AS d
            WHERE d.market_id = of_run.market_id AND d.day = of_day AND NOT for_reader
        );
        dealer := of_run;
        LOOP
            is_stored := recorded IS NOT NULL AND (
                fbsa.is_in_ledger(dealer.id) OR (dealer.is_roll AND of_day < dealer.dealt_from)
            ) IS TRUE;
            EXIT WHEN is_stored OR for_reader;
            SELECT * INTO earlier FROM fbsa.carried_from(dealer, of_day);
            EXIT WHEN NOT FOUND;
            dealer := earlier;
        END LOOP;
        IF is_stored AND fbsa.midnight(zone, of_day + 1) <= until THEN
            RETURN QUERY
            SELECT of_day, recorded, TRUE, d.status, (
                d.order_id, d.is_planned, d.plays, d.seconds, d.impressions, d.reach,
                d.planned_plays, d.planned, d.open_seconds, d.owed_seconds, d.dayparts,
                CASE WHEN d.order_id = any(exposed) THEN d.places END,
                CASE WHEN d.order_id = any(exposed) THEN d.seen END
            )::fbsa.day_of_order
            FROM fbsa.order_day AS d INNER JOIN fbsa.advertiser AS a ON a.id = d.order_id
            WHERE a.market_id = of_run.market_id AND d.day = of_day;
        ELSE
            RETURN QUERY
            SELECT of_day, r.id, FALSE, 'booked', w
            FROM fbsa.run AS r,
                fbsa.work_out_day(
                    r.market_id, r, of_day, had_under.until, exposed, '{}', for_reader
                ) AS w
            WHERE r.id = CASE WHEN is_stored THEN recorded ELSE dealer.id END;
        END IF;
    END LOOP;
END
$$;

-- Per day of a plan's flight: how far the logs speak of it.
CREATE OR REPLACE FUNCTION fbsa.logged_days(of_run fbsa.run)
RETURNS TABLE (day date, starts_at timestamptz, ends_at timestamptz, logged_until timestamptz)
LANGUAGE sql STABLE AS $$
    SELECT s.day, min(s.starts_at), max(s.ends_at),
        fbsa.logged_until(of_run.market_id, of_run, s.day)
    FROM fbsa.slot AS s WHERE s.grid_id = of_run.grid_id
    GROUP BY s.day
$$;

-- Per order, in its unit: planned and delivered in the logged slots, and where it will end.
CREATE OR REPLACE FUNCTION fbsa.pace(of_run fbsa.run, is_reader boolean)
RETURNS TABLE (
    name text, unit text, demand float8, planned float8, delivered float8, projected float8
)
LANGUAGE plpgsql STABLE ROWS 50 SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB'
SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    logged CONSTANT boolean[] := ARRAY(
        SELECT (s.ends_at <= d.logged_until) IS TRUE
        FROM fbsa.slot AS s INNER JOIN fbsa.logged_days(of_run) AS d USING (day)
        WHERE s.grid_id = of_run.grid_id ORDER BY s.slot_index
    );
    width CONSTANT integer := (
        SELECT p.stretches FROM fbsa.plan_billboard AS p WHERE p.run_id = of_run.id LIMIT 1
    );
    reaching smallint[];
    fewest integer;
BEGIN
    PERFORM fbsa.answer_as_reader(is_reader);
    fewest := fbsa.least_shown_of(of_run);
    reaching := ARRAY(
        SELECT a.position FROM fbsa.shown_advertiser AS a
        WHERE a.run_id = of_run.id AND a.unit = 'reach' AND NOT a.is_pooled
            AND true = any(logged) AND of_run.incidence_id IS NOT NULL
    );
    RETURN QUERY
    WITH own AS MATERIALIZED (
        SELECT h.position AS holder, h.unit, h.impression_scale, u.is_stored, u.status, (u.had).*
        FROM fbsa.had_under(of_run, 'infinity', '{}', fewest > 0) AS u
        INNER JOIN fbsa.plan_holder AS h ON h.run_id = of_run.id AND h.order_id = (u.had).order_id
    ), part AS (
        -- Version 0 is planned to date, 1 delivered, and 2 projected. A hold goes as planned.
        SELECT v.version, o.holder, sum(v.amount) AS amount, sum(v.impressions) AS impressions
        FROM own AS o
        CROSS JOIN fbsa.amount_in(o.unit, o.plays, o.seconds, o.impressions, o.reach) AS got
        CROSS JOIN LATERAL (
            SELECT 0, o.planned, NULL::float8 WHERE NOT o.is_planned
            UNION ALL
            SELECT 1, got, o.impressions WHERE NOT o.is_planned
            UNION ALL
            SELECT 2, CASE WHEN o.status = 'held' THEN o.planned ELSE got END, o.impressions
        ) AS v (version, amount, impressions)
        GROUP BY 1, 2
    ), is_measured AS (
        -- The ledger has measured reach. A draft's is worked out from its own forecast.
        SELECT v.version, a.position AS holder FROM fbsa.run_advertiser AS a,
            generate_series(0, 2) AS v (version)
        WHERE a.run_id = of_run.id AND a.position IN (SELECT holder FROM own WHERE is_stored)
            AND (v.version > 0 OR a.had > 0)
    ), exposure AS (
        SELECT v.version, h.holder, b.billboard_id, h.stretch, v.seen
        FROM fbsa.run_billboard AS b, fbsa.held_on(of_run.id, b.billboard_id, logged) AS h,
            LATERAL (VALUES (0, h.seen), (2, -h.seen)) AS v (version, seen)
        WHERE b.run_id = of_run.id AND h.holder = any(reaching) AND cardinality(reaching) > 0
        UNION ALL
        SELECT 2, ((place - 1) / b.stretches)::smallint, b.billboard_id, (place - 1) % b.stretches,
            e.seen
        FROM fbsa.plan_billboard AS b, unnest(b.seen) WITH ORDINALITY AS e (seen, place)
        WHERE b.run_id = of_run.id AND e.seen > 0 AND cardinality(reaching) > 0
        UNION ALL
        SELECT version, o.holder, (e.place >> 20)::integer,
            (e.place & 1048575) * width / o.dayparts, e.seen * 3600 / of_run.slot_seconds
        FROM own AS o, unnest(o.places, o.seen) AS e (place, seen), generate_series(1, 2) AS version
        WHERE NOT o.is_planned AND o.holder = any(reaching)
    ), reached AS MATERIALIZED (
        SELECT u.* FROM (
            SELECT array_agg(version) AS versions, array_agg(holder) AS holders,
                array_agg(billboard_id) AS ids, array_agg(stretch) AS stretches,
                array_agg(seen) AS seen
            FROM (
                SELECT version, holder, billboard_id, stretch, sum(seen) AS seen FROM exposure
                WHERE (version, holder) NOT IN (TABLE is_measured)
                GROUP BY 1, 2, 3, 4
                HAVING sum(seen) > 1e-12
            ) AS e
            HAVING count(*) > 0
        ) AS h, fbsa.audience_of(of_run, h.versions, h.holders, h.ids, h.stretches, h.seen) AS u
    ), amount AS (
        SELECT a.name, a.unit, a.demand, p.version, CASE
            WHEN a.unit = 'share' THEN a.unit_scale * p.amount / 3600
            WHEN a.unit <> 'reach' OR (p.version, p.holder) IN (TABLE is_measured) THEN p.amount
            WHEN a.position = any(reaching) AND coalesce(u.people, 0) >= fewest
                THEN a.unit_scale * u.reach
            -- Without enough of the forecast's people, reach is taken to follow the impressions.
            ELSE a.unit_scale * a.influence * least(coalesce(p.impressions, (
                SELECT sum(s.impressions) FROM fbsa.plan_period AS s
                WHERE s.run_id = of_run.id AND s.position = a.position AND logged[s.slot_index + 1]
            )) / nullif(a.impressions, 0), 1)
        END AS amount
        FROM fbsa.shown_advertiser AS a
        LEFT JOIN part AS p ON p.holder = a.position
        LEFT JOIN reached AS u ON u.holder = p.holder AND u.version = p.version
        WHERE a.run_id = of_run.id AND a.is_order
    )
    SELECT
        name, unit, demand,
        coalesce(sum(amount) FILTER (WHERE version = 0), 0),
        coalesce(sum(amount) FILTER (WHERE version = 1), 0),
        coalesce(sum(amount) FILTER (WHERE version = 2), 0)
    FROM amount
    GROUP BY name, unit, demand;
    PERFORM fbsa.answer_as_reader(false);
END
$$;

CREATE OR REPLACE VIEW fbsa_report.pacing AS
SELECT
    r.id AS run_id,
    p.name AS advertiser,
    p.unit,
    p.demand,
    p.planned AS planned_to_date,
    p.delivered AS delivered_to_date,
    p.projected,
    coalesce(p.projected / nullif(p.demand, 0), 1) AS projected_fill,
    p.unit IN ('reach', 'impressions') AND fbsa.least_shown_of(r) > 0 AS pooled
FROM fbsa.run AS r
CROSS JOIN LATERAL fbsa.pace(r, fbsa.is_reader()) AS p
WHERE r.kind = 'plan' AND r.status = 'succeeded';

DROP FUNCTION IF EXISTS fbsa.pace(fbsa.run);

CREATE OR REPLACE FUNCTION fbsa.plays_by_day(of_run fbsa.run)
RETURNS TABLE (name text, day date, planned float8, played float8, screens bigint)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB'
SET enable_nestloop = off AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH logged AS MATERIALIZED (
        SELECT * FROM fbsa.logged_days(of_run) WHERE logged_until IS NOT NULL
    ), holder AS MATERIALIZED (
        SELECT h.position, h.name, h.order_id FROM fbsa.plan_holder AS h WHERE h.run_id = of_run.id
    )
    SELECT
        h.name, p.day, sum(p.planned),
        CASE WHEN p.day IN (SELECT day FROM logged) THEN sum(p.played) END,
        count(DISTINCT p.billboard_id)
    FROM (
        SELECT o.position, s.day, o.plays AS planned, 0 AS played, NULL AS billboard_id
        FROM fbsa.plan_period AS o INNER JOIN fbsa.slot AS s USING (slot_index)
        WHERE o.run_id = of_run.id AND s.grid_id = of_run.grid_id
        UNION ALL
        SELECT coalesce(known.position, named.position), r.day, 0, r.plays, r.billboard_id
        FROM (
            SELECT d.day, r.* FROM logged AS d, LATERAL (
                SELECT r.billboard_id, r.order_id, r.advertiser, sum(r.plays) AS plays
                FROM fbsa.roll_ups(of_run.market_id, d.starts_at, d.ends_at) AS r
                GROUP BY 1, 2, 3
            ) AS r
        ) AS r
        LEFT JOIN holder AS known ON known.order_id = r.order_id
        LEFT JOIN holder AS named ON named.name = r.advertiser AND r.order_id IS NULL
    ) AS p
    INNER JOIN holder AS h USING (position)
    GROUP BY 1, 2;
END
$$;

CREATE OR REPLACE VIEW fbsa_report.pacing_day AS
SELECT
    r.id AS run_id,
    p.name AS advertiser,
    p.day,
    p.planned AS planned_plays,
    p.played AS logged_plays,
    p.screens AS billboards
FROM fbsa.run AS r
CROSS JOIN LATERAL fbsa.plays_by_day(r) AS p
WHERE r.kind = 'plan' AND r.status = 'succeeded';

CREATE OR REPLACE FUNCTION fbsa.dark_days(of_run fbsa.run)
RETURNS TABLE (code text, day date)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB'
SET enable_nestloop = off AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    SELECT b.code, silent.day
    FROM fbsa.logged_days(of_run) AS d
    CROSS JOIN LATERAL (
        SELECT o.billboard_id, o.day
        FROM fbsa.plan_day AS o
        INNER JOIN fbsa.plan_billboard AS p USING (run_id, billboard_id)
        WHERE o.run_id = of_run.id AND o.day = d.day AND 0 <= any(o.holders[:p.positions * (
            SELECT count(*) FROM fbsa.slot AS s
            WHERE s.grid_id = of_run.grid_id AND s.day = d.day AND s.ends_at <= d.logged_until
        )])
        EXCEPT
        SELECT r.billboard_id, d.day
        FROM fbsa.roll_ups(of_run.market_id, d.starts_at, d.ends_at) AS r
    ) AS silent
    INNER JOIN fbsa.run_billboard AS b
        ON b.run_id = of_run.id AND b.billboard_id = silent.billboard_id
    LEFT JOIN fbsa.billboard AS own ON own.id = b.billboard_id
    WHERE d.logged_until IS NOT NULL AND own.sends_logs IS NOT FALSE;
END
$$;

CREATE OR REPLACE VIEW fbsa_report.dark_screen AS
SELECT
    r.id AS run_id,
    d.code AS billboard,
    d.day
FROM fbsa.run AS r
CROSS JOIN LATERAL fbsa.dark_days(r) AS d
WHERE r.kind = 'plan' AND r.status = 'succeeded';
