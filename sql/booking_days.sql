-- What bookings lose of their time on a day: by its logs, or else its plan, or else its blocks.
-- needs: plays.sql slots.sql

-- The seconds of some time in which a screen is open. Opening hours go by the wall clock.
CREATE OR REPLACE FUNCTION fbsa.open_seconds(
    during tstzmultirange, week_seconds int4multirange, zone text
) RETURNS float8
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    monday CONSTANT timestamp := '1899-12-25';
BEGIN
    IF week_seconds IS NULL THEN
        RETURN (
            SELECT coalesce(sum(date_part('epoch', upper(piece) - lower(piece))), 0)
            FROM unnest(during) AS piece
        );
    END IF;
    RETURN (
        SELECT coalesce(sum(edge.sign * (
            floor(seconds / 604800) * (upper(hours) - lower(hours))
            + least(greatest(seconds % 604800, lower(hours)), upper(hours))
        )), 0)
        FROM unnest(during) AS piece
        CROSS JOIN LATERAL (VALUES (-1, lower(piece)), (1, upper(piece))) AS edge (sign, moment)
        CROSS JOIN extract(EPOCH FROM timezone(zone, edge.moment) - monday) AS seconds
        CROSS JOIN unnest(week_seconds) AS hours
    );
END
$$;

CREATE OR REPLACE FUNCTION fbsa.time_of_days(days daterange, zone text) RETURNS tstzmultirange
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN isempty(days) THEN '{}'
    ELSE multirange(tstzrange(fbsa.midnight(zone, lower(days)), fbsa.midnight(zone, upper(days))))
END;

-- The local days that some time meets.
CREATE OR REPLACE FUNCTION fbsa.days_of_time(during tstzmultirange, zone text)
RETURNS datemultirange
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN coalesce((
        SELECT range_agg(daterange(
            timezone(zone, lower(piece))::date,
            timezone(zone, upper(piece) - interval '1 us')::date, '[]'
        ))
        FROM unnest(during) AS piece
    ), '{}');
END
$$;

-- The hours that lines lose in a part of a day, which `is_logged` or is not. Plans and logs know a
-- buyer and not its lines, so those of one screen share their losses.
CREATE OR REPLACE FUNCTION fbsa.lost_in(
    of_market integer, of_run fbsa.run, of_day date, part tstzrange, is_logged boolean,
    screens integer[]
)
RETURNS TABLE (line_id integer, billboard_id integer, hours float8)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off AS $$
#variable_conflict use_column
DECLARE
    zone CONSTANT text := (SELECT m.timezone FROM fbsa.market AS m WHERE m.id = of_market);
    edges CONSTANT timestamptz[] := (fbsa.slots_on(of_market, of_run, of_day)).edges;
    first_slot CONSTANT integer := width_bucket(lower(part), edges) - 1;
    end_slot CONSTANT integer := width_bucket(upper(part), edges) - 1;
    slot_seconds CONSTANT float8 := date_part('epoch', upper(part) - lower(part))
        / nullif(end_slot - first_slot, 0);
    buyers CONSTANT jsonb := (
        SELECT jsonb_object_agg(h.name, h.position) FROM fbsa.run_advertiser AS h
        WHERE h.run_id = of_run.id
    );
    -- Per screen that reports, and each name: its plays, and those with their logged seconds.
    logs CONSTANT jsonb := (
        SELECT jsonb_object_agg(s.billboard_id, s.names) FROM (
            SELECT r.billboard_id, jsonb_object_agg(r.name, r.sums) AS names
            FROM (
                SELECT r.billboard_id, coalesce(r.advertiser, '') AS name, jsonb_build_array(
                    sum(r.plays), sum(r.plays) FILTER (WHERE r.length IS NOT NULL),
                    sum(r.plays * r.length)
                ) AS sums
                FROM fbsa.roll_ups(of_market, lower(part), upper(part)) AS r
                WHERE is_logged AND r.billboard_id = any(screens)
                GROUP BY 1, 2
            ) AS r
            GROUP BY 1
        ) AS s
    );
