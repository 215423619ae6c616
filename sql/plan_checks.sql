-- Keeps a plan's packed days in step with its run, also for people who write to them by hand.
-- needs: integrity.sql

-- What is wrong with a packed day, or null. A comparison with a null element is never true.
CREATE OR REPLACE FUNCTION fbsa.fault_of_day(
    holders smallint[],
    ads smallint[],
    factors real[],
    slots integer,
    positions integer,
    last_holder smallint,
    last_ad smallint
) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN slots IS NULL THEN 'the day is not in its flight'
    WHEN positions IS NULL THEN 'the screen has no loop in that plan'
    WHEN array_dims(holders) IS DISTINCT FROM '[1:' || (slots * positions)::text || ']'
        THEN 'holders must have an element for each position of each slot'
    WHEN ((-2)::smallint <= ALL(holders) AND last_holder >= ALL(holders)) IS NOT TRUE
        THEN 'each holder must be -2, -1 or the position of one of its orders'
    WHEN array_dims(factors) IS DISTINCT FROM '[1:' || slots::text || ']'
        THEN 'factors must have an element for each slot'
    WHEN (0::real <= ALL(factors) AND 'Infinity'::real > ALL(factors)) IS NOT TRUE
        THEN 'each factor must be a number from 0 up'
    WHEN (ads IS NULL) <> (last_ad IS NULL)
        THEN 'ads must be there if the run has ad_seconds, and only then'
    WHEN ads IS NULL THEN NULL
    WHEN array_dims(ads) IS DISTINCT FROM array_dims(holders)
        THEN 'ads must have an element for each holder'
    WHEN ((-1)::smallint <= ALL(ads) AND last_ad >= ALL(ads)) IS NOT TRUE
        THEN 'each ad must be -1, 0 or a subscript of the run''s ad_seconds'
    WHEN
        array_positions(ads, '-1') <> array_positions(array_replace(holders, '-2', '-1'), '-1')
        THEN 'an ad must be -1 where nobody holds the position, and only there'
END;

-- Its look-ups leave no join to the planner, which knows nothing yet of a new run.
CREATE OR REPLACE FUNCTION fbsa.plan_days_written() RETURNS trigger
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    plan record;
    wrong record;
BEGIN
    FOR plan IN
        SELECT r.id, r.flight_first, cardinality(r.ad_seconds)::smallint AS last_ad, ARRAY(
            SELECT nullif(count(s.day), 0)::integer
            FROM generate_series(0, r.flight_last - r.flight_first) AS n
            LEFT JOIN fbsa.slot AS s ON s.grid_id = r.grid_id AND s.day = r.flight_first + n
            GROUP BY n ORDER BY n
        ) AS slots, (
            SELECT coalesce(max(a.position), -1)::smallint FROM fbsa.run_advertiser AS a
            WHERE a.run_id = r.id
        ) AS last_holder, (
            SELECT jsonb_object_agg(p.billboard_id, p.positions) FROM fbsa.plan_billboard AS p
            WHERE p.run_id = r.id
        ) AS positions
        FROM fbsa.run AS r WHERE r.id = any(ARRAY(SELECT DISTINCT run_id FROM new_rows))
    LOOP
        SELECT d.billboard_id, d.day, fault INTO wrong
        FROM (
            SELECT *, plan.slots[day - plan.flight_first + 1] AS slots,
                (plan.positions -> billboard_id::text)::integer AS positions
            FROM new_rows WHERE run_id = plan.id
            OFFSET 0
        ) AS d, LATERAL (
            SELECT fbsa.fault_of_day(
                d.holders, d.ads, d.factors, d.slots, d.positions, plan.last_holder, plan.last_ad
            )
        ) AS f (fault)
        WHERE fault IS NOT NULL
        LIMIT 1;
        IF FOUND THEN
            RAISE check_violation USING MESSAGE = format(
                'Run %s cannot have this row for billboard %s on %s: %s.',
                plan.id, wrong.billboard_id, wrong.day, wrong.fault
            );
        END IF;
    END LOOP;
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER inserted AFTER INSERT ON fbsa.plan_day
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION fbsa.plan_days_written();

CREATE OR REPLACE TRIGGER updated_to AFTER UPDATE ON fbsa.plan_day
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION fbsa.plan_days_written();
