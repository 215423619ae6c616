-- Selling from SQL. A procedure queues a request and waits, and `fbsa worker` answers it.
-- Sellers cannot name anything in fbsa, so what the procedures call is in fbsa_sell too.
-- needs: changes.sql readers.sql

-- Whether some process holds an advisory lock, or else that one does.
CREATE OR REPLACE FUNCTION fbsa.is_locked(purpose text, key integer, by_pid integer)
RETURNS boolean
LANGUAGE sql
RETURN EXISTS (
    SELECT FROM pg_locks AS l INNER JOIN pg_database AS d ON l.database = d.oid
    WHERE
        l.locktype = 'advisory' AND l.granted AND d.datname = current_database()
        AND (l.classid, l.objid, l.objsubid) = (hashtext(purpose)::oid, key::oid, 2)
        AND l.pid = coalesce(by_pid, l.pid)
);

-- A caller waits in one transaction, which holds this lock. However the call ends, so does that.
CREATE OR REPLACE FUNCTION fbsa.is_awaited(request fbsa.request) RETURNS boolean
LANGUAGE sql
RETURN fbsa.is_locked('fbsa request', hashtext(request.id::text), request.pid);

CREATE OR REPLACE FUNCTION fbsa_sell._queue(kind text, market text, flags jsonb, today text)
RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    queued uuid;
BEGIN
    IF jsonb_typeof(flags) IS DISTINCT FROM 'object' THEN
        PERFORM fbsa.refuse(
            format(
                'The %s must be a JSON object.',
                CASE kind WHEN 'avails' THEN 'question' ELSE 'terms' END
            ),
            'Its keys are the names of flags, as in {"flight": "2027-03-01..2027-03-07"}.'
        );
    END IF;
    PERFORM set_config('fbsa.today', today, TRUE);
    PERFORM fbsa.today_of(fbsa.market_id(market));  -- Refuses what is no date.
    INSERT INTO fbsa.request (kind, market_id, flags, today, asked_by, is_reader, pid)
    VALUES (
        kind, fbsa.market_id(market), flags, btrim(today), fbsa.acting_role(), fbsa.is_reader(),
        pg_backend_pid()
    )
    RETURNING id INTO queued;
    PERFORM pg_notify('fbsa_sell', '');
    RETURN queued;
END
$$;

-- Takes one of this session's requests off the queue, once there is no more to wait for.
-- A worker marks all requests every second, whatever it is busy with.
CREATE OR REPLACE FUNCTION fbsa_sell._collect(
    request_id uuid, OUT answer jsonb, OUT error text, OUT error_code text, OUT hint text
)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ended fbsa.request;
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtext('fbsa request'), hashtext(request_id::text));
    SELECT * INTO ended FROM fbsa.request AS r
    WHERE r.id = request_id AND r.pid = pg_backend_pid() AND r.asked_by = fbsa.acting_role();
    SELECT ended.answer, ended.error, ended.error_code INTO answer, error, error_code;
    IF answer IS NULL AND error IS NULL
        AND clock_timestamp() < coalesce(ended.seen_at + '10 s', ended.asked_at + '5 s') THEN
        RETURN;
    END IF;
    DELETE FROM fbsa.request AS r WHERE r.id = ended.id;
    IF answer IS NOT NULL OR error IS NOT NULL THEN
        RETURN;
    END IF;
    error_code := 'object_not_in_prerequisite_state';
    IF ended.is_taken THEN
        error := 'The worker was lost before it answered.';
        hint := 'See that `fbsa worker` is running, and call again.' || CASE ended.kind
            WHEN 'save_order' THEN ' An order that is sent twice is saved once.' ELSE ''
        END;
    ELSE
        error := 'No worker is there to answer.';
        hint := 'Start `fbsa worker`, without --drain, as the owner or a role with the rights'
            ' `operate`.';
    END IF;
END
$$;

