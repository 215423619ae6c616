-- Cuts time into slots by a market's wall clock.
-- needs: integrity.sql

-- The stretches in which a zone keeps one offset. Adding `shift` to a Unix time gives local
-- seconds since a Monday's midnight long ago, which plain remainders fold onto days and weeks.
CREATE OR REPLACE FUNCTION fbsa.clock_stretches(zone text, since timestamptz, until timestamptz)
RETURNS TABLE (first_second bigint, end_second bigint, shift bigint)
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE ROWS 3 AS $$
DECLARE
    monday CONSTANT timestamp := '1899-12-25';
    last_end CONSTANT bigint := ceil(extract(EPOCH FROM until));
    same bigint := floor(extract(EPOCH FROM since));
    step bigint;
BEGIN
    WHILE same < last_end LOOP
        first_second := same;
        shift := extract(EPOCH FROM timezone(zone, to_timestamp(same)) - monday) - same;
        -- Clocks never change twice in three days: stride on, then halve down to the second.
        step := 262144;
        WHILE step > 0 AND same < last_end LOOP
            IF extract(EPOCH FROM timezone(zone, to_timestamp(same + step)) - monday)
                = same + step + shift THEN
                same := same + step;
            ELSE
                step := step / 2;
            END IF;
        END LOOP;
        same := same + 1;
        end_second := least(same, last_end);
        RETURN NEXT;
    END LOOP;
END
$$;

-- A stretch of local seconds, folded onto one week.
CREATE OR REPLACE FUNCTION fbsa.in_week(first_second bigint, seconds bigint) RETURNS int4multirange
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN int4multirange(
    int4range(
        (first_second % 604800)::integer, least(first_second % 604800 + seconds, 604800)::integer
    ),
    int4range(0, least(greatest(first_second % 604800 + seconds - 604800, 0), 604800)::integer)
);

-- When in the week a grid's slots are. With no grid, a week is cut into so many.
CREATE OR REPLACE FUNCTION fbsa.week_seconds_of(of_grid integer, periods integer)
RETURNS TABLE (slot_index integer, week_seconds int4multirange)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT s.slot_index, s.week_seconds FROM fbsa.slot AS s WHERE s.grid_id = of_grid
    UNION ALL
    SELECT n, int4multirange(int4range(604800 / periods * n, 604800 / periods * (n + 1)))
    FROM generate_series(0, periods - 1) AS n WHERE of_grid IS NULL
$$;

-- Hours on one weekday, or on all. An end at or before the start is the next day's.
CREATE OR REPLACE FUNCTION fbsa.weekly_hours(weekday integer, start_time time, end_time time)
RETURNS int4multirange
LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT
        range_agg(fbsa.in_week(
            (days.day - 1) * 86400 + extract(EPOCH FROM start_time)::bigint,
            (extract(EPOCH FROM end_time - start_time)::bigint + 172799) % 86400 + 1
        ))
    FROM generate_series(coalesce(weekday, 1), coalesce(weekday, 7)) AS days (day);
END;

CREATE OR REPLACE FUNCTION fbsa.check_slots(slot_seconds integer, cycle text) RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
    cycle_seconds CONSTANT integer := CASE cycle WHEN 'day' THEN 86400 WHEN 'week' THEN 604800 END;
BEGIN
    IF cycle IS NULL OR cycle NOT IN ('day', 'week', 'none') THEN
        PERFORM fbsa.refuse(format('The cycle must be day, week or none, not %L.', cycle));
    ELSIF (slot_seconds > 0) IS NOT TRUE THEN
        PERFORM fbsa.refuse('A slot must last at least one second.');
    ELSIF cycle_seconds % slot_seconds <> 0 THEN
        PERFORM fbsa.refuse(
            format(
                'Slots of %s do not divide a %s evenly.', make_interval(secs => slot_seconds), cycle
            ),
            'Choose a length such as 15min or 1h, or the cycle none.'
        );
    END IF;
    RETURN cycle_seconds / slot_seconds;
END
$$;

-- A plan's slots. One starts whenever the local clock reads a multiple of their length, so the
-- hour that autumn repeats is two hourly slots, but only part of one longer slot.
CREATE OR REPLACE FUNCTION fbsa.add_dated_slots(grid fbsa.slot_grid) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    seconds CONSTANT bigint := grid.slot_seconds;
BEGIN
    WITH piece AS (
        SELECT
            n, c.shift,
            greatest(n * seconds - c.shift, c.first_second) AS first_second,
            least((n + 1) * seconds - c.shift, c.end_second) AS end_second
        FROM fbsa.clock_stretches(grid.timezone, grid.starts_at, grid.ends_at) AS c,
            generate_series(
                (c.first_second + c.shift) / seconds, (c.end_second - 1 + c.shift) / seconds
            ) AS n
    ), marked AS (
        SELECT *, first_second + shift = n * seconds
            OR n IS DISTINCT FROM lag(n) OVER (ORDER BY first_second) AS is_start
        FROM piece
    ), numbered AS (
        SELECT *, count(*) FILTER (WHERE is_start) OVER (ORDER BY first_second) - 1 AS slot_index
        FROM marked
    ), dated AS (
        SELECT
            slot_index,
            timestamp '1899-12-25' + make_interval(secs => min(n) * seconds) AS clock,
            to_timestamp(min(first_second)) AS starts_at,
            to_timestamp(max(end_second)) AS ends_at,
            range_agg(fbsa.in_week(first_second + shift, end_second - first_second)) AS week_seconds
        FROM numbered
        GROUP BY slot_index
    )
    INSERT INTO fbsa.slot (
        grid_id, slot_index, weekday, start_time, end_time, starts_at, ends_at,
        hours, occurs, week_seconds, day, place_in_day, starts_local, ends_local
    )
    SELECT
        grid.id, slot_index, extract(ISODOW FROM clock), clock::time,
        (clock + make_interval(secs => seconds))::time, starts_at, ends_at,
        extract(EPOCH FROM ends_at - starts_at) / 3600,
        tstzmultirange(tstzrange(starts_at, ends_at)), week_seconds, clock::date,
        row_number() OVER (PARTITION BY clock::date ORDER BY slot_index) - 1,
        timezone(grid.timezone, starts_at), timezone(grid.timezone, ends_at)
    FROM dated;
    UPDATE fbsa.slot_grid SET periods = (SELECT count(*) FROM fbsa.slot WHERE grid_id = grid.id)
    WHERE id = grid.id;
