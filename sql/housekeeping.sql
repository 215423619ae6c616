-- Removing what is no longer wanted. The ledger and the totals of runs that are kept never change.
-- needs: incidence.sql publishing.sql

-- Deletes some plans' days that are neither published nor in the ledger, and lets go of their
-- forecasts. Their totals stay.
CREATE OR REPLACE FUNCTION fbsa.trim_plans(plans integer[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    one fbsa.run;
    spare date[];
    today date;
BEGIN
    FOR one IN SELECT * FROM fbsa.run AS r WHERE r.id = any(plans) AND r.kind = 'plan' LOOP
        today := fbsa.today_of(one.market_id);
        spare := ARRAY(
            SELECT s.day FROM fbsa.slot AS s
            WHERE s.grid_id = one.grid_id
                AND NOT s.starts_at <@ fbsa.published_time(one.market_id, one.id)
            EXCEPT
            SELECT d.day FROM fbsa.ledger_day AS d WHERE d.run_id = one.id
        );
        CONTINUE WHEN spare = '{}' AND NOT (one.is_roll AND one.flight_last < today);
        DELETE FROM fbsa.plan_day AS d WHERE d.run_id = one.id AND d.day = any(spare);
        UPDATE fbsa.plan_billboard AS p SET seen = NULL
        WHERE p.run_id = one.id AND NOT one.is_trimmed;
        DELETE FROM fbsa.run_valuation AS v WHERE v.run_id = one.id;
        UPDATE fbsa.run AS r SET is_trimmed = TRUE, incidence_id = NULL WHERE r.id = one.id;
        DELETE FROM fbsa.incidence AS i WHERE i.id = one.incidence_id
            AND NOT EXISTS (SELECT FROM fbsa.run AS r WHERE r.incidence_id = i.id);
    END LOOP;
END
$$;

-- Deletes those of some runs that are neither published nor in the ledger. Gives their number.
CREATE OR REPLACE FUNCTION fbsa.delete_drafts(runs integer[]) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    doomed CONSTANT integer[] := ARRAY(
        SELECT id FROM unnest(runs) AS id WHERE NOT fbsa.is_in_ledger(id)
    );
BEGIN
    DELETE FROM fbsa.publication WHERE run_id = any(doomed) AND withdrawn_at IS NOT NULL;
    DELETE FROM fbsa.run WHERE id = any(doomed);
    RETURN cardinality(doomed);
END
$$;

-- Keeps rolls from piling up. All but a market's latest seven are pruned.
CREATE OR REPLACE FUNCTION fbsa.tidy_rolls(of_market integer) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    old integer[];
BEGIN
    PERFORM fbsa.take_turn(of_market);
    old := ARRAY(
        SELECT r.id
        FROM (
            SELECT * FROM fbsa.run AS r
            WHERE r.market_id = of_market AND r.is_roll AND r.status = 'succeeded'
            ORDER BY r.id DESC OFFSET 7
        ) AS r
        -- One whose flight is over has no more days to lose.
        WHERE NOT r.is_trimmed OR r.flight_last >= fbsa.today_of(of_market) - 1
    );
    PERFORM fbsa.trim_plans(old);
    PERFORM fbsa.delete_drafts(old);
END
$$;

-- Deletes finished runs. Of one that is published or was on air, only the days go that other plans
-- have taken over. Gives the number of runs.
CREATE OR REPLACE FUNCTION fbsa.prune_runs(market text, older_than interval) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    of_market CONSTANT integer := fbsa.market_id(market);
    old integer[];
    deleted bigint;
BEGIN
    PERFORM fbsa.take_turn(of_market);
    old := ARRAY(
        SELECT r.id FROM fbsa.run AS r
        WHERE r.market_id = of_market AND r.finished_at < now() - older_than
    );
    deleted := fbsa.delete_drafts(old);
    PERFORM fbsa.trim_plans(old);
    RETURN deleted;
END
$$;

-- Deletes the incidence and slots that no run uses. Gives the number of incidences.
CREATE OR REPLACE FUNCTION fbsa.prune_unused(market text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    of_market CONSTANT integer := fbsa.market_id(market);
    deleted bigint;
BEGIN
    DELETE FROM fbsa.incidence
    WHERE market_id = of_market AND id NOT IN (
        SELECT unnest(fbsa.layers(r.incidence_id)) FROM fbsa.run AS r WHERE r.market_id = of_market
    );
    GET DIAGNOSTICS deleted = ROW_COUNT;
    DELETE FROM fbsa.slot_grid WHERE id IN (
        SELECT g.id FROM fbsa.slot_grid AS g
        WHERE NOT EXISTS (SELECT FROM fbsa.run AS r WHERE r.grid_id = g.id)
        FOR UPDATE SKIP LOCKED
    );
    -- What a parallel load that was killed has left behind.
    DELETE FROM fbsa.staged_part WHERE load_key IN (
        SELECT load_key FROM fbsa.staged_part
        GROUP BY load_key HAVING max(staged_at) < now() - interval '1 day'
    );
    DELETE FROM fbsa.staged_visit WHERE load_key NOT IN (SELECT load_key FROM fbsa.staged_part);
    RETURN deleted;
END
$$;

-- After visits were deleted: forgets the people who have none left, and counts again.
CREATE OR REPLACE FUNCTION fbsa.tidy_trajectories(of_market integer) RETURNS void
-- Visits have no index by trajectory. A market that the statistics lack is taken for one row, and
-- its visits would then be read again for each person.
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    DELETE FROM fbsa.trajectory AS t
    WHERE t.market_id = of_market AND NOT EXISTS (
        SELECT FROM fbsa.visit AS v WHERE v.market_id = of_market AND v.trajectory_id = t.id
    );
    PERFORM fbsa.summarize_visits(of_market);
END
$$;

-- Deletes the visits that ended longer ago. Gives their number.
CREATE OR REPLACE FUNCTION fbsa.prune_visits(market text, older_than interval) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    of_market CONSTANT integer := fbsa.market_id(market);
    deleted bigint;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('fbsa load'), of_market);
    WITH gone AS (
        DELETE FROM fbsa.visit
        WHERE market_id = of_market AND starts_at < now() - older_than
            AND coalesce(ends_at, starts_at) < now() - older_than
        RETURNING fbsa.fingerprint(trajectory_id, location, starts_at, ends_at)
    )
    SELECT count(DISTINCT fingerprint) INTO deleted FROM gone;
    IF deleted > 0 THEN
        PERFORM fbsa.tidy_trajectories(of_market);
    END IF;
    RETURN deleted;
END
$$;

-- Erases one person: its visits, its labels and all incidence that it is part of.
-- Gives the number of visits. Runs keep their totals, but can no longer be audited.
CREATE OR REPLACE FUNCTION fbsa.erase(market text, trajectory text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    of_market CONSTANT integer := fbsa.market_id(market);
    person integer;
    visits bigint;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('fbsa load'), of_market);
    -- Waits for incidence that is being built, and makes runs that saw the person start again.
    PERFORM FROM fbsa.market AS m WHERE m.id = of_market FOR UPDATE;
    UPDATE fbsa.market AS m SET name = m.name WHERE m.id = of_market;

    SELECT t.id INTO person FROM fbsa.trajectory AS t
    WHERE t.market_id = of_market AND t.code = erase.trajectory;
    IF person IS NULL THEN
        PERFORM fbsa.refuse(format('Market %L has no trajectory %L.', market, trajectory));
    END IF;
    SELECT count(DISTINCT fbsa.visit_key(location, starts_at, ends_at)) INTO visits FROM fbsa.visit
    WHERE market_id = of_market AND trajectory_id = person;
    DELETE FROM fbsa.trajectory AS t WHERE t.id = person;
    DELETE FROM fbsa.incidence AS i
    WHERE i.market_id = of_market AND EXISTS (
        SELECT FROM fbsa.incidence_billboard AS b
        WHERE b.incidence_id = i.id AND person = any(b.trajectory_ids)
    );
    DELETE FROM fbsa.run_valuation AS v USING fbsa.run AS r
    WHERE r.id = v.run_id AND r.market_id = of_market AND r.incidence_id IS NULL;
    DELETE FROM fbsa.rejected_row AS r USING fbsa.load AS l
    WHERE l.id = r.load_id AND l.market_id = of_market AND r.trajectory = erase.trajectory;
    DELETE FROM fbsa.staged_visit AS s WHERE s.trajectory = erase.trajectory AND NOT EXISTS (
        SELECT FROM fbsa.staged_part AS p
        WHERE p.load_key = s.load_key AND p.staged_at > now() - interval '1 hour'
    );
    PERFORM fbsa.summarize_visits(of_market);
    RETURN visits;
END
$$;

-- The planner takes a run that its statistics lack for one row, and may then work a view out anew
-- for each advertiser. Autovacuum comes late, or never if the run is small beside the others.
-- Only an owner may analyze. The locks are kept until the commit, so this comes last in a write.
CREATE OR REPLACE FUNCTION fbsa.after_run() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET lock_timeout = '5s' AS $$
DECLARE
    keys CONSTANT text := 'fbsa.run (id, market_id, grid_id, kind), fbsa.slot_grid (id),
        fbsa.run_advertiser (run_id, position, name),
        fbsa.run_billboard (run_id, billboard_id, code), fbsa.run_booking (run_id, billboard_id),
        fbsa.assignment (run_id, billboard_id), fbsa.plan_order (run_id, position),
        fbsa.plan_billboard (run_id, billboard_id), fbsa.plan_day (run_id, billboard_id, day),
        fbsa.plan_order_day (run_id, position, day),
        fbsa.pooled_advertiser (run_id, position), fbsa.pooled_billboard (run_id, billboard_id),
        fbsa.slot (
            grid_id, slot_index, day, place_in_day, starts_at, ends_at, starts_local, ends_local
        ),
        fbsa.occurrence (grid_id, starts_at, ends_at)';
BEGIN
    -- Waits, since whoever is at it cannot see this run.
    EXECUTE 'ANALYZE ' || keys;
EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
    EXECUTE 'ANALYZE (SKIP_LOCKED) ' || keys;
END
$$;
