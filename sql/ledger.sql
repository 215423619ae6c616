-- Keeps the ledger: stores each day anew when its logs, blocks or plan change. A day that is past
-- is stored under the terms that its orders had then. Reach is measured afterwards, in Python.
-- needs: booking_days.sql creatives.sql standing.sql totals.sql

-- The running totals of some orders, from a day on.
CREATE OR REPLACE FUNCTION fbsa.add_up(orders integer[], since date) RETURNS void
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET jit = off AS $$
BEGIN
    UPDATE fbsa.order_day AS d SET (
        total_plays, total_seconds, total_impressions, total_reach, total_open_seconds,
        total_owed_seconds, total_open_days
    ) = (t.plays, t.seconds, t.impressions, t.reach, t.open_seconds, t.owed_seconds, t.open_days)
    FROM (
        SELECT d.ctid AS place,
            coalesce(b.total_plays, 0) + sum(d.plays) OVER life AS plays,
            coalesce(b.total_seconds, 0) + sum(d.seconds) OVER life AS seconds,
            coalesce(b.total_impressions, 0) + sum(coalesce(d.impressions, 0)) OVER life
                AS impressions,
            coalesce(b.total_reach, 0) + sum(d.reach) OVER life AS reach,
            coalesce(b.total_open_seconds, 0) + sum(d.open_seconds) OVER life AS open_seconds,
            coalesce(b.total_owed_seconds, 0) + sum(d.owed_seconds) OVER life AS owed_seconds,
            coalesce(b.total_open_days, 0)
                + count(*) FILTER (WHERE d.open_seconds > 0 AND d.is_first) OVER life AS open_days
        FROM (SELECT DISTINCT unnest(orders) AS id) AS o
        LEFT JOIN LATERAL fbsa.last_before(o.id, since) AS b ON TRUE
        CROSS JOIN LATERAL (
            SELECT x.ctid, x.*, lag(x.day) OVER (ORDER BY x.day, x.is_planned)
                IS DISTINCT FROM x.day AS is_first
            FROM fbsa.order_day AS x WHERE x.order_id = o.id AND x.day >= since
        ) AS d
        WINDOW life AS (PARTITION BY d.order_id ORDER BY d.day, d.is_planned)
    ) AS t
    WHERE d.ctid = t.place;
END
$$;

-- Only its row type is used: what is kept of a row that is stored anew, without its large arrays.
CREATE OR REPLACE VIEW fbsa.day_before AS
SELECT
    order_id,
    is_planned,
    impressions,
    reach,
    planned,
    planned_plays,
    is_measured,
    has_exact_weights,
    frequency,
    frequency_people,
    universe,
    hash_array(billboards) AS screens
FROM fbsa.order_day;

-- An order has a row by its dates, its plan or its logs. Gives the orders that had or have one.
CREATE OR REPLACE FUNCTION fbsa.record_day(entry fbsa.ledger_day, only_orders integer[])
RETURNS integer[]
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    of_run CONSTANT fbsa.run := (SELECT r FROM fbsa.run AS r WHERE r.id = entry.run_id);
    orders CONSTANT integer[] := ARRAY(
        SELECT a.id FROM fbsa.advertiser AS a
        WHERE a.market_id = entry.market_id AND (a.id = any(only_orders)) IS NOT FALSE
    );
    is_past CONSTANT boolean := entry.day < fbsa.today_of(entry.market_id);
    earlier fbsa.day_before[];
    touched integer[];
