-- Plans against what was played. The functions have their owner's rights, so readers need none.
-- They give whole rows: joined to another table, one could be run again for each row of that.
-- needs: logged.sql publishing.sql report/audit.sql report/ledger.sql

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

-- Per order, in its unit: planned and delivered in the logged slots, and where it will end. This is
-- for the plans that do not go by the ledger alone.
CREATE OR REPLACE FUNCTION fbsa.pace(of_run fbsa.run, is_reader boolean)
RETURNS TABLE (
    name text, unit text, demand float8, planned float8, delivered float8, projected float8
)
LANGUAGE plpgsql STABLE ROWS 50 SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB'
-- Its steps come from functions and arrays, which have no statistics and are taken for a few rows.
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

CREATE OR REPLACE FUNCTION fbsa.is_draft(of_run integer) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN NOT fbsa.is_in_ledger(of_run);
END
$$;

-- Whether the ledger has all that there is to say of a plan's flight. One of an earlier release has
-- no marks, and has not stored its reach by the day.
CREATE OR REPLACE FUNCTION fbsa.goes_by_ledger(of_run integer) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN fbsa.is_in_ledger(of_run) AND EXISTS (
        SELECT FROM fbsa.run AS r
        WHERE r.id = of_run AND r.marks IS NOT NULL AND r.flight_last - r.flight_first + 1 = (
            SELECT count(d.run_id) FROM fbsa.ledger_day AS d
            WHERE d.market_id = r.market_id AND d.day BETWEEN r.flight_first AND r.flight_last
        )
    );
END
$$;

-- In place of a figure that the ledger rounds or hides: a guess, within what it does show.
CREATE OR REPLACE FUNCTION fbsa.as_guessed(figure float8, guess float8, shown text) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN coalesce(CASE
    WHEN shown IS NULL THEN figure
    ELSE least(
        greatest(guess, fbsa.as_shown(figure, shown) / sqrt(1.05::float8)),
        fbsa.as_shown(figure, shown) * sqrt(1.05::float8)
    )
END, 0);

-- As `pace`, for the other plans. Each order is added up by itself, so a filter reads no others.
CREATE OR REPLACE VIEW fbsa.ledger_pace AS
SELECT
    r.id AS run_id,
    a.name,
    a.unit,
    a.demand,
    fbsa.as_guessed(own.scale * s.planned, a.promised * least(
        s.planned_plays / nullif(a.plays, 0), own.most
    ), p.shown) AS planned,
    fbsa.as_guessed(own.scale * s.delivered, a.promised * least(
        s.delivered_plays / nullif(a.plays, 0), own.most
    ), p.shown) AS delivered,
    fbsa.as_guessed(own.scale * s.projected, a.promised * least(
        s.projected_plays / nullif(a.plays, 0), own.most
    ), p.shown) AS projected,
    p.shown IS NOT NULL AS is_pooled,
    r.market_id,
    a.order_id
FROM fbsa.run AS r
INNER JOIN fbsa.shown_advertiser AS a ON r.id = a.run_id
CROSS JOIN
    LATERAL (
        SELECT
            order_id,
            CASE WHEN a.unit = 'share' THEN a.unit_scale / 3600 ELSE 1 END AS scale,
            CASE WHEN a.unit = 'reach' THEN 1 END AS most
        FROM fbsa.plan_holder
        WHERE run_id = a.run_id AND position = a.position
        LIMIT 1
    ) AS own
LEFT JOIN LATERAL (
    SELECT CASE WHEN a.is_pooled THEN 'none' ELSE shown END AS shown
    FROM fbsa.order_privacy
    WHERE order_id = own.order_id AND a.unit IN ('reach', 'impressions')
    LIMIT 1
) AS p ON TRUE
CROSS JOIN
    LATERAL (
        SELECT
            -- After a loss, the ledger's planned reach counts people that the plan had met before.
            coalesce(sum(coalesce(CASE
                WHEN a.unit = 'reach' THEN (
                    SELECT a.unit_scale * o.reach FROM fbsa.plan_order_day AS o
                    WHERE
                        o.run_id = a.run_id AND o.position = a.position AND o.day = d.day
                        AND NOT EXISTS (
                            SELECT 1 FROM fbsa.order_day AS rest
                            WHERE
                                rest.order_id = d.order_id AND rest.day = d.day AND rest.is_planned
                        )
                )
            END, d.planned)) FILTER (WHERE NOT d.is_planned), 0) AS planned,
            coalesce(sum(got.amount) FILTER (WHERE NOT d.is_planned), 0) AS delivered,
            coalesce(sum(CASE WHEN d.status = 'held' THEN d.planned ELSE got.amount END), 0)
                AS projected,
            coalesce(sum(d.planned_plays) FILTER (WHERE NOT d.is_planned), 0) AS planned_plays,
            coalesce(sum(d.plays) FILTER (WHERE NOT d.is_planned), 0) AS delivered_plays,
            coalesce(sum(CASE WHEN d.status = 'held' THEN d.planned_plays ELSE d.plays END), 0)
                AS projected_plays
        FROM fbsa.order_day AS d
        CROSS JOIN
            LATERAL (
                SELECT fbsa.amount_in(a.unit, d.plays, d.seconds, d.impressions, d.reach) AS amount
            ) AS got
        WHERE d.order_id = own.order_id AND d.day BETWEEN r.flight_first AND r.flight_last
    ) AS s
WHERE r.kind = 'plan' AND r.status = 'succeeded' AND a.is_order AND fbsa.goes_by_ledger(r.id);

CREATE OR REPLACE VIEW fbsa_report.pacing AS
SELECT
    p.run_id,
    p.name AS advertiser,
    p.unit,
    p.demand,
    p.planned AS planned_to_date,
    p.delivered AS delivered_to_date,
    p.projected,
    coalesce(p.projected / nullif(p.demand, 0), 1) AS projected_fill,
    p.is_pooled AS pooled,
    p.market,
    p.order_id,
    p.draft
FROM (
    SELECT
        l.run_id,
        l.name,
        l.unit,
        l.demand,
        l.planned,
        l.delivered,
        l.projected,
        l.is_pooled,
        m.name AS market,
        l.order_id,
        FALSE AS draft
    FROM fbsa.ledger_pace AS l
    INNER JOIN fbsa.market AS m ON l.market_id = m.id
    UNION ALL
    SELECT
        r.id AS run_id,
        w.name,
        w.unit,
        w.demand,
        w.planned,
        w.delivered,
        w.projected,
        w.unit IN ('reach', 'impressions') AND fbsa.least_shown_of(r) > 0 AS is_pooled,
        m.name AS market,
        (
            SELECT a.order_id FROM fbsa.run_advertiser AS a
            WHERE a.run_id = r.id AND a.name = w.name
        ) AS order_id,
        fbsa.is_draft(r.id) AS draft
    FROM fbsa.market AS m
    INNER JOIN fbsa.run AS r ON m.id = r.market_id
    -- It names the market, so that no plan of another is worked out before a filter drops it.
    CROSS JOIN LATERAL fbsa.pace(r, fbsa.is_reader() AND m.id = r.market_id) AS w
    WHERE r.kind = 'plan' AND r.status = 'succeeded' AND NOT fbsa.goes_by_ledger(r.id)
) AS p;

DROP FUNCTION IF EXISTS fbsa.pace(fbsa.run);
