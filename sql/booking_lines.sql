-- Keeps a line for each booking of a buyer with no order, with its terms from day to day.
-- A load deletes a booking's pieces and writes them again, so lines are kept at the commit.
-- needs: booking_days.sql changes.sql integrity.sql standing.sql

CREATE OR REPLACE FUNCTION fbsa.new_line_id() RETURNS integer
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN nextval(pg_get_serial_sequence('fbsa.booking_line', 'id'));

-- A piece that is written by hand, with no line, is one of its own.
CREATE OR REPLACE FUNCTION fbsa.give_line() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.line_id IS NULL AND NEW.client IS NOT NULL AND NEW.advertiser_id IS NULL THEN
        NEW.line_id := fbsa.new_line_id();
    ELSIF NEW.client IS NULL AND NEW.advertiser_id IS NULL THEN
        NEW.line_id := NULL;
    END IF;
    IF NEW.line_id IS NULL AND NEW.price IS NOT NULL THEN
        PERFORM fbsa.refuse('Blocked time has no price, nor has an order''s own booking.');
    END IF;
    RETURN NEW;
END
$$;

CREATE OR REPLACE TRIGGER give_line BEFORE INSERT OR UPDATE ON fbsa.booking
FOR EACH ROW EXECUTE FUNCTION fbsa.give_line();

-- Lines as their pieces have them now. One is an order's own, and so no line, if an order of its
-- buyer's name runs on any of its days: plans and logs then count it toward that order.
CREATE OR REPLACE FUNCTION fbsa.present_lines(of_market integer, lines integer[], zone text)
RETURNS SETOF fbsa.booking_line
LANGUAGE sql STABLE AS $$
    SELECT k.id, of_market, k.billboard_id, k.buyer, ARRAY[k.buyer], k.status, k.price,
        k.starts_at, k.ends_at, fbsa.today_in(zone), 0, 0
    FROM (
        SELECT k.line_id AS id, min(k.billboard_id) AS billboard_id, min(coalesce(
                (SELECT a.name FROM fbsa.advertiser AS a WHERE a.id = k.advertiser_id), k.client
            )) AS buyer,
            coalesce(min(k.status) FILTER (WHERE k.status <> 'cancelled'), 'cancelled') AS status,
            coalesce(max(k.price), 0)::numeric AS price, min(k.starts_at) AS starts_at,
            max(k.ends_at) AS ends_at
        FROM fbsa.booking AS k WHERE k.line_id = any(lines)
        GROUP BY k.line_id
    ) AS k
    WHERE (
        SELECT tstzrange(k.starts_at, k.ends_at)
            && fbsa.time_of_days(daterange(a.starts_on, a.ends_on, '[]'), zone)
        FROM fbsa.advertiser AS a
        WHERE a.market_id = of_market AND a.name = k.buyer AND a.status <> 'cancelled'
            AND NOT a.retired
    ) IS NOT TRUE
$$;

-- Stores some lines anew. Their terms hold from today on, and for past time that they did not span
-- before. Gives the time on each screen for which that has changed what is on air.
CREATE OR REPLACE FUNCTION fbsa.keep_lines(of_market integer, lines integer[])
RETURNS TABLE (billboard_id integer, during tstzmultirange)
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET jit = off AS $$
#variable_conflict use_column
DECLARE
    zone CONSTANT text := (
        SELECT coalesce(m.timezone, 'UTC') FROM fbsa.market AS m WHERE m.id = of_market
    );
    today CONSTANT date := fbsa.today_in(zone);
    past CONSTANT tstzmultirange := fbsa.time_of_days(daterange(NULL, today), zone);
    present CONSTANT fbsa.booking_line[] := ARRAY(
        SELECT p FROM fbsa.present_lines(of_market, lines, zone) AS p
    );
    earlier fbsa.booked_time[];
    lasting fbsa.booking_line[];