BEGIN
    WITH gone AS (
        DELETE FROM fbsa.order_day AS d WHERE d.order_id = any(orders) AND d.day = entry.day
        RETURNING (
            d.order_id, d.is_planned, d.impressions, d.reach, d.planned, d.planned_plays,
            d.is_measured, d.has_exact_weights, d.frequency, d.frequency_people, d.universe,
            hash_array(d.billboards)
        )::fbsa.day_before AS d
    )
    SELECT array_agg(g.d) INTO earlier FROM gone AS g;

    WITH terms AS MATERIALIZED (
        -- A share that is cancelled is still owed its days, so it earns only a part of its price.
        SELECT t.*, (t.status IN ('booked', 'held') OR (t.unit = 'share' AND t.ends_on IS NOT NULL))
            AND (t.weekdays = '{}' OR extract(ISODOW FROM entry.day) = any(t.weekdays))
            AND entry.day <= coalesce(t.ends_on, entry.day) AND entry.day >= t.starts_on AS is_due
        FROM unnest(orders) AS id, fbsa.terms_on(id, entry.day) AS t
    ), worked AS MATERIALIZED (
        SELECT (w.had).*, w.billboards, w.billboard_plays, w.billboard_seconds,
            w.billboard_impressions, w.logged_plays, w.creatives, w.named_plays
        FROM fbsa.work_out_details(
            entry.market_id, of_run, entry.day, 'infinity', orders,
            ARRAY(SELECT t.order_id FROM terms AS t WHERE t.status <> 'booked'), FALSE
        ) AS w
        WHERE entry.run_id IS NOT NULL OR entry.logged_until IS NOT NULL
    ), rotation AS MATERIALIZED (
        SELECT * FROM fbsa.rotations(of_run, entry.day, orders)
    ), heeded AS (
        SELECT t.order_id, t.unit, t.demand, t.status, w.planned_plays, w.planned, w.places, w.seen,
            coalesce(w.is_planned, entry.logged_until IS NULL) AS is_planned,
            coalesce(w.dayparts, 24) AS dayparts, counts, w.plays, w.seconds, w.impressions,
            w.reach, w.billboards, w.billboard_plays, w.billboard_seconds, w.billboard_impressions,
            w.logged_plays, w.creatives, w.named_plays,
            CASE
                WHEN t.unit <> 'share' THEN 0
                WHEN entry.day NOT BETWEEN coalesce(t.starts_on, entry.day)
                    AND coalesce(t.ends_on, entry.day) THEN 0
                -- Once it is cancelled, its days are like those that it had, whatever the screens.
                WHEN usual.seconds IS NOT NULL THEN usual.seconds * takes_day::integer
                WHEN max(w.open_seconds) OVER (PARTITION BY t.order_id) > 0 THEN w.open_seconds
                -- No plan has measured it.
                WHEN takes_day THEN (
                    SELECT o.seconds - o.blocked_before
                    FROM fbsa.advertiser AS a, fbsa.open_time(a, ARRAY[entry.day]) AS o
                    WHERE a.id = t.order_id
                )
            END AS open_seconds
        FROM terms AS t
        LEFT JOIN worked AS w USING (order_id)
        -- A hold is not on air, nor an order that is cancelled, but for what its logs show.
        CROSS JOIN LATERAL (
            SELECT (t.status = 'booked' OR (t.status <> 'held' AND NOT w.is_planned))::integer
        ) AS c (counts)
        -- Of a part day, the logged row takes all.
        CROSS JOIN LATERAL (
            SELECT t.is_due AND (entry.logged_until IS NULL OR w.is_planned IS NOT TRUE)
        ) AS x (takes_day)
        CROSS JOIN LATERAL (
            SELECT sum(d.open_seconds) / nullif(count(DISTINCT d.day), 0) FROM fbsa.order_day AS d
            WHERE t.unit = 'share' AND t.status NOT IN ('booked', 'held')
                AND d.order_id = t.order_id AND d.day < entry.day AND d.open_seconds > 0
        ) AS usual (seconds)
        WHERE (entry.run_id IS NOT NULL OR entry.logged_until IS NOT NULL) AND (
            t.is_due OR w.plays * counts > 0
            OR (t.status IN ('booked', 'held') AND w.planned_plays + w.open_seconds > 0)
        )
    ), fresh AS (
        SELECT h.*, was.*, last.frequency, last.frequency_people, last.universe,
            sum(h.impressions * h.counts) OVER own AS day_impressions,
            min(hash_array(h.billboards)) FILTER (WHERE h.counts = 1) OVER own AS screens
        FROM heeded AS h
        LEFT JOIN (
            SELECT e.order_id AS id, sum(e.impressions) AS old_impressions,
                sum(e.reach) AS old_reach, sum(e.planned) AS old_planned,
                sum(e.planned_plays) AS old_planned_plays, min(e.screens) AS old_screens,
                bool_and(e.is_measured) AS was_measured, bool_or(e.has_exact_weights) AS was_exact
            FROM unnest(earlier) AS e GROUP BY 1
        ) AS was ON was.id = h.order_id
        LEFT JOIN (
            SELECT DISTINCT ON (e.order_id) * FROM unnest(earlier) AS e
            ORDER BY e.order_id, e.frequency IS NULL, e.is_planned DESC
        ) AS last ON last.order_id = h.order_id
        WINDOW own AS (PARTITION BY h.order_id)
    ), added AS (
        INSERT INTO fbsa.order_day (
            order_id, day, is_planned, plays, seconds, impressions, reach, planned_plays, planned,
            status, open_seconds, owed_seconds, dayparts, places, seen, is_valued, is_measured,
            has_exact_weights, billboards, billboard_plays, billboard_seconds,
            billboard_impressions, logged_plays, creatives, named_plays, rotation_plays, frequency,
            frequency_people, universe
        )
        SELECT f.order_id, entry.day, f.is_planned, coalesce(f.plays * f.counts, 0),
            coalesce(f.seconds * f.counts, 0),
            CASE WHEN f.plays * f.counts > 0 THEN f.impressions ELSE 0 END,
            -- What was measured stays, or follows the impressions until it is measured again.
            coalesce(f.counts * coalesce(
                f.old_reach * f.impressions / nullif(f.old_impressions, 0), f.reach * unknown.part
            ), 0),
            f.planned_plays * (f.status IN ('booked', 'held'))::integer,
            coalesce(CASE
                WHEN f.unit = 'reach'
                    THEN f.old_planned * f.planned_plays / nullif(f.old_planned_plays, 0)
            END, f.planned) * (f.status IN ('booked', 'held'))::integer,
            f.status, coalesce(f.open_seconds, 0), coalesce(f.open_seconds, 0) * f.demand,
            f.dayparts, aired.places, aired.seen,
            (f.counts = 1 AND f.impressions IS NULL AND f.places IS NOT NULL) IS NOT TRUE,
            (f.unit <> 'reach' AND aired.places IS NULL AND coalesce(f.old_reach, 0) = 0) OR (
                f.was_measured AND f.screens IS NOT DISTINCT FROM f.old_screens
                AND abs(f.day_impressions - f.old_impressions) <= 1e-9 * f.old_impressions
            ) IS TRUE,
            (of_run.group_size = 1 OR (f.was_exact AND (f.unit = 'reach' OR is_past))) IS TRUE,
            aired.billboards, aired.billboard_plays, aired.billboard_seconds,
            aired.billboard_impressions, aired.logged_plays, files.*, f.frequency,
            f.frequency_people, f.universe
        FROM fresh AS f
        LEFT JOIN LATERAL (SELECT f.* WHERE f.counts = 1) AS aired ON TRUE
        LEFT JOIN rotation AS r ON r.order_id = f.order_id
        LEFT JOIN LATERAL fbsa.plays_by_file(
            aired.plays, aired.creatives, aired.named_plays, r.creatives, r.parts
        ) AS files ON TRUE
        -- People whom the order met unknown to the plan may be the very ones that it would meet.
        LEFT JOIN LATERAL (
            SELECT greatest(1 - greatest(fbsa.had_before(
                f.order_id, 'reach', coalesce(of_run.dealt_from, of_run.flight_first)
            ) - coalesce(h.had, 0), 0) / nullif(coalesce(h.dealt, h.promised), 0), 0) AS part
            FROM fbsa.run_advertiser AS h
            WHERE f.unit = 'reach' AND h.run_id = of_run.id AND h.order_id = f.order_id
        ) AS unknown ON TRUE
        RETURNING order_id
    )
    SELECT ARRAY(SELECT order_id FROM added UNION SELECT order_id FROM unnest(earlier))
    INTO touched;

    -- Who was new on a later day depends on this one.
    UPDATE fbsa.order_day AS d SET is_measured = FALSE
    WHERE d.day > entry.day AND d.is_measured AND d.places IS NOT NULL AND d.order_id IN (
        SELECT e.order_id FROM unnest(earlier) AS e WHERE e.reach > 0 AND NOT EXISTS (
            SELECT FROM fbsa.order_day AS x WHERE x.order_id = e.order_id AND x.day = entry.day
        )
    );
    RETURN touched;
