-- Tells at once whether a market is still as it was, so that a process may keep what it has read.
-- Each statement that writes a market adds a row to market_change, and the rows that a transaction
-- sees are its version. No row is updated, so writers neither wait for each other nor fail.
-- needs: changes.sql readers.sql

CREATE OR REPLACE FUNCTION fbsa.market_version(of_market integer)
RETURNS TABLE (audience text, book text)
LANGUAGE sql STABLE SECURITY DEFINER ROWS 1
SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 SET jit = off AS $$
    SELECT
        md5(concat(m, (SELECT s FROM fbsa.installed_sql AS s), fbsa.has_readers(), c.audience)),
        md5(c.book)
    FROM fbsa.market AS m, LATERAL (
        SELECT
            string_agg(c.token::text, '' ORDER BY c.id) FILTER (WHERE c.part = 'audience'),
            string_agg(c.token::text, '' ORDER BY c.id) FILTER (WHERE c.part = 'book')
        FROM fbsa.market_change AS c WHERE c.market_id = m.id
    ) AS c (audience, book)
    WHERE m.id = of_market
$$;

CREATE OR REPLACE FUNCTION fbsa.market_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    through CONSTANT text :=
        'SELECT market_id FROM fbsa.%I WHERE id IN (SELECT %I FROM written_rows)';
    markets text;
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        markets := 'SELECT id FROM fbsa.market UNION SELECT market_id FROM fbsa.market_change';
    ELSIF NOT EXISTS (SELECT FROM written_rows) THEN
        RETURN NULL;
    ELSE
        -- Rows that go with their parent find no market, but the parent's own trigger does.
        markets := CASE
            WHEN TG_TABLE_NAME = 'market' THEN 'SELECT id FROM written_rows'
            -- A join would slow a load. At worst, another market is read again for nothing.
            WHEN TG_TABLE_NAME = 'segment' THEN 'SELECT market_id FROM fbsa.trajectory'
                ' WHERE id BETWEEN (SELECT min(trajectory_id) FROM written_rows)'
                ' AND (SELECT max(trajectory_id) FROM written_rows)'
            WHEN TG_TABLE_NAME LIKE 'target%' THEN format(through, 'advertiser', 'advertiser_id')
            WHEN TG_TABLE_NAME LIKE 'order%' THEN format(through, 'advertiser', 'order_id')
            WHEN TG_TABLE_NAME IN ('opening_hours', 'banned_category', 'count_series', 'booking')
                THEN format(through, 'billboard', 'billboard_id')
            ELSE 'SELECT market_id FROM written_rows'
        END;
    END IF;
    -- Planned each time, since a statement may write one row or millions.
    EXECUTE format(
        'INSERT INTO fbsa.market_change (market_id, part) SELECT id, $1 FROM (%s) AS m (id)'
        ' GROUP BY id', markets
    ) USING TG_ARGV[0];
    RETURN NULL;
END
$$;

-- The last row stands for all that its transaction can see. One with a snapshot of its own would
-- fail on rows that others have removed since, so it leaves them to the next.
CREATE OR REPLACE FUNCTION fbsa.forget_versions() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
-- Its plans are made while the table has two rows, and kept while a transaction adds one for each
-- statement. Only a plain index scan then stops at the first later row.
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
BEGIN
    IF current_setting('transaction_isolation') NOT LIKE 'read %' THEN
        RETURN NULL;
    ELSIF NOT EXISTS (
        SELECT FROM fbsa.market_change AS c
        WHERE c.market_id = NEW.market_id AND c.part = NEW.part AND c.id > NEW.id
    ) THEN
        DELETE FROM fbsa.market_change WHERE ctid = any(ARRAY(
            SELECT c.ctid FROM fbsa.market_change AS c
            WHERE c.market_id = NEW.market_id AND c.part = NEW.part AND (
                c.id < NEW.id
                OR NOT EXISTS (SELECT FROM fbsa.market AS m WHERE m.id = NEW.market_id)
            )
            FOR UPDATE SKIP LOCKED
        ));
    END IF;
    RETURN NULL;
END
$$;

-- Markets that were there before versions were kept.
INSERT INTO fbsa.market_change (market_id, part)
SELECT
    m.id,
    p.part
FROM fbsa.market AS m CROSS JOIN (VALUES ('audience'), ('book')) AS p (part)
WHERE NOT EXISTS (
    SELECT 1 FROM fbsa.market_change AS c
    WHERE c.market_id = m.id AND c.part = p.part
);

DO $$
DECLARE
    name text;
BEGIN
    -- Not made anew: an upgrade that has written a market by now could not drop it.
    IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = 'fbsa.market_change'::regclass) THEN
        CREATE CONSTRAINT TRIGGER committing AFTER INSERT ON fbsa.market_change
        DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fbsa.forget_versions();
    END IF;
    -- Every statement that writes visits is in visit_change.
    FOREACH name IN ARRAY ARRAY[
        'market', 'billboard', 'opening_hours', 'banned_category', 'zone', 'visit_change',
        'trajectory', 'segment', 'count_series'
    ] LOOP
        CALL fbsa.watch(('fbsa.' || name)::regclass, 'fbsa.market_written', 'audience');
    END LOOP;
    -- Deleting a billboard takes its bookings.
    FOREACH name IN ARRAY ARRAY[
        'market', 'billboard', 'advertiser', 'target_hours', 'target_day', 'target_zone',
        'target_billboard', 'target_attribute', 'target_segment', 'booking', 'order_terms',
        'order_day', 'ledger_day', 'publication', 'play'
    ] LOOP
        CALL fbsa.watch(('fbsa.' || name)::regclass, 'fbsa.market_written', 'book');
    END LOOP;
END
$$;