END
$$;

-- The id of a grid, made with its slots if it is new. Recurring slots may have no dates.
CREATE OR REPLACE FUNCTION fbsa.slot_grid_for(
    zone text, of_cycle text, seconds integer, since timestamptz, until timestamptz
) RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
    origin CONSTANT bigint := floor(extract(EPOCH FROM since));
    period_count CONSTANT integer := coalesce(
        fbsa.check_slots(seconds, replace(of_cycle, 'dated', 'none')),
        ceil(extract(EPOCH FROM until - since) / seconds)
    );
    grid integer;
BEGIN
    SELECT g.id INTO grid FROM fbsa.slot_grid AS g
    WHERE (g.timezone, g.cycle, g.slot_seconds, g.starts_at, g.ends_at)
        IS NOT DISTINCT FROM (zone, of_cycle, seconds, since, until)
        -- Not if it was cut by rules that an update of the server's time zone data has replaced.
        AND (of_cycle <> 'dated' OR NOT EXISTS (
            SELECT FROM fbsa.slot AS s
            WHERE s.grid_id = g.id AND s.starts_local <> timezone(zone, s.starts_at)
        ))
    LIMIT 1;
    IF grid IS NOT NULL THEN
        RETURN grid;
    END IF;
    INSERT INTO fbsa.slot_grid (timezone, cycle, slot_seconds, periods, starts_at, ends_at)
    VALUES (zone, of_cycle, seconds, period_count, since, until)
    RETURNING id INTO grid;
    IF of_cycle = 'dated' THEN
        PERFORM fbsa.add_dated_slots(g) FROM fbsa.slot_grid AS g WHERE g.id = grid;
        RETURN grid;
    END IF;

    WITH stretch AS (
        SELECT *, CASE WHEN of_cycle = 'none' THEN -origin ELSE shift END AS slot_shift
        FROM fbsa.clock_stretches(zone, since, until)
    ), occurrence AS (
        SELECT
            n % period_count AS slot_index,
            c.shift,
            greatest(n * seconds - c.slot_shift, c.first_second) AS first_second,
            least((n + 1) * seconds - c.slot_shift, c.end_second) AS end_second
        FROM stretch AS c, generate_series(
            (c.first_second + c.slot_shift) / seconds, (c.end_second - 1 + c.slot_shift) / seconds
        ) AS n
    ), dated AS (
        SELECT
            slot_index,
            sum(end_second - first_second) / 3600.0 AS hours,
            range_agg(tstzrange(to_timestamp(first_second), to_timestamp(end_second))) AS occurs,
            range_agg(fbsa.in_week(first_second + shift, end_second - first_second)) AS week_seconds
        FROM occurrence
        GROUP BY slot_index
    )
    INSERT INTO fbsa.slot (
        grid_id, slot_index, weekday, start_time, end_time, starts_at, ends_at,
        hours, occurs, week_seconds
    )
    SELECT
        grid, i,
        CASE WHEN of_cycle <> 'day' THEN extract(ISODOW FROM clock.starts) END,
        clock.starts::time, clock.ends::time,
        CASE WHEN of_cycle = 'none' THEN lower(d.occurs) END,
        CASE WHEN of_cycle = 'none' THEN upper(d.occurs) END,
        CASE WHEN since IS NULL THEN seconds / 3600.0 ELSE coalesce(d.hours, 0) END,
        CASE WHEN since IS NOT NULL THEN coalesce(d.occurs, '{}') END,
        CASE
            WHEN since IS NOT NULL THEN coalesce(d.week_seconds, '{}')
            WHEN of_cycle = 'week' THEN fbsa.in_week(i * seconds, seconds)
            ELSE fbsa.weekly_hours(NULL, clock.starts::time, clock.ends::time)
        END
    FROM generate_series(0, period_count - 1) AS i
    LEFT JOIN dated AS d ON d.slot_index = i
    CROSS JOIN LATERAL (
        SELECT timezone(zone, lower(d.occurs)), timezone(zone, upper(d.occurs))
        WHERE of_cycle = 'none'
        UNION ALL
        SELECT
            timestamp '1899-12-25' + make_interval(secs => i * seconds),
            timestamp '1899-12-25' + make_interval(secs => (i + 1) * seconds)
        WHERE of_cycle <> 'none'
    ) AS clock (starts, ends);
    UPDATE fbsa.slot_grid SET slot_hours = ARRAY(
        SELECT hours FROM fbsa.slot WHERE grid_id = grid ORDER BY slot_index
    )
    WHERE id = grid;
    INSERT INTO fbsa.occurrence (
        grid_id, starts_at, ends_at, slot_index, previous_index, next_index
    )
    SELECT
        grid, lower(during), upper(during), slot_index,
        lag(slot_index) OVER in_time, lead(slot_index) OVER in_time
    FROM fbsa.slot, unnest(occurs) AS during
    WHERE grid_id = grid
    WINDOW in_time AS (ORDER BY during);
    RETURN grid;
END
$$;
