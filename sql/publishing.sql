-- Making a run the plan of its market, and taking that back. Each moment has at most one plan, and
-- the days before today stay with the plans that were on air.
-- needs: ledger.sql

-- A run that may be published, with its market's turn taken.
CREATE OR REPLACE FUNCTION fbsa.draft_of(run_id integer) RETURNS fbsa.run
LANGUAGE plpgsql AS $$
DECLARE
    draft fbsa.run;
BEGIN
    PERFORM fbsa.take_turn(r.market_id) FROM fbsa.run AS r WHERE r.id = draft_of.run_id;
    SELECT * INTO draft FROM fbsa.run AS r WHERE r.id = draft_of.run_id FOR KEY SHARE;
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
    ELSIF draft.is_trimmed THEN
        PERFORM fbsa.refuse(format('The days of run %s that were taken over are pruned.', run_id));
    ELSIF fbsa.flight_of(draft) = '{}' THEN
        PERFORM fbsa.refuse(
            format('Run %s has no dates to be published for.', run_id),
            'Use `fbsa plan`, or allocate with --flight FIRST..LAST or --cycle none.'
        );
    END IF;
    RETURN draft;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.flight_of(of_run fbsa.run) RETURNS tstzmultirange
LANGUAGE sql STABLE
RETURN coalesce((
    SELECT tstzmultirange(tstzrange(g.starts_at, g.ends_at)) FROM fbsa.slot_grid AS g
    WHERE g.id = (of_run).grid_id AND g.starts_at IS NOT NULL
), '{}');

-- The time that a run is published for; without one, that any run of the market is.
CREATE OR REPLACE FUNCTION fbsa.published_time(of_market integer, of_run integer)
RETURNS tstzmultirange
LANGUAGE sql STABLE
RETURN coalesce((
    SELECT range_agg(tstzrange(p.starts_at, p.ends_at)) FROM fbsa.publication AS p
    WHERE p.market_id = of_market AND p.withdrawn_at IS NULL AND (p.run_id = of_run) IS NOT FALSE
), '{}');

CREATE OR REPLACE FUNCTION fbsa.runs_during(of_market integer, during tstzmultirange)
RETURNS integer[]
LANGUAGE sql STABLE
RETURN ARRAY(
    SELECT DISTINCT p.run_id FROM fbsa.publication AS p
    WHERE
        p.market_id = of_market AND p.withdrawn_at IS NULL
        AND tstzrange(p.starts_at, p.ends_at) && during
    ORDER BY p.run_id
);

-- Whether a run is on air or has been.
CREATE OR REPLACE FUNCTION fbsa.is_in_ledger(of_run integer) RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (
    SELECT FROM fbsa.ledger_day AS d
    WHERE d.run_id = of_run) OR EXISTS (
    SELECT FROM fbsa.publication AS p
    WHERE p.run_id = of_run AND p.withdrawn_at IS NULL
);

-- The plan that dealt a day of a run: itself, or the one that a rebalance carried the day from.
CREATE OR REPLACE FUNCTION fbsa.carried_from(of_run fbsa.run, day date) RETURNS SETOF fbsa.run
LANGUAGE sql STABLE ROWS 1 AS $$
    SELECT r.* FROM fbsa.run AS r
    WHERE r.id = of_run.keep_run_id AND day < of_run.dealt_from AND NOT of_run.is_roll
        AND NOT r.is_trimmed
$$;

-- Gives the ledger the plans that are published now in some time. It keeps those of days that were
-- on air, and before `kept_before` those that it has, from which a new plan has carried its rows.
CREATE OR REPLACE FUNCTION fbsa.follow_publications(
    of_market integer, changed tstzmultirange, kept_before date
) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    zone CONSTANT text := (SELECT m.timezone FROM fbsa.market AS m WHERE m.id = of_market);
    today CONSTANT date := fbsa.today_in(zone);
    entry record;
    dealer fbsa.run;
    earlier fbsa.run;
    days date[] := '{}';