BEGIN
    IF EXISTS (
        SELECT FROM fbsa.booking AS k WHERE k.line_id = any(lines)
        GROUP BY k.line_id HAVING count(DISTINCT (k.billboard_id, k.price)) > 1
    ) THEN
        PERFORM fbsa.refuse('The pieces of a booking, by line_id, must have one screen and price.');
    END IF;
    -- Those whose past stays. To mend a line on the day that it was entered is no amendment, and
    -- one that is taken out with nothing to bill leaves no trace.
    lasting := ARRAY(
        SELECT l FROM fbsa.booking_line AS l
        FULL JOIN unnest(present) AS p ON p.id = l.id
        WHERE (l.id = any(lines)) IS TRUE AND (
            EXISTS (SELECT FROM fbsa.bill_line AS b WHERE b.line_id = l.id)
            OR (p.id IS NOT NULL OR (l.price > 0 AND fbsa.hours_before(l, zone, today) > 0)) AND (
                l.written_on < today OR p.status IS DISTINCT FROM 'booked' AND EXISTS (
                    SELECT FROM fbsa.ledger_day AS d
                    WHERE d.market_id = of_market AND d.day < today
                        AND d.day >= timezone(zone, l.starts_at)::date
                        AND d.day < timezone(zone, l.ends_at)
                )
            )
        )
    );
    WITH gone AS (DELETE FROM fbsa.booked_time AS t WHERE t.line_id = any(lines) RETURNING t)
    SELECT array_agg(g.t) INTO earlier FROM gone AS g;
    DELETE FROM fbsa.booking_line AS l WHERE l.id = any(ARRAY(
        SELECT unnest(lines) EXCEPT SELECT id FROM unnest(present || lasting)
    ));
    UPDATE fbsa.booking_line AS l SET status = 'retired' WHERE l.id = any(ARRAY(
        SELECT id FROM unnest(lasting) EXCEPT SELECT id FROM unnest(present)
    ));
    INSERT INTO fbsa.booking_line AS l SELECT * FROM unnest(present)
    ON CONFLICT (id) DO UPDATE SET
        (billboard_id, buyer, status, price, starts_at, ends_at, names) = (
            excluded.billboard_id, excluded.buyer, excluded.status, excluded.price,
            excluded.starts_at, excluded.ends_at,
            array_remove(l.names, excluded.buyer) || excluded.buyer
        );

    INSERT INTO fbsa.booked_time (
        line_id, billboard_id, week_seconds, share, spot_seconds, is_on_air, during, hours
    )
    SELECT t.*, t.share * fbsa.open_seconds(t.during, t.week_seconds, zone) / 3600
    FROM (
        SELECT line_id, billboard_id, week_seconds, share, spot_seconds, is_on_air,
            range_agg(piece) AS during
        FROM (
            SELECT e.line_id, e.billboard_id, e.week_seconds, e.share, e.spot_seconds, x.*
            FROM unnest(earlier) AS e
            INNER JOIN unnest(lasting) AS l ON l.id = e.line_id
            LEFT JOIN unnest(present) AS p ON p.id = e.line_id
            CROSS JOIN LATERAL (
                SELECT e.is_on_air, e.during * past * fbsa.time_of_days(range_merge(
                    fbsa.days_of_time(multirange(tstzrange(p.starts_at, p.ends_at)), zone)
                ), zone)
                UNION ALL
                -- One that is taken out is still owed its time, as if it were cancelled.
                SELECT FALSE, e.during - past WHERE p.id IS NULL
            ) AS x (is_on_air, during)
            UNION ALL
            SELECT k.line_id, k.billboard_id, (
                    SELECT range_agg(fbsa.weekly_hours(h.weekday, h.start_time, h.end_time))
                    FROM fbsa.opening_hours AS h WHERE h.billboard_id = k.billboard_id
                ),
                k.share, k.spot_seconds, k.status = 'booked' AND NOT (
                    SELECT b.retired FROM fbsa.billboard AS b WHERE b.id = k.billboard_id
                ),
                k.during - CASE WHEN l.id IS NULL THEN '{}' ELSE past * fbsa.time_of_days(
                    range_merge(
                        fbsa.days_of_time(multirange(tstzrange(l.starts_at, l.ends_at)), zone)
                    ), zone
                ) END
            FROM (
                SELECT k.line_id, k.billboard_id, k.share, k.spot_seconds, k.status,
                    range_agg(tstzrange(k.starts_at, k.ends_at)) AS during
                FROM fbsa.booking AS k
                WHERE k.line_id = any(ARRAY(SELECT id FROM unnest(present)))
                GROUP BY 1, 2, 3, 4, 5
            ) AS k
            LEFT JOIN unnest(lasting) AS l ON l.id = k.line_id
        ) AS t, unnest(t.during) AS piece
        GROUP BY 1, 2, 3, 4, 5, 6
    ) AS t;

    RETURN QUERY
    WITH changed AS MATERIALIZED (
        SELECT line_id, billboard_id, (was - is_now) + (is_now - was) AS during
        FROM (
            SELECT line_id, billboard_id,
                coalesce(range_agg(during) FILTER (WHERE is_earlier), '{}') AS was,
                coalesce(range_agg(during) FILTER (WHERE NOT is_earlier), '{}') AS is_now
            FROM (
                SELECT e.*, TRUE AS is_earlier FROM unnest(earlier) AS e
                UNION ALL
                SELECT t.*, FALSE FROM fbsa.booked_time AS t WHERE t.line_id = any(lines)
            ) AS t
            WHERE is_on_air
            GROUP BY line_id, billboard_id, week_seconds, share, spot_seconds
        ) AS t
        WHERE was <> is_now
    ), gone AS (
        DELETE FROM fbsa.booking_loss AS x USING changed AS c
        WHERE x.line_id = c.line_id AND x.billboard_id = c.billboard_id
            AND c.during && fbsa.time_of_days(daterange(x.day, x.day + 1), zone)
    )
    SELECT billboard_id, during FROM changed;