BEGIN
    RETURN QUERY
    WITH own AS MATERIALIZED (
        SELECT t.line_id, t.billboard_id, l.buyer, l.names, t.spot_seconds,
            t.share * fbsa.open_seconds(x.during, t.week_seconds, zone) AS owed,
            -- A block takes only what the screen cannot hold beside it.
            coalesce((
                SELECT sum(
                    (k.share + t.share - 1)
                    * fbsa.open_seconds(k.during * x.during, t.week_seconds, zone)
                )
                FROM (
                    SELECT k.share, range_agg(tstzrange(k.starts_at, k.ends_at)) AS during
                    FROM fbsa.booking AS k
                    WHERE k.billboard_id = t.billboard_id AND k.share + t.share > 1.005
                        AND k.advertiser_id IS NULL AND k.client IS NULL
                        AND k.status <> 'cancelled' AND tstzrange(k.starts_at, k.ends_at) && part
                    GROUP BY k.share
                ) AS k
            ), 0) AS blocked
        FROM fbsa.booked_time AS t
        CROSS JOIN LATERAL (SELECT t.during * multirange(part)) AS x (during)
        CROSS JOIN LATERAL (
            SELECT * FROM fbsa.booking_line AS l WHERE l.id = t.line_id LIMIT 1
        ) AS l
        WHERE t.billboard_id = any(screens) AND t.is_on_air AND t.during && part
    ), pooled AS MATERIALIZED (
        SELECT o.*, sum(o.owed) OVER buyer AS all_owed, sum(o.blocked) OVER buyer AS all_blocked
        FROM own AS o WHERE o.owed > 0
        WINDOW buyer AS (PARTITION BY o.billboard_id, o.buyer)
    ), judged AS (
        SELECT o.line_id, o.billboard_id, o.owed, CASE
            WHEN is_logged AND logs ? b.id::text THEN least(logged.seconds / nullif(CASE
                WHEN dealt.is_whole THEN least(dealt.seconds, o.all_owed) ELSE o.all_owed
            END, 0), 1)
            WHEN is_logged AND b.sends_logs IS NOT FALSE THEN 0
            ELSE least(1 - o.all_blocked / o.all_owed, CASE
                WHEN of_run.id IS NULL OR dealt.is_whole THEN 1
                ELSE coalesce(dealt.taken, 0) / o.all_owed
            END)
        END AS played
        FROM pooled AS o
        CROSS JOIN LATERAL (
            SELECT b.id, b.sends_logs, coalesce(o.spot_seconds, b.spot_seconds) AS length
            FROM fbsa.screen AS b WHERE b.id = o.billboard_id LIMIT 1
        ) AS b
        LEFT JOIN LATERAL (
            SELECT position * held AS taken,
                position * n.ads * CASE
                    WHEN p.loop_seconds = 0 THEN 1 ELSE b.length / p.spot_seconds
                END AS seconds,
                -- A plan rounds to whole positions, and may be one ahead or behind at either end.
                position * (held + 2) >= o.all_owed AS is_whole
            FROM fbsa.plan_billboard AS p
            INNER JOIN fbsa.plan_day AS d USING (run_id, billboard_id)
            CROSS JOIN LATERAL (SELECT slot_seconds / p.positions, d.ads[:]) AS x (position, starts)
            CROSS JOIN LATERAL (
                SELECT count(place), count(place) FILTER (
                    WHERE starts[first_slot * p.positions + place] IS DISTINCT FROM 0
                )
                FROM unnest(o.names) AS name
                LEFT JOIN unnest(array_positions(
                    d.holders[first_slot * p.positions + 1:end_slot * p.positions],
                    (buyers ->> name)::smallint
                )) AS place ON TRUE
            ) AS n (held, ads)
            WHERE p.run_id = of_run.id AND p.billboard_id = b.id AND d.day = of_day
                AND buyers ?| o.names
            LIMIT 1
        ) AS dealt ON TRUE
        CROSS JOIN LATERAL (
            -- Players time an ad to about half a second.
            SELECT coalesce(sum(n.plays * b.length + CASE
                WHEN abs(n.seconds - n.timed * b.length) > n.timed / 2
                    THEN n.seconds - n.timed * b.length
                ELSE 0
            END), 0)
            FROM unnest(o.names) AS name
            CROSS JOIN LATERAL (SELECT logs -> b.id::text -> name) AS x (sums)
            CROSS JOIN LATERAL (
                SELECT (sums ->> 0)::float8, (sums ->> 1)::float8, (sums ->> 2)::float8
            ) AS n (plays, timed, seconds)
        ) AS logged (seconds)
    )
    SELECT line_id, billboard_id, owed * (1 - greatest(played, 0)) / 3600
    FROM judged WHERE played < 1 - 1e-9;
END
$$;