BEGIN
    FOR entry IN
        SELECT x.day, p.run_id, p.is_study, d.run_id AS recorded, d.is_study AS was_study
        FROM generate_series(
            timezone(zone, lower(changed))::date, timezone(zone, upper(changed)), '1 day'
        ) AS midnight
        CROSS JOIN LATERAL (SELECT midnight::date AS day) AS x
        CROSS JOIN timezone(zone, x.day + time '12:00') AS noon
        LEFT JOIN fbsa.publication AS p ON p.market_id = of_market AND p.withdrawn_at IS NULL
            AND p.starts_at <= noon AND noon < p.ends_at
        LEFT JOIN fbsa.ledger_day AS d ON d.market_id = of_market AND d.day = x.day
        WHERE changed @> noon
    LOOP
        SELECT * INTO dealer FROM fbsa.run AS r WHERE r.id = entry.run_id AND r.kind = 'plan';
        LOOP
            SELECT * INTO earlier FROM fbsa.carried_from(dealer, entry.day);
            EXIT WHEN NOT FOUND;
            dealer := earlier;
        END LOOP;
        CONTINUE WHEN dealer.id IS NOT DISTINCT FROM entry.recorded;
        CONTINUE WHEN entry.recorded IS NOT NULL AND (
            entry.day < kept_before
            OR NOT entry.was_study AND entry.day < today + (entry.run_id IS NULL)::integer
        );
        -- What was measured under another plan says nothing of this one.
        UPDATE fbsa.order_day AS d SET impressions = NULL, planned = NULL, has_exact_weights = FALSE
        FROM fbsa.advertiser AS a
        WHERE a.market_id = of_market AND d.order_id = a.id AND d.day = entry.day
            AND a.unit = 'reach';
        -- A day that is over when it gets its plan was not on air, so it can be taken back.
        INSERT INTO fbsa.ledger_day (market_id, day, run_id, is_study)
        VALUES (of_market, entry.day, dealer.id, entry.is_study IS TRUE OR entry.day < today)
        ON CONFLICT (market_id, day) DO UPDATE
        SET run_id = excluded.run_id, is_study = excluded.is_study;
        days := days || entry.day;
    END LOOP;
    PERFORM fbsa.record_days(of_market, days, NULL);
END
$$;

-- Gives a draft the time that is `wanted`, from whoever has it. The `replaced` runs also lose the
-- rest of their days to come.
CREATE OR REPLACE FUNCTION fbsa.put_on_air(
    draft fbsa.run, wanted tstzmultirange, replaced integer[]
) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    zone CONSTANT text := (SELECT m.timezone FROM fbsa.market AS m WHERE m.id = draft.market_id);
    past CONSTANT tstzrange := tstzrange(NULL, fbsa.midnight(zone, fbsa.today_in(zone)));
    so_far CONSTANT tstzrange := tstzrange(NULL, fbsa.midnight(zone, fbsa.today_in(zone) + 1));
    of_study CONSTANT boolean := fbsa.flight_of(draft) <@ past;
    kept_before CONSTANT date := CASE
        WHEN draft.marks ->> 'plans' = fbsa.plans_mark(draft.market_id)
            AND (draft.is_roll OR fbsa.published_time(draft.market_id, draft.keep_run_id) <> '{}')
        THEN draft.dealt_from
    END;
    changed tstzmultirange;
    other fbsa.publication;
    rest tstzmultirange;
BEGIN
    -- A day that was on air can go to a rebalance, which has the same rows for it, and to a study
    -- that names the plan to replace.
    wanted := wanted - fbsa.published_time(draft.market_id, draft.id) - coalesce((
        SELECT range_agg(tstzrange(p.starts_at, p.ends_at) * past * tstzrange(
            CASE WHEN p.run_id = draft.keep_run_id THEN draft.rebalanced_from END, NULL
        ))
        FROM fbsa.publication AS p
        WHERE p.market_id = draft.market_id AND p.withdrawn_at IS NULL
            AND NOT (p.is_study OR (of_study AND p.run_id = any(replaced)))
    ), '{}');
    IF wanted = '{}' AND fbsa.published_time(draft.market_id, draft.id) = '{}' THEN
        PERFORM fbsa.refuse(format('Other plans have played all the days of run %s.', draft.id));
    END IF;
    changed := wanted;
    FOR other IN
        SELECT * FROM fbsa.publication AS p
        WHERE p.market_id = draft.market_id AND p.withdrawn_at IS NULL
            AND (p.run_id = any(replaced) OR tstzrange(p.starts_at, p.ends_at) && wanted)
    LOOP
        rest := tstzmultirange(tstzrange(other.starts_at, other.ends_at)) - wanted;
        IF other.run_id = any(replaced) THEN
            rest := CASE WHEN other.is_study THEN '{}' ELSE rest * tstzmultirange(so_far) END;
            changed := changed + (tstzmultirange(tstzrange(other.starts_at, other.ends_at)) - rest);
        END IF;
        IF rest = '{}' THEN
            UPDATE fbsa.publication AS p SET withdrawn_at = now() WHERE p.id = other.id;
        ELSE
            DELETE FROM fbsa.publication AS p WHERE p.id = other.id;
            INSERT INTO fbsa.publication (
                market_id, run_id, starts_at, ends_at, published_at, is_study
            )
            SELECT other.market_id, other.run_id, lower(piece), upper(piece), other.published_at,
                other.is_study
            FROM unnest(rest) AS piece;
        END IF;
    END LOOP;
    INSERT INTO fbsa.publication (market_id, run_id, starts_at, ends_at, is_study)
    SELECT draft.market_id, draft.id, lower(piece), upper(piece), of_study
    FROM unnest(wanted) AS piece;
    PERFORM fbsa.follow_publications(draft.market_id, changed, kept_before);
