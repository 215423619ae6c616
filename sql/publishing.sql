-- Making a run the plan of its market, and taking that back.
-- needs: integrity.sql

-- Publishes a run for its dates. Plans in its way must be named in `replaces`, and are withdrawn.
CREATE OR REPLACE FUNCTION fbsa.publish(run_id integer, replaces integer[] DEFAULT '{}')
RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    draft record;
    in_the_way integer[];
BEGIN
    SELECT r.market_id, r.status, r.trial, g.starts_at, g.ends_at INTO draft
    FROM fbsa.run AS r LEFT JOIN fbsa.slot_grid AS g ON g.id = r.grid_id
    WHERE r.id = publish.run_id
    FOR KEY SHARE OF r;
    IF NOT FOUND THEN
        PERFORM fbsa.refuse(format('There is no run %s.', run_id), 'See `fbsa runs`.');
    ELSIF draft.trial THEN
        PERFORM fbsa.refuse(
            format('Run %s is a trial, which cannot be published.', run_id),
            'Load its changes into the book, and run it again without --with and --without.'
        );
    ELSIF draft.status <> 'succeeded' THEN
        PERFORM fbsa.refuse(
            format('Run %s has no result: its status is %s.', run_id, draft.status)
        );
    ELSIF draft.starts_at IS NULL THEN
        PERFORM fbsa.refuse(
            format('Run %s has no dates to be published for.', run_id),
            'Use `fbsa plan`, or allocate with --flight FIRST..LAST or --cycle none.'
        );
    END IF;

    PERFORM pg_advisory_xact_lock(hashtext('fbsa publish'), draft.market_id);
    in_the_way := ARRAY(
        SELECT p.run_id FROM fbsa.publication AS p
        WHERE p.market_id = draft.market_id AND p.withdrawn_at IS NULL
            AND p.starts_at < draft.ends_at AND draft.starts_at < p.ends_at
        ORDER BY p.run_id
    );
    IF in_the_way = ARRAY[run_id] THEN
        RETURN;
    ELSIF NOT in_the_way <@ coalesce(replaces, '{}') THEN
        PERFORM fbsa.refuse(
            format('Run %s overlaps published run %s.', run_id, array_to_string(in_the_way, ', ')),
            format(
                'To take its place, add --replace %s.', array_to_string(in_the_way, ' --replace ')
            )
        );
    ELSIF NOT in_the_way @> replaces THEN
        PERFORM fbsa.refuse(format(
            'Run %s can replace only a plan that is published for its market and dates.', run_id
        ));
    END IF;
    UPDATE fbsa.publication AS p SET withdrawn_at = now()
    WHERE p.run_id = any(in_the_way) AND p.withdrawn_at IS NULL;
    INSERT INTO fbsa.publication (market_id, run_id, starts_at, ends_at)
    VALUES (draft.market_id, publish.run_id, draft.starts_at, draft.ends_at);
END
$$;

CREATE OR REPLACE FUNCTION fbsa.unpublish(run_id integer) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    UPDATE fbsa.publication AS p SET withdrawn_at = now()
    WHERE p.run_id = unpublish.run_id AND p.withdrawn_at IS NULL;
    IF NOT FOUND THEN
        PERFORM fbsa.refuse(format('Run %s is not published.', run_id));
    END IF;
END
$$;
