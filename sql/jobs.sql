-- Asking for a run from SQL, and learning that it has ended. `fbsa worker` carries it out.
-- needs: markets.sql

-- Queues a run and gives its id. Settings are named as the flags of `fbsa allocate`, for example
-- '{"method": "fill", "slot": "15min", "within-budget": true}', or with "kind": "plan" as those of
-- `fbsa plan`. With "kind": "rebalance" they are "run" and "from", and with "kind": "roll" those of
-- `fbsa roll`. "with" is a list of rows: [{"name": "Bakery", "demand": 500}].
-- The worker checks the values.
CREATE OR REPLACE FUNCTION fbsa.request_run(market text, settings jsonb DEFAULT '{}')
RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
    of_kind CONSTANT text := coalesce(settings ->> 'kind', 'allocation');
    known CONSTANT text[] := '{kind,label}' || CASE WHEN of_kind <> 'rebalance' THEN ARRAY[
        'method', 'radius', 'slot', 'since', 'until', 'leftover', 'floor', 'seed', 'smoothing'
    ] END || CASE of_kind
        WHEN 'rebalance' THEN '{run,from}'
        WHEN 'roll' THEN '{days,from}'
        ELSE ARRAY['flight', 'keep', 'with', 'without']
    END || CASE WHEN of_kind = 'allocation' THEN ARRAY[
        'cycle', 'count', 'payment', 'gamma', 'epsilon', 'lambda', 'within-budget'
    ] END;
    unknown text;
    run_id integer;
BEGIN
    settings := coalesce(settings, '{}');
    IF jsonb_typeof(settings) <> 'object' THEN
        PERFORM fbsa.refuse('The settings must be a JSON object, such as {"method": "fill"}.');
    ELSIF of_kind NOT IN ('allocation', 'plan', 'rebalance', 'roll') THEN
        PERFORM fbsa.refuse(
            format('The kind must be allocation, plan, rebalance or roll, not %L.', of_kind)
        );
    END IF;
    SELECT min(name) INTO unknown FROM jsonb_object_keys(settings) AS name
    WHERE replace(name, '_', '-') <> ALL(known);
    IF unknown IS NOT NULL THEN
        PERFORM fbsa.refuse(
            format('There is no setting %L.', unknown),
            format('The settings are: %s.', array_to_string(known, ', '))
        );
    ELSIF jsonb_typeof(settings -> 'with') NOT IN ('array', 'null')
        OR settings @? 'strict $.with[*] ? (@.type() != "object")' THEN
        PERFORM fbsa.refuse('"with" must be a list of rows, such as [{"name": "A", "demand": 9}].');
    ELSIF settings ->> 'method' LIKE '%:%' THEN
        PERFORM fbsa.refuse(
            'The queue and schedules take only built-in methods: a worker never imports code.',
            'Run a function of your own with `fbsa allocate`.'
        );
    END IF;
    INSERT INTO fbsa.run (market_id, kind, request, method, trial, label, is_roll)
    VALUES (
        fbsa.market_id(market), CASE of_kind WHEN 'allocation' THEN of_kind ELSE 'plan' END,
        settings,
        coalesce(settings ->> 'method', 'maximin'),
        settings @? '$.with[*] ? (@ != null)' OR settings @? '$.without[*] ? (@ != null)',
        left(settings ->> 'label', 200), of_kind = 'roll'
    )
    RETURNING id INTO run_id;
    RETURN run_id;
END
$$;

-- Returns once a run has succeeded, and fails with its cause if it has failed. Outside a
-- transaction block it commits as it waits, so this works:
--
--     CALL fbsa.wait_for(fbsa.request_run('default'));
CREATE OR REPLACE PROCEDURE fbsa.wait_for(run_id integer)
LANGUAGE plpgsql AS $$
DECLARE
    awaited record;
    in_a_block text;
    may_commit boolean;
    hint_at timestamptz := clock_timestamp() + interval '10 s';
BEGIN
    -- No function tells whether a procedure may commit. Both of these fail, and alike if not.
    BEGIN
        EXECUTE 'DO $do$ BEGIN COMMIT; END $do$';
    EXCEPTION WHEN invalid_transaction_termination THEN
        in_a_block := SQLERRM;
    END;
    BEGIN
        COMMIT;
    EXCEPTION WHEN invalid_transaction_termination THEN
        may_commit := SQLERRM <> in_a_block;
    END;

    LOOP
        IF may_commit THEN
            COMMIT;
        END IF;
        SELECT r.status, r.error, r.requested_at INTO awaited FROM fbsa.run AS r
        WHERE r.id = wait_for.run_id;
        IF NOT FOUND THEN
            PERFORM fbsa.refuse(format('There is no run %s.', run_id), 'See `fbsa runs`.');
        ELSIF awaited.status = 'succeeded' THEN
            RETURN;
        ELSIF awaited.status = 'failed' THEN
            RAISE EXCEPTION 'Run % has failed: %', run_id, awaited.error;
        ELSIF NOT may_commit AND awaited.requested_at = now() THEN
            PERFORM fbsa.refuse(
                format('Run %s was requested in this transaction, so no worker sees it.', run_id),
                'Commit before you wait.'
            );
        ELSIF NOT may_commit AND current_setting('transaction_isolation') NOT LIKE 'read %' THEN
            PERFORM fbsa.refuse(
                format('At its isolation level, this transaction cannot see run %s end.', run_id),
                'Wait outside it.'
            );
        ELSIF clock_timestamp() > hint_at AND NOT EXISTS (
            SELECT FROM fbsa.run AS r
            WHERE r.status = 'running' OR r.finished_at > clock_timestamp() - interval '10 s'
        ) THEN
            RAISE NOTICE 'No worker is at run %. Is `fbsa worker` running?', run_id;
            hint_at := 'infinity';
        END IF;
        PERFORM pg_sleep(0.2);
    END LOOP;
END
$$;

-- For LISTEN fbsa. It is sent with the commit, so the results are there to be read.
CREATE OR REPLACE FUNCTION fbsa.announce() RETURNS trigger
LANGUAGE plpgsql AS $$
DECLARE
    written CONSTANT jsonb := to_jsonb(NEW);
BEGIN
    PERFORM pg_notify('fbsa', json_build_object(
        'event', coalesce(written ->> 'status', 'published'),
        'run_id', coalesce(written -> 'run_id', written -> 'id'),
        'market', (SELECT left(m.name, 200) FROM fbsa.market AS m WHERE m.id = NEW.market_id)
    )::text);
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER ended AFTER UPDATE OF status ON fbsa.run
FOR EACH ROW WHEN (new.status IN ('succeeded', 'failed') AND new.status <> old.status)
EXECUTE FUNCTION fbsa.announce();

CREATE OR REPLACE TRIGGER published AFTER INSERT ON fbsa.publication
-- What is left of a plan that was partly taken over is no news.
FOR EACH ROW WHEN (new.published_at >= now()) EXECUTE FUNCTION fbsa.announce();