END
$$;

-- A sentence on what has changed under a draft, or null.
CREATE OR REPLACE FUNCTION fbsa.changes_since(draft fbsa.run) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT format(
        'The book has changed since run %s was made: %s%s.', draft.id,
        array_to_string((array_agg(c.phrase))[:20], '; '),
        ' and ' || nullif(greatest(count(*) - 20, 0), 0) || ' more'
    )
    FROM fbsa.changes_under(draft) AS c
    HAVING count(*) > 0
$$;

-- Publishes a run for its dates, in place of whatever is published for them. Days before and after
-- stay with their plans. If the book has changed under it, that needs `force`.
CREATE OR REPLACE FUNCTION fbsa.take_over(run_id integer, force boolean DEFAULT FALSE) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    draft CONSTANT fbsa.run := fbsa.draft_of(run_id);
    changes CONSTANT text := fbsa.changes_since(draft);
BEGIN
    IF fbsa.flight_of(draft) <@ fbsa.published_time(draft.market_id, draft.id) THEN
        RETURN;
    ELSIF changes IS NOT NULL AND force IS NOT TRUE THEN
        PERFORM fbsa.refuse(changes, 'Make it anew, or give --force to publish it as it is.');
    ELSIF changes IS NOT NULL THEN
        RAISE WARNING '%', changes;
    END IF;
    PERFORM fbsa.put_on_air(draft, fbsa.flight_of(draft), '{}');
END
$$;

-- What a run is to be published for. A rebalance has only what its plan still has.
CREATE OR REPLACE FUNCTION fbsa.time_for(draft fbsa.run) RETURNS tstzmultirange
LANGUAGE sql STABLE
RETURN coalesce(CASE
    WHEN (draft).rebalanced_from IS NOT NULL AND NOT (draft).is_roll
        THEN nullif(fbsa.published_time((draft).market_id, (draft).keep_run_id), '{}')
END, fbsa.flight_of(draft));

-- Publishes a run for its dates. Plans in its way must be named in `replaces`, and are withdrawn
-- but for their days up to today. A roll takes over.
CREATE OR REPLACE FUNCTION fbsa.publish(run_id integer, replaces integer[] DEFAULT '{}')
RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    draft CONSTANT fbsa.run := fbsa.draft_of(run_id);
    wanted CONSTANT tstzmultirange := fbsa.time_for(draft);
    in_the_way CONSTANT integer[] := array_remove(
        fbsa.runs_during(draft.market_id, wanted), run_id
    );
    changes text;
BEGIN
    IF draft.is_roll THEN
        PERFORM fbsa.take_over(run_id);
        RETURN;
    ELSIF fbsa.published_time(draft.market_id, run_id) <> '{}' AND (
        in_the_way = '{}' OR coalesce(replaces, '{}') = '{}'
    ) THEN
        RETURN;
    ELSIF NOT in_the_way <@ coalesce(replaces, '{}') THEN
        PERFORM fbsa.refuse(
            format('Run %s overlaps published run %s.', run_id, array_to_string(in_the_way, ', ')),
            format(
                'To take its place, add --replace %s. To take only the days in common, add'
                ' --take-over.', array_to_string(in_the_way, ' --replace ')
            )
        );
    ELSIF NOT fbsa.runs_during(draft.market_id, fbsa.flight_of(draft)) @> replaces THEN
        PERFORM fbsa.refuse(format(
            'Run %s can replace only a plan that is published for its market and dates.', run_id
        ));
    END IF;
    changes := fbsa.changes_since(draft);
    IF changes IS NOT NULL THEN
        RAISE WARNING '%', changes;
    END IF;
    PERFORM fbsa.put_on_air(draft, wanted, array_remove(coalesce(replaces, '{}'), run_id));
