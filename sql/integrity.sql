-- What keeps visits and trajectories consistent, also for people who write to them by hand.
-- Foreign keys would check every row and triple the time of a load; these check each statement.

CREATE OR REPLACE FUNCTION fbsa.refuse(message text, hint text DEFAULT '') RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '%', message USING ERRCODE = 'invalid_parameter_value', HINT = hint;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.check_timezone() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    -- An abbreviation such as CET would be read as a fixed offset, without its summer time.
    IF NEW.timezone <> 'UTC' AND NOT EXISTS (
        SELECT FROM pg_timezone_names AS z WHERE z.name = NEW.timezone AND z.name LIKE '%/%'
    ) THEN
        PERFORM fbsa.refuse(
            format('%L is not a time zone that the server knows.', NEW.timezone),
            'Use a name such as America/New_York.'
        );
    END IF;
    RETURN NEW;
END
$$;

CREATE OR REPLACE TRIGGER check_timezone
BEFORE INSERT OR UPDATE OF timezone ON fbsa.market
FOR EACH ROW WHEN (new.timezone IS NOT NULL) EXECUTE FUNCTION fbsa.check_timezone();

-- Visits: every statement is logged in visit_change, which is how stored incidence is never stale.
CREATE OR REPLACE FUNCTION fbsa.visits_written() RETURNS trigger
LANGUAGE plpgsql
SET work_mem = '128MB' SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    lowest integer;
    highest integer;
    markets integer[];
    visits bigint;
    stray integer;
BEGIN
    -- Writers and those who delete trajectories take turns, so that the check below stays true.
    PERFORM pg_advisory_xact_lock_shared(hashtext('fbsa trajectories'));
    WITH written AS (
        SELECT
            market_id, load_id, min(trajectory_id) AS first_id, max(trajectory_id) AS last_id,
            min(starts_at) AS first_at, max(coalesce(ends_at, starts_at)) AS last_at,
            min(starts_at) FILTER (WHERE is_fix) AS first_fix_at,
            max(starts_at) FILTER (WHERE is_fix) AS last_fix_at,
            bool_or(ends_at > starts_at) IS TRUE AS has_stays, count(*) AS visit_count,
            CASE WHEN count(inserted_at) = count(*) THEN min(inserted_at) END AS first_inserted_at
        FROM new_rows
        GROUP BY market_id, load_id
    ), logged AS (
        INSERT INTO fbsa.visit_change (
            market_id, load_id, first_inserted_at, first_at, last_at, first_fix_at, last_fix_at,
            has_stays
        )
        SELECT
            market_id, CASE WHEN TG_OP = 'INSERT' THEN load_id END,
            CASE WHEN TG_OP = 'INSERT' AND load_id IS NULL THEN first_inserted_at END,
            first_at, last_at, first_fix_at, last_fix_at, has_stays
        FROM written
    )
    SELECT min(first_id), max(last_id), array_agg(DISTINCT market_id), sum(visit_count)
    INTO lowest, highest, markets, visits
    FROM written;
    -- If every id in between is of that one market, no row needs looking at again.
    IF highest - lowest < greatest(visits, 500000) AND highest - lowest + 1 = (
        SELECT count(*) FROM fbsa.trajectory
        WHERE id BETWEEN lowest AND highest AND market_id = ALL(markets)
    ) THEN
        RETURN NULL;
    END IF;
    -- EXCEPT reads each side once, even for a market that the statistics do not know.
    SELECT min(n.trajectory_id) INTO stray FROM (
        SELECT trajectory_id, market_id FROM new_rows
        EXCEPT
        SELECT id, market_id FROM fbsa.trajectory WHERE id BETWEEN lowest AND highest
    ) AS n;
    IF stray IS NOT NULL THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('A visit names trajectory %s, which is not in its market.', stray);
    END IF;
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.visits_removed() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        INSERT INTO fbsa.visit_change (market_id, has_stays) SELECT id, false FROM fbsa.market;
    ELSE
        INSERT INTO fbsa.visit_change (market_id, has_stays)
        SELECT id, false FROM fbsa.market WHERE id IN (SELECT DISTINCT market_id FROM old_rows);
    END IF;
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER inserted AFTER INSERT ON fbsa.visit
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION fbsa.visits_written();

