-- Keeps every change to an order, whoever makes it and however, and its terms from day to day.
-- A load deletes an order's targeting and writes it again, so orders are compared at the commit.
-- needs: markets.sql orders.sql

-- Those who change a market's book, its plans on air or its ledger take turns.
CREATE OR REPLACE FUNCTION fbsa.take_turn(of_market integer) RETURNS void
LANGUAGE sql
RETURN pg_advisory_xact_lock(hashtext('fbsa publish'), of_market);

-- Who is at work, also inside a function that has its owner's rights. For a worker that is the
-- caller whom it answers. Only those who may write order_change itself can read a request's id.
CREATE OR REPLACE FUNCTION fbsa.acting_role() RETURNS text
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN coalesce(
    (
        SELECT r.asked_by FROM fbsa.request AS r
        WHERE r.id = nullif(current_setting('fbsa.request', TRUE), '')::uuid
    ),
    nullif(current_setting('role'), 'none'),
    session_user
);

CREATE OR REPLACE VIEW fbsa.present_terms AS
SELECT
    a.id AS order_id,
    a.market_id,
    CASE WHEN a.retired THEN 'retired' ELSE a.status END AS status,
    a.unit,
    a.demand,
    a.starts_on,
    a.ends_on,
    ARRAY(
        SELECT d.weekday FROM fbsa.target_day AS d
        WHERE d.advertiser_id = a.id
    ) AS weekdays,
    jsonb_strip_nulls(
        (to_jsonb(a) || to_jsonb(t))
        - '{id,market_id,position,saved_at,by_sellers,shown_attributes,shown_exclude}'::text[]
    ) AS written
FROM fbsa.advertiser AS a
INNER JOIN fbsa.targeting_text AS t ON a.id = t.id;

CREATE OR REPLACE FUNCTION fbsa.terms_on(of_order integer, day date) RETURNS SETOF fbsa.order_terms
LANGUAGE sql STABLE PARALLEL SAFE ROWS 1 AS $$
    SELECT * FROM fbsa.order_terms AS t WHERE t.order_id = of_order AND t.since <= day
    ORDER BY t.since DESC LIMIT 1
$$;

-- Orders that were there before changes were kept.
INSERT INTO fbsa.order_terms (
    order_id, since, written_on, status, unit, demand, starts_on, ends_on, weekdays, written
)
SELECT
    p.order_id,
    '-infinity' AS since,
    '-infinity' AS written_on,
    p.status,
    p.unit,
    p.demand,
    p.starts_on,
    p.ends_on,
    p.weekdays,
    p.written
FROM fbsa.present_terms AS p
WHERE NOT EXISTS (
    SELECT 1 FROM fbsa.order_terms AS t
    WHERE t.order_id = p.order_id
);