END
$$;

-- Days with logs and no plan get their impressions from the latest plan that has such an audience.
CREATE OR REPLACE FUNCTION fbsa.value_days(of_market integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    own record;
BEGIN
    FOR own IN
        SELECT d.order_id, d.since, x.*
        FROM (
            SELECT d.order_id, min(d.day) AS since FROM fbsa.order_day AS d
            INNER JOIN fbsa.advertiser AS a ON a.id = d.order_id
            WHERE NOT d.is_valued AND a.market_id = of_market
            GROUP BY d.order_id
        ) AS d
        CROSS JOIN LATERAL (
            SELECT r.id AS run_id, r.slot_seconds, r.group_size, h.valuation
            FROM fbsa.run AS r INNER JOIN fbsa.run_advertiser AS h ON h.run_id = r.id
            WHERE r.market_id = of_market AND r.kind = 'plan' AND h.segments = ARRAY(
                SELECT DISTINCT lower(s.segment) FROM fbsa.target_segment AS s
                WHERE s.advertiser_id = d.order_id ORDER BY 1
            ) AND EXISTS (
                SELECT FROM fbsa.run_billboard AS b
                WHERE b.run_id = r.id AND b.impressions_offered > 0
            )
            ORDER BY r.id DESC LIMIT 1
        ) AS x
    LOOP
        PERFORM fbsa.take_turn(of_market);
        UPDATE fbsa.order_day AS d SET
            is_valued = TRUE, has_exact_weights = (own.group_size = 1) IS TRUE,
            (impressions, billboard_impressions) = (
                SELECT coalesce(sum(v.worth), 0), array_agg(coalesce(v.worth, 0) ORDER BY id)
                FROM unnest(d.billboards) AS id
                LEFT JOIN (
                    SELECT p.billboard_id, sum(e.seen * 3600 / own.slot_seconds * (
                        SELECT avg(typical) FROM unnest(p.audience[
                            (start + daypart * p.stretches / d.dayparts)
                            :(start + ((daypart + 1) * p.stretches - 1) / d.dayparts)
                        ]) AS typical
                    )) AS worth
                    FROM unnest(d.places, d.seen) AS e (place, seen)
                    INNER JOIN fbsa.plan_billboard AS p
                        ON p.run_id = own.run_id AND p.billboard_id = (e.place >> 20)::integer
                    CROSS JOIN LATERAL (
                        SELECT (e.place & 1048575)::integer, own.valuation * p.stretches + 1
                    ) AS x (daypart, start)
                    GROUP BY p.billboard_id
                ) AS v ON v.billboard_id = id
            )
        WHERE d.order_id = own.order_id AND NOT d.is_valued;
        PERFORM fbsa.add_up(ARRAY[own.order_id], own.since);
        PERFORM fbsa.keep_totals(of_market, ARRAY[own.order_id], own.since);
    END LOOP;
END
$$;

-- Takes what was measured of some rows, each as an object of its key and those columns.
CREATE OR REPLACE FUNCTION fbsa.store_reach(measured jsonb, is_exact boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE fbsa.order_day AS d SET
        reach = m.reach, is_measured = TRUE, has_exact_weights = d.has_exact_weights OR is_exact,
        frequency = m.frequency, frequency_people = m.frequency_people, universe = m.universe,
        planned = CASE
            WHEN abs(d.plays - d.planned_plays) <= 1e-9 * d.plays
                AND (SELECT t.unit FROM fbsa.terms_on(d.order_id, d.day) AS t) = 'reach'
                THEN m.reach
            ELSE d.planned
        END
    FROM jsonb_populate_recordset(NULL::fbsa.order_day, measured) AS m
    WHERE (d.order_id, d.day, d.is_planned) = (m.order_id, m.day, m.is_planned);
    PERFORM fbsa.add_up(array_agg(m.order_id), min(m.day))
    FROM jsonb_to_recordset(measured) AS m (order_id integer, day date);
END
$$;

-- Stores some days anew, for some orders or else for all.
CREATE OR REPLACE FUNCTION fbsa.record_days(of_market integer, days date[], only_orders integer[])
RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entry fbsa.ledger_day;
    of_day date;
    touched integer[] := '{}';
BEGIN
    PERFORM fbsa.take_turn(of_market), fbsa.compress_quickly();
    FOR of_day IN SELECT DISTINCT unnest(days) ORDER BY 1 LOOP
        SELECT * INTO entry FROM fbsa.ledger_day AS d
        WHERE d.market_id = of_market AND d.day = of_day;
        CONTINUE WHEN NOT FOUND AND fbsa.logged_until(of_market, NULL, of_day) IS NULL;
        entry := (of_market, of_day, entry.run_id, entry.is_study IS TRUE, fbsa.logged_until(
            of_market, (SELECT r FROM fbsa.run AS r WHERE r.id = entry.run_id), of_day
        ));
        DELETE FROM fbsa.ledger_day AS d WHERE d.market_id = of_market AND d.day = of_day;
        INSERT INTO fbsa.ledger_day
        SELECT entry.* WHERE entry.run_id IS NOT NULL OR entry.logged_until IS NOT NULL;
        touched := ARRAY(SELECT DISTINCT unnest(touched || fbsa.record_day(entry, only_orders)));
    END LOOP;
    PERFORM fbsa.add_up(touched, (SELECT min(day) FROM unnest(days) AS day));
    PERFORM fbsa.value_days(of_market);
    PERFORM fbsa.record_booking_days(of_market, days) WHERE only_orders IS NULL;
    PERFORM fbsa.keep_totals(of_market, touched, (SELECT min(day) FROM unnest(days) AS day));
END
$$;

-- Stores what this transaction has left stale. Its commit does that too.
CREATE OR REPLACE FUNCTION fbsa.record_stale_days() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stale record;
BEGIN
    FOR stale IN
        WITH gone AS (DELETE FROM fbsa.stale_days RETURNING *)
        SELECT g.market_id, array_agg(DISTINCT g.first_day + n) AS days,
            CASE WHEN bool_and(g.orders IS NOT NULL) THEN max(g.orders) END AS orders
        FROM (
            SELECT DISTINCT market_id, first_day, last_day, CASE
                WHEN order_id IS NOT NULL THEN array_remove(
                    array_agg(order_id) OVER (PARTITION BY market_id), NULL
                )
            END AS orders
            FROM gone
        ) AS g
        INNER JOIN fbsa.market AS m ON m.id = g.market_id
        CROSS JOIN generate_series(0, g.last_day - g.first_day) AS n
        GROUP BY g.market_id ORDER BY g.market_id
    LOOP
        PERFORM fbsa.take_turn(stale.market_id);
        -- Only the last day with logs can be a part day, and which one that is may have changed.
        PERFORM fbsa.record_days(stale.market_id, stale.days || ARRAY(
            SELECT d.day FROM (
                SELECT * FROM fbsa.ledger_day AS d
                WHERE d.market_id = stale.market_id AND d.logged_until IS NOT NULL
                    AND d.day <> ALL(stale.days)
                ORDER BY d.day DESC LIMIT 1
            ) AS d
            WHERE d.logged_until IS DISTINCT FROM fbsa.logged_until(
                d.market_id, (SELECT r FROM fbsa.run AS r WHERE r.id = d.run_id), d.day
            )
        ), stale.orders);
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.days_committing() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM fbsa.stale_days AS s WHERE s.id = NEW.id) THEN
        PERFORM fbsa.record_stale_days();
    END IF;
    RETURN NULL;
END
$$;

DROP TRIGGER IF EXISTS committing ON fbsa.stale_days;
CREATE CONSTRAINT TRIGGER committing AFTER INSERT ON fbsa.stale_days
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fbsa.days_committing();

CREATE OR REPLACE FUNCTION fbsa.plays_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        INSERT INTO fbsa.stale_days (market_id, first_day, last_day)
        SELECT market_id, day, day FROM fbsa.ledger_day WHERE logged_until IS NOT NULL;
        RETURN NULL;
    ELSIF TG_OP = 'INSERT' THEN
        -- Rows that were written by hand may have only a name.
        UPDATE fbsa.play AS p SET order_id = a.id
        FROM (
            SELECT w.market_id, w.advertiser, min(w.ends_at) AS since, max(w.ends_at) AS until
            FROM written_rows AS w WHERE w.order_id IS NULL GROUP BY 1, 2
        ) AS w
        INNER JOIN fbsa.advertiser AS a ON a.market_id = w.market_id AND a.name = w.advertiser
        WHERE p.market_id = w.market_id AND p.ends_at BETWEEN w.since AND w.until
            AND p.advertiser = w.advertiser AND p.order_id IS NULL;
    END IF;
    -- Every zone's days begin on a quarter of an hour.
    INSERT INTO fbsa.stale_days (market_id, first_day, last_day)
    SELECT DISTINCT m.id, timezone(m.timezone, to_timestamp(w.first * 900))::date,
        timezone(m.timezone, to_timestamp(greatest(w.first, w.last) * 900))::date
    FROM (
        SELECT DISTINCT market_id, floor((date_part('epoch', starts_at) + 0.5) / 900) AS first,
            floor((date_part('epoch', ends_at) - 60) / 900) AS last
        FROM written_rows
    ) AS w
    INNER JOIN fbsa.market AS m ON m.id = w.market_id AND m.timezone IS NOT NULL;
    RETURN NULL;
END
$$;

CALL fbsa.watch('fbsa.play', 'fbsa.plays_written');

CREATE OR REPLACE FUNCTION fbsa.bookings_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        INSERT INTO fbsa.stale_days (market_id, first_day, last_day)
        SELECT market_id, day, day FROM fbsa.ledger_day;
        RETURN NULL;
    END IF;
    -- A plan that is being published is waited for, or its days would miss these blocks.
    PERFORM fbsa.take_turn(market_id) FROM (
        SELECT DISTINCT b.market_id FROM written_rows AS k
        INNER JOIN fbsa.billboard AS b ON b.id = k.billboard_id ORDER BY 1
    ) AS markets;
    INSERT INTO fbsa.stale_days (market_id, first_day, last_day)
    SELECT DISTINCT d.market_id, d.day, d.day
    FROM (
        SELECT DISTINCT m.id, timezone(m.timezone, k.starts_at)::date AS first_day,
            timezone(m.timezone, k.ends_at - interval '1 ms')::date AS last_day
        FROM written_rows AS k
        INNER JOIN fbsa.billboard AS b ON b.id = k.billboard_id
        INNER JOIN fbsa.market AS m ON m.id = b.market_id
        WHERE k.advertiser_id IS NULL AND k.client IS NULL
    ) AS k
    INNER JOIN fbsa.ledger_day AS d
        ON d.market_id = k.id AND d.day BETWEEN k.first_day AND k.last_day;
    RETURN NULL;
END
$$;

CALL fbsa.watch('fbsa.booking', 'fbsa.bookings_written');

-- What an upgrade has carried over.
SELECT fbsa.record_stale_days() AS done;