END
$$;

-- For an undone load: lines that have lost all their pieces count as entered by mistake just now.
CREATE OR REPLACE FUNCTION fbsa.take_back_lines(of_market integer, lines integer[]) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    UPDATE fbsa.booking_line AS l SET written_on = fbsa.today_of(of_market)
    WHERE l.market_id = of_market AND l.id = any(lines) AND l.status <> 'retired'
        AND NOT EXISTS (SELECT FROM fbsa.booking AS k WHERE k.line_id = l.id)
$$;

-- Sees to all that this transaction has written.
CREATE OR REPLACE FUNCTION fbsa.keep_bookings() RETURNS void
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    written fbsa.written_bookings[];
    lines integer[];
    market record;
    stale record;
    touched integer[];
BEGIN
    WITH gone AS (DELETE FROM fbsa.written_bookings AS w RETURNING w)
    SELECT array_agg(g.w) INTO written FROM gone AS g;
    lines := ARRAY(SELECT DISTINCT unnest(w.line_ids) FROM unnest(written) AS w);
    FOR market IN
        SELECT m.id, coalesce(m.timezone, 'UTC') AS zone,
            array_remove(array_agg(DISTINCT x.line_id), NULL) AS lines
        FROM (
            SELECT l.market_id, l.id FROM fbsa.booking_line AS l WHERE l.id = any(lines)
            UNION ALL
            SELECT (SELECT market_id FROM fbsa.billboard WHERE id = k.billboard_id), line_id
            FROM (
                SELECT k.billboard_id, k.line_id FROM fbsa.booking AS k WHERE k.line_id = any(lines)
                UNION
                SELECT w.billboard_id, NULL FROM unnest(written) AS w
            ) AS k
        ) AS x (market_id, line_id)
        INNER JOIN fbsa.market AS m ON m.id = x.market_id
        GROUP BY m.id ORDER BY m.id
    LOOP
        PERFORM fbsa.take_turn(market.id);
        touched := market.lines;
        -- Time can be lost only on a day that has logs, a plan or a block, or had one just now.
        FOR stale IN
            SELECT lower(days) + n AS day, array_agg(DISTINCT s.billboard_id) AS screens
            FROM (
                SELECT c.billboard_id, range_agg(c.during) AS during
                FROM fbsa.keep_lines(market.id, market.lines) AS c GROUP BY 1
            ) AS c
            FULL JOIN (
                SELECT w.billboard_id, range_agg(w.during) AS during FROM unnest(written) AS w
                WHERE w.during IS NOT NULL GROUP BY 1
            ) AS blocks USING (billboard_id)
            CROSS JOIN LATERAL (
                SELECT billboard_id, fbsa.days_of_time(c.during, market.zone) * (
                    (SELECT k.days FROM fbsa.recorded_days AS k WHERE k.market_id = market.id)
                    + fbsa.days_of_time((
                        SELECT range_agg(tstzrange(k.starts_at, k.ends_at)) FROM fbsa.booking AS k
                        WHERE k.billboard_id = c.billboard_id AND k.advertiser_id IS NULL
                            AND k.client IS NULL
                    ), market.zone)
                ) + fbsa.days_of_time(blocks.during * (
                    SELECT range_agg(t.during) FROM fbsa.booked_time AS t
                    WHERE t.billboard_id = blocks.billboard_id
                ), market.zone) AS all_days
            ) AS s
            CROSS JOIN unnest(s.all_days) AS days
            CROSS JOIN generate_series(0, upper(days) - lower(days) - 1) AS n
            WHERE market.id = (
                SELECT b.market_id FROM fbsa.billboard AS b WHERE b.id = s.billboard_id
            )
            GROUP BY 1
        LOOP
            touched := touched || fbsa.record_booking_day(market.id, stale.day, stale.screens);
        END LOOP;
        PERFORM fbsa.add_up_lines(touched);
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.bookings_committing() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM fbsa.written_bookings AS w WHERE w.id = NEW.id) THEN
        PERFORM fbsa.keep_bookings();
    END IF;
    RETURN NULL;