END
$$;

-- A schedule leaves today to the plan that has it. A roll takes over from any plan, and another run
-- only from those of its own schedule; a rebalance replaces the plan that it came from.
CREATE OR REPLACE FUNCTION fbsa.publish_on_schedule(run_id integer, only_gaps boolean) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    draft CONSTANT fbsa.run := fbsa.draft_of(run_id);
    zone CONSTANT text := (SELECT m.timezone FROM fbsa.market AS m WHERE m.id = draft.market_id);
    today CONSTANT date := fbsa.today_in(zone);
    taken CONSTANT tstzmultirange := fbsa.published_time(draft.market_id, NULL);
    wanted CONSTANT tstzmultirange := fbsa.flight_of(draft) - CASE
        WHEN only_gaps THEN taken
        ELSE taken * tstzmultirange(
            tstzrange(fbsa.midnight(zone, today), fbsa.midnight(zone, today + 1))
        )
    END;
    others CONSTANT integer[] := ARRAY(
        SELECT r.id FROM fbsa.run AS r
        WHERE r.id = any(fbsa.runs_during(draft.market_id, wanted)) AND CASE
            WHEN draft.is_roll THEN r.is_roll AND r.id > draft.id
            ELSE r.schedule_id IS DISTINCT FROM draft.schedule_id
                OR (r.id > draft.id AND r.rebalanced_from IS NULL)
        END
        ORDER BY r.id
    );
BEGIN
    IF draft.rebalanced_from IS NOT NULL AND NOT draft.is_roll THEN
        PERFORM fbsa.publish(run_id, ARRAY[draft.keep_run_id]);
        RETURN;
    ELSIF others <> '{}' THEN
        PERFORM fbsa.refuse(
            format('Run %s overlaps published run %s.', run_id, array_to_string(others, ', '))
        );
    ELSIF wanted = '{}' THEN
        PERFORM fbsa.refuse(format('Run %s has no day that is still to come.', run_id));
    ELSIF draft.is_roll AND NOT only_gaps AND fbsa.changes_since(draft) IS NOT NULL THEN
        PERFORM fbsa.refuse(fbsa.changes_since(draft));
    END IF;
    PERFORM fbsa.put_on_air(draft, wanted, '{}');
END
$$;

-- The ledger keeps the days on which it was on air, today among them. A roll keeps those too.
CREATE OR REPLACE FUNCTION fbsa.unpublish(run_id integer) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    of_market CONSTANT integer := (SELECT r.market_id FROM fbsa.run AS r WHERE r.id = run_id);
    zone CONSTANT text := (SELECT m.timezone FROM fbsa.market AS m WHERE m.id = of_market);
    kept_before CONSTANT timestamptz := (
        SELECT CASE WHEN r.is_roll THEN fbsa.midnight(zone, fbsa.today_in(zone) + 1) END
        FROM fbsa.run AS r WHERE r.id = run_id
    );
    had tstzmultirange;
BEGIN
    PERFORM fbsa.take_turn(of_market);
    had := fbsa.published_time(of_market, run_id);
    IF had = '{}' THEN
        PERFORM fbsa.refuse(format('Run %s is not published.', run_id));
    END IF;
    UPDATE fbsa.publication AS p SET withdrawn_at = now()
    WHERE p.run_id = unpublish.run_id AND p.withdrawn_at IS NULL
        AND (p.is_study OR (p.starts_at < kept_before) IS NOT TRUE);
    UPDATE fbsa.publication AS p SET ends_at = kept_before
    WHERE p.run_id = unpublish.run_id AND p.withdrawn_at IS NULL AND p.ends_at > kept_before;
    PERFORM fbsa.follow_publications(of_market, had, NULL);
END
$$;