CREATE OR REPLACE TRIGGER updated_to AFTER UPDATE ON fbsa.visit
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION fbsa.visits_written();

CREATE OR REPLACE TRIGGER updated_from AFTER UPDATE ON fbsa.visit
REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION fbsa.visits_removed();

CREATE OR REPLACE TRIGGER deleted AFTER DELETE ON fbsa.visit
REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION fbsa.visits_removed();

CREATE OR REPLACE TRIGGER truncated AFTER TRUNCATE ON fbsa.visit
FOR EACH STATEMENT EXECUTE FUNCTION fbsa.visits_removed();

CREATE OR REPLACE FUNCTION fbsa.trajectories_changed() RETURNS trigger
LANGUAGE plpgsql AS $$
DECLARE
    markets integer[];
BEGIN
    IF TG_OP = 'INSERT' THEN
        markets := ARRAY(SELECT market_id FROM new_rows GROUP BY market_id);
        IF cardinality(markets) <> (SELECT count(*) FROM (
            SELECT FROM fbsa.market WHERE id = any(markets) FOR KEY SHARE
        ) AS known) THEN
            RAISE foreign_key_violation USING MESSAGE = 'A trajectory names an unknown market.';
        END IF;
    ELSIF TG_OP = 'UPDATE' THEN
        RAISE foreign_key_violation USING MESSAGE = 'A trajectory keeps its id and its market.';
    ELSIF TG_OP = 'TRUNCATE' THEN
        DELETE FROM fbsa.visit;
    ELSIF EXISTS (SELECT FROM old_rows) THEN
        PERFORM pg_advisory_xact_lock(hashtext('fbsa trajectories'));
        DELETE FROM fbsa.visit
        WHERE market_id = any(ARRAY(SELECT DISTINCT market_id FROM old_rows))
            AND trajectory_id IN (SELECT id FROM old_rows);
    END IF;
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER inserted AFTER INSERT ON fbsa.trajectory
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION fbsa.trajectories_changed();

CREATE OR REPLACE TRIGGER moved AFTER UPDATE OF id, market_id ON fbsa.trajectory
FOR EACH ROW WHEN (old.id <> new.id OR old.market_id <> new.market_id)
EXECUTE FUNCTION fbsa.trajectories_changed();

CREATE OR REPLACE TRIGGER deleted AFTER DELETE ON fbsa.trajectory
REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION fbsa.trajectories_changed();

CREATE OR REPLACE TRIGGER truncated AFTER TRUNCATE ON fbsa.trajectory
FOR EACH STATEMENT EXECUTE FUNCTION fbsa.trajectories_changed();

CREATE OR REPLACE FUNCTION fbsa.market_deleted() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM fbsa.trajectory WHERE market_id = OLD.id;
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER deleted AFTER DELETE ON fbsa.market
FOR EACH ROW EXECUTE FUNCTION fbsa.market_deleted();

CREATE OR REPLACE FUNCTION fbsa.check_booking() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT market_id FROM fbsa.billboard WHERE id = NEW.billboard_id)
        <> (SELECT market_id FROM fbsa.advertiser WHERE id = NEW.advertiser_id) THEN
        RAISE foreign_key_violation USING
            MESSAGE = 'A booking''s billboard and advertiser must be in one market.';
    END IF;
    RETURN NEW;
END
$$;

CREATE OR REPLACE TRIGGER check_booking BEFORE INSERT OR UPDATE ON fbsa.booking
FOR EACH ROW EXECUTE FUNCTION fbsa.check_booking();