END
$$;

-- An order, a screen's opening hours and its retirement bear on lines too.
CREATE OR REPLACE FUNCTION fbsa.lines_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    ids integer[];
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        ids := ARRAY(SELECT id FROM fbsa.booking_line);
    ELSIF TG_TABLE_NAME = 'booking' THEN
        ids := ARRAY(SELECT DISTINCT line_id FROM written_rows WHERE line_id IS NOT NULL);
        INSERT INTO fbsa.written_bookings (line_ids, billboard_id, during)
        SELECT '{}', billboard_id, range_agg(tstzrange(starts_at, ends_at)) FROM written_rows
        WHERE advertiser_id IS NULL AND client IS NULL
        GROUP BY billboard_id;
    ELSIF TG_TABLE_NAME = 'advertiser' THEN
        ids := ARRAY(
            SELECT DISTINCT k.line_id FROM fbsa.booking AS k
            WHERE k.line_id IS NOT NULL AND (
                k.client = any(ARRAY(SELECT name FROM written_rows))
                OR k.advertiser_id = any(ARRAY(SELECT id FROM written_rows))
            )
        );
    ELSIF TG_TABLE_NAME = 'billboard' THEN
        ids := ARRAY(SELECT line_id FROM fbsa.booked_time WHERE billboard_id = NEW.id);
    ELSE
        ids := ARRAY(
            SELECT t.line_id FROM fbsa.booked_time AS t
            WHERE t.billboard_id = any(ARRAY(SELECT billboard_id FROM written_rows))
        );
    END IF;
    INSERT INTO fbsa.written_bookings (line_ids) SELECT ids WHERE cardinality(ids) > 0;
    RETURN NULL;
END
$$;

CALL fbsa.watch('fbsa.booking', 'fbsa.lines_written', 'lines');
CALL fbsa.watch('fbsa.advertiser', 'fbsa.lines_written', 'lines');
CALL fbsa.watch('fbsa.opening_hours', 'fbsa.lines_written', 'lines');

CREATE OR REPLACE TRIGGER lines_retired AFTER UPDATE OF retired ON fbsa.billboard
FOR EACH ROW WHEN (old.retired <> new.retired) EXECUTE FUNCTION fbsa.lines_written();

DO $$
BEGIN
    -- The first time, it also sees to the bookings that were there before lines were kept.
    IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = 'fbsa.written_bookings'::regclass) THEN
        CREATE CONSTRAINT TRIGGER committing AFTER INSERT ON fbsa.written_bookings
        DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fbsa.bookings_committing();
        INSERT INTO fbsa.written_bookings (line_ids)
        SELECT array_agg(DISTINCT line_id) FROM fbsa.booking WHERE line_id IS NOT NULL
        HAVING count(*) > 0;
    END IF;
END
$$;