CREATE OR REPLACE FUNCTION fbsa.keep_change(terms fbsa.present_terms, changed_by text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    today CONSTANT date := fbsa.today_of(terms.market_id);
    before CONSTANT fbsa.order_terms := (
        SELECT t FROM fbsa.terms_on(terms.order_id, 'infinity') AS t
    );
    from_day date := today;
BEGIN
    IF before.written = terms.written THEN
        RETURN;
    END IF;
    INSERT INTO fbsa.order_change (
        market_id, order_id, name, changed_at, changed_by, what, was, became
    )
    SELECT terms.market_id, terms.order_id, terms.written ->> 'name', now(), changed_by, c.*
    FROM (
        SELECT 'added', NULL, terms.written ->> 'name' WHERE before.written IS NULL
        UNION ALL
        SELECT key, was.value, became.value
        FROM jsonb_each_text(before.written) AS was
        FULL JOIN jsonb_each_text(terms.written) AS became USING (key)
        WHERE was.value IS DISTINCT FROM became.value AND before.written IS NOT NULL
        ORDER BY 1
    ) AS c;

    -- To mend an order on the day that it was entered is no amendment: its past follows.
    IF before.written IS NULL OR (
        before.since = '-infinity' AND before.written_on >= today AND NOT EXISTS (
            SELECT FROM fbsa.order_day AS d WHERE d.order_id = terms.order_id AND d.day < today
        )
    ) THEN
        from_day := '-infinity';
    END IF;
    DELETE FROM fbsa.order_terms AS t WHERE t.order_id = terms.order_id AND t.since >= from_day;
    INSERT INTO fbsa.order_terms (
        order_id, since, written_on, status, unit, demand, starts_on, ends_on, weekdays, written
    )
    VALUES (
        terms.order_id, from_day, today, terms.status, terms.unit, terms.demand, terms.starts_on,
        terms.ends_on, terms.weekdays, terms.written
    );
    -- They hold from today on, and a plan may have today and later days already.
    INSERT INTO fbsa.stale_days (market_id, first_day, last_day, order_id)
    SELECT terms.market_id, min(d.day), max(d.day), terms.order_id FROM fbsa.ledger_day AS d
    WHERE d.market_id = terms.market_id AND d.day >= today
        AND (before.status, before.unit, before.demand, before.starts_on, before.ends_on)
        IS DISTINCT FROM (terms.status, terms.unit, terms.demand, terms.starts_on, terms.ends_on)
    HAVING count(*) > 0;
END
$$;

-- The first of a transaction's rows sees to all of them.
CREATE OR REPLACE FUNCTION fbsa.keep_changes() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET datestyle = 'ISO' SET extra_float_digits = 1 SET jit = off AS $$
DECLARE
    touched record;
BEGIN
    IF NOT EXISTS (SELECT FROM fbsa.written_orders AS w WHERE w.id = NEW.id) THEN
        RETURN NULL;
    END IF;
    FOR touched IN
        WITH written AS (DELETE FROM fbsa.written_orders RETURNING *)
        SELECT DISTINCT ON (a.market_id, a.id) a.market_id, a.id, w.written_by
        FROM written AS w
        CROSS JOIN unnest(w.order_ids) AS order_id
        INNER JOIN fbsa.advertiser AS a ON a.id = order_id
        ORDER BY a.market_id, a.id, w.id DESC
    LOOP
        PERFORM fbsa.take_turn(touched.market_id);
        PERFORM fbsa.keep_change(p, touched.written_by) FROM fbsa.present_terms AS p
        WHERE p.order_id = touched.id;
    END LOOP;
    RETURN NULL;
END
$$;

DROP TRIGGER IF EXISTS committing ON fbsa.written_orders;
CREATE CONSTRAINT TRIGGER committing AFTER INSERT ON fbsa.written_orders
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fbsa.keep_changes();

CREATE OR REPLACE FUNCTION fbsa.orders_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ids integer[];
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        ids := ARRAY(SELECT id FROM fbsa.advertiser);
    ELSIF TG_TABLE_NAME = 'advertiser' THEN
        ids := ARRAY(SELECT id FROM written_rows);
    ELSE
        ids := ARRAY(SELECT DISTINCT advertiser_id FROM written_rows);
    END IF;
    INSERT INTO fbsa.written_orders (order_ids, written_by)
    SELECT ids, fbsa.acting_role() WHERE cardinality(ids) > 0;
    RETURN NULL;
END
$$;

-- Calls a function after each statement that writes a table, with its rows as `written_rows`.
-- A `purpose` is the function's argument, and lets several watch one table.
CREATE OR REPLACE PROCEDURE fbsa.watch(
    watched regclass, callback regproc, purpose text DEFAULT NULL
)
LANGUAGE plpgsql AS $$
DECLARE
    event record;
BEGIN
    FOR event IN
        SELECT * FROM (VALUES
            ('inserted', 'INSERT', 'NEW'), ('updated_to', 'UPDATE', 'NEW'),
            ('updated_from', 'UPDATE', 'OLD'), ('deleted', 'DELETE', 'OLD'),
            ('truncated', 'TRUNCATE', NULL)
        ) AS events (name, command, age)
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER %I AFTER %s ON %s %s FOR EACH STATEMENT'
            ' EXECUTE FUNCTION %s(%s)',
            concat_ws('_', purpose, event.name), event.command, watched,
            'REFERENCING ' || event.age || ' TABLE AS written_rows', callback, quote_literal(purpose)
        );
    END LOOP;
END
$$;

CALL fbsa.watch('fbsa.advertiser', 'fbsa.orders_written');
CALL fbsa.watch('fbsa.target_hours', 'fbsa.orders_written');
CALL fbsa.watch('fbsa.target_day', 'fbsa.orders_written');
CALL fbsa.watch('fbsa.target_zone', 'fbsa.orders_written');
CALL fbsa.watch('fbsa.target_billboard', 'fbsa.orders_written');
CALL fbsa.watch('fbsa.target_attribute', 'fbsa.orders_written');
CALL fbsa.watch('fbsa.target_segment', 'fbsa.orders_written');

CREATE OR REPLACE FUNCTION fbsa.order_deleted() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM fbsa.take_turn(OLD.market_id);
    INSERT INTO fbsa.order_change (market_id, order_id, name, changed_at, changed_by, what, was)
    SELECT m.id, OLD.id, OLD.name, now(), fbsa.acting_role(), 'deleted', OLD.name
    FROM fbsa.market AS m WHERE m.id = OLD.market_id;
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER gone AFTER DELETE ON fbsa.advertiser
FOR EACH ROW EXECUTE FUNCTION fbsa.order_deleted();