-- It has the caller's rights and settings: a procedure with any others could not commit.
CREATE OR REPLACE PROCEDURE fbsa_sell._ask(kind text, market text, flags jsonb, INOUT answer jsonb)
LANGUAGE plpgsql AS $$
DECLARE
    -- Before the first commit, since it may be set for this transaction only.
    today CONSTANT text := coalesce(current_setting('fbsa.today', TRUE), '');
    began CONSTANT timestamptz := clock_timestamp();
    notice_at timestamptz := began + interval '1 s';
    in_a_block text;
    request_id uuid;
    reply record;
BEGIN
    IF pg_is_in_recovery() OR current_setting('transaction_read_only')::boolean THEN
        RAISE read_only_sql_transaction USING
            MESSAGE = format(
                'fbsa_sell.%s writes a request for the worker, so it cannot run %s.', kind,
                CASE WHEN pg_is_in_recovery() THEN 'on a replica' ELSE 'read-only' END
            ),
            HINT = 'Call it on the primary server, in a session that may write.';
    END IF;
    -- As in fbsa.wait_for: both of these fail, and alike if this procedure may not commit.
    BEGIN
        EXECUTE 'DO $do$ BEGIN COMMIT; END $do$';
    EXCEPTION WHEN invalid_transaction_termination THEN
        in_a_block := SQLERRM;
    END;
    BEGIN
        COMMIT;
    EXCEPTION WHEN invalid_transaction_termination THEN
        IF SQLERRM = in_a_block THEN
            RAISE active_sql_transaction USING
                MESSAGE = format(
                    'fbsa_sell.%s commits, so that a worker sees the request. It cannot run inside'
                    ' a transaction block or a function.', kind
                ),
                HINT = 'Send the CALL by itself, with autocommit on.';
        END IF;
    END;

    request_id := fbsa_sell._queue(kind, market, flags, today);
    COMMIT;
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
    LOOP
        reply := fbsa_sell._collect(request_id);
        EXIT WHEN reply.answer IS NOT NULL OR reply.error IS NOT NULL;
        -- The server learns that a client has died only by writing to it.
        IF kind = 'save_order' AND clock_timestamp() > notice_at THEN
            RAISE NOTICE 'Waiting for the worker.';
            notice_at := clock_timestamp() + interval '1 s';
        END IF;
        PERFORM pg_sleep(least(0.005 + extract(EPOCH FROM clock_timestamp() - began) / 100, 0.05));
    END LOOP;
    COMMIT;

    answer := reply.answer;
    IF reply.hint IS NOT NULL THEN
        RAISE USING ERRCODE = reply.error_code, MESSAGE = reply.error, HINT = reply.hint;
    ELSIF reply.error IS NOT NULL AND answer IS NOT NULL THEN
        RAISE USING ERRCODE = reply.error_code, MESSAGE = reply.error, DETAIL = answer,
            HINT = 'A flag is a key of the terms, as in {"move-others": true}.';
    ELSIF reply.error IS NOT NULL THEN
        RAISE USING ERRCODE = reply.error_code, MESSAGE = reply.error;
    END IF;
END
$$;

CREATE OR REPLACE PROCEDURE fbsa_sell.avails(
    market text, question jsonb, INOUT answer jsonb DEFAULT NULL
)
LANGUAGE plpgsql AS $$
BEGIN
    CALL fbsa_sell._ask('avails', market, question, answer);
END
$$;

CREATE OR REPLACE PROCEDURE fbsa_sell.save_order(
    market text, terms jsonb, INOUT answer jsonb DEFAULT NULL
)
LANGUAGE plpgsql AS $$
BEGIN
    CALL fbsa_sell._ask('save_order', market, terms, answer);
END
$$;

COMMENT ON PROCEDURE fbsa_sell.avails IS
'What a new order could get. The question has the flags of `fbsa avails`. It needs `fbsa worker`.';
COMMENT ON PROCEDURE fbsa_sell.save_order IS
'Checks and saves an order. The terms are the flags of `fbsa order add`. It needs `fbsa worker`.';