-- Sums up some lines anew.
CREATE OR REPLACE FUNCTION fbsa.add_up_lines(lines integer[]) RETURNS void
LANGUAGE sql SET jit = off AS $$
    UPDATE fbsa.booking_line AS l SET (hours, projected) = (
        SELECT coalesce(sum(t.hours), 0), greatest(round((
            sum(t.hours * t.is_on_air::integer)
            - (SELECT coalesce(sum(x.hours), 0) FROM fbsa.booking_loss AS x WHERE x.line_id = l.id)
        )::numeric, 9), 0)
        FROM fbsa.booked_time AS t WHERE t.line_id = l.id
    )
    WHERE l.id = any(lines);
$$;

-- Stores the losses of a day anew, on some screens or else on all. Gives the lines that it changed.
CREATE OR REPLACE FUNCTION fbsa.record_booking_day(
    of_market integer, of_day date, only_screens integer[]
) RETURNS integer[]
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    zone CONSTANT text := (SELECT m.timezone FROM fbsa.market AS m WHERE m.id = of_market);
    whole CONSTANT tstzrange := range_merge(fbsa.time_of_days(daterange(of_day, of_day + 1), zone));
    entry fbsa.ledger_day;
    lines integer[];
    screens integer[];
    touched integer[];
BEGIN
    SELECT array_agg(DISTINCT t.line_id), array_agg(DISTINCT t.billboard_id) INTO lines, screens
    FROM fbsa.booked_time AS t
    WHERE t.during && whole AND t.billboard_id = any(coalesce(
        only_screens, ARRAY(SELECT b.id FROM fbsa.billboard AS b WHERE b.market_id = of_market)
    ));
    IF lines IS NULL THEN
        RETURN '{}';
    END IF;
    SELECT * INTO entry FROM fbsa.ledger_day AS d WHERE d.market_id = of_market AND d.day = of_day;
    WITH gone AS (
        DELETE FROM fbsa.booking_loss AS x
        WHERE x.line_id = any(lines) AND x.day = of_day AND x.billboard_id = any(screens)
        RETURNING x.line_id
    )
    SELECT array_agg(g.line_id) INTO touched FROM gone AS g;
    WITH added AS (
        INSERT INTO fbsa.booking_loss (line_id, day, billboard_id, hours)
        SELECT x.line_id, of_day, x.billboard_id, sum(x.hours)
        FROM coalesce(entry.logged_until, lower(whole)) AS logged_until
        CROSS JOIN LATERAL (
            VALUES (tstzrange(lower(whole), logged_until), TRUE),
                (tstzrange(logged_until, upper(whole)), FALSE)
        ) AS p (part, is_logged)
        CROSS JOIN LATERAL fbsa.lost_in(
            of_market, (SELECT r FROM fbsa.run AS r WHERE r.id = entry.run_id), of_day, p.part,
            p.is_logged, screens
        ) AS x
        WHERE NOT isempty(p.part)
        GROUP BY x.line_id, x.billboard_id
        RETURNING line_id
    )
    SELECT touched || array_agg(a.line_id) INTO touched FROM added AS a;
    RETURN touched;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.record_booking_days(of_market integer, days date[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM fbsa.booking_line AS l WHERE l.market_id = of_market) THEN
        PERFORM fbsa.add_up_lines(ARRAY(
            SELECT DISTINCT unnest(fbsa.record_booking_day(of_market, d.day, NULL))
            FROM (SELECT DISTINCT unnest(days) AS day) AS d
        ));
    END IF;
END
$$;

-- The hours of a whole screen that a line has had before a day.
CREATE OR REPLACE FUNCTION fbsa.hours_so_far(of_line integer, zone text, before date) RETURNS float8
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN greatest(round((
        SELECT sum(t.share * fbsa.open_seconds(
            t.during * fbsa.time_of_days(daterange(NULL, before), zone), t.week_seconds, zone
        )) / 3600 - (
            SELECT coalesce(sum(x.hours), 0) FROM fbsa.booking_loss AS x
            WHERE x.line_id = of_line AND x.day < before
        )
        FROM fbsa.booked_time AS t WHERE t.line_id = of_line AND t.is_on_air
    )::numeric, 9), 0);
END
$$;

-- The same, at no cost for a line that is over or has not begun.
CREATE OR REPLACE FUNCTION fbsa.hours_before(of_line fbsa.booking_line, zone text, before date)
RETURNS float8
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE
    WHEN (of_line).ends_at <= fbsa.midnight(zone, before) THEN (of_line).projected
    WHEN (of_line).starts_at >= fbsa.midnight(zone, before) THEN 0
    ELSE fbsa.hours_so_far((of_line).id, zone, before)
END;
