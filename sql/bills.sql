-- The lines of the months that are still open, by today's ledger and terms.
-- needs: booking_lines.sql standing.sql

CREATE OR REPLACE FUNCTION fbsa.month_of(day date) RETURNS date
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN day - extract(DAY FROM day)::integer + 1;

CREATE OR REPLACE FUNCTION fbsa.next_month(month date) RETURNS date
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (month + interval '1 month')::date;

-- From the first month that is open, or has anything to bill, to today's. Each counts the days
-- `before` its end or today. What was billed before the one that `follows_close` is stored; for the
-- others it is worked out too.
CREATE OR REPLACE VIEW fbsa.open_month AS
SELECT
    k.market_id,
    k.market,
    k.timezone,
    k.currency,
    k.decimals,
    k.tolerance,
    k.days AS recorded,
    m.month,
    least(fbsa.next_month(m.month), k.today) AS before,
    (m.month = first.open) IS TRUE AS follows_close
FROM (
    SELECT * FROM fbsa.recorded_days
    ORDER BY market_id
) AS k
CROSS JOIN
    LATERAL (
        SELECT fbsa.next_month(max(c.month)) AS open FROM fbsa.closed_month AS c
        WHERE c.market_id = k.market_id
    ) AS first
CROSS JOIN
    LATERAL (
        SELECT generate_series(coalesce(first.open, fbsa.month_of(least(
            lower(k.days),
            (
                SELECT min(t.starts_on) FROM fbsa.order_terms AS t
                INNER JOIN fbsa.advertiser AS a ON t.order_id = a.id
                WHERE a.market_id = k.market_id
            ),
            (
                SELECT timezone(k.timezone, min(l.starts_at))::date FROM fbsa.booking_line AS l
                WHERE l.market_id = k.market_id
            )
        )))::timestamp, k.today, '1 month')::date AS month
    ) AS m;

-- The first day that a line is for, given the last closed month in which it had one.
CREATE OR REPLACE FUNCTION fbsa.unbilled_since(of_month fbsa.open_month, billed date) RETURNS date
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN (of_month).follows_close THEN coalesce(fbsa.next_month(billed), '1900-01-01')
    ELSE (of_month).month
END;

-- What an order had and had earned before a day, and what a reader may be shown of that.
CREATE OR REPLACE FUNCTION fbsa.order_before(
    of_order fbsa.advertiser,
    of_month fbsa.open_month,
    day date,
    OUT delivered float8,
    OUT earned numeric,
    OUT rounded numeric
)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    price CONSTANT numeric := fbsa.price_of(of_order);
    enough CONSTANT float8 := fbsa.enough_for(of_order, of_month.tolerance, day);
BEGIN
    delivered := (fbsa.standing(of_order, day, of_month.recorded)).delivered;
    earned := fbsa.earned_of(price, delivered, of_order.demand, enough, of_month.decimals);
    rounded := fbsa.earned_of(
        price, fbsa.as_shown(delivered, 'rounded'), of_order.demand, enough, of_month.decimals
    );
END
$$;

-- No row if it was not on air that month, and nothing is to be put right. One that was entered late
-- has its days in closed months here too.
CREATE OR REPLACE FUNCTION fbsa.bill_order(of_order fbsa.advertiser, of_month fbsa.open_month)
RETURNS SETOF fbsa.bill_line
LANGUAGE plpgsql STABLE ROWS 1 SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    closed CONSTANT fbsa.bill_line := (
        SELECT b FROM fbsa.bill_line AS b WHERE b.order_id = of_order.id AND of_month.follows_close
        ORDER BY b.month DESC LIMIT 1
    );
    since CONSTANT date := fbsa.unbilled_since(of_month, closed.month);
    line fbsa.bill_line;
BEGIN
    SELECT count(*) FILTER (WHERE NOT d.is_planned), count(*) FILTER (WHERE d.is_planned), (
        SELECT count(*) FROM fbsa.assumed_days(
            of_order, of_month.before, of_month.recorded + multirange(daterange(NULL, since)),
            of_month.before, FALSE
        ) AS d
        WHERE d.is_on_air
    )
    INTO line.logged_days, line.planned_days, line.assumed_days
    FROM (
        SELECT bool_and(d.is_planned) AS is_planned FROM fbsa.order_day AS d
        WHERE d.order_id = of_order.id AND d.day >= since AND d.day < of_month.before
            AND (d.status = 'booked' OR d.plays > 0)
        GROUP BY d.day
    ) AS d;
    -- With no day, it may still end within the tolerance, or have less of its share than it had.
    IF line.logged_days + line.planned_days + line.assumed_days = 0 AND closed.month IS NULL AND (
        of_order.ends_on < of_month.month
        OR of_order.ends_on >= of_month.before AND of_order.unit <> 'share'
    ) THEN
        RETURN;
    END IF;

    SELECT * INTO line.delivered_to_date, line.earned, line.rounded_earned
    FROM fbsa.order_before(of_order, of_month, of_month.before);
    IF of_month.follows_close THEN
        line.delivered_before := closed.delivered_to_date * (closed.unit = of_order.unit)::integer;
        line.billed_before := closed.earned;
        line.rounded_before := closed.rounded_earned;
    ELSE
        SELECT * INTO line.delivered_before, line.billed_before, line.rounded_before
        FROM fbsa.order_before(of_order, of_month, of_month.month);
    END IF;
    line := (
        of_order.market_id, of_month.month, of_order.id, NULL, of_order.name, of_order.number,
        of_order.client, NULL, CASE WHEN of_order.retired THEN 'retired' ELSE of_order.status END,
        of_order.starts_on, of_order.ends_on, of_order.unit, of_order.demand,
        coalesce(line.delivered_before, 0), line.delivered_to_date,
        round(fbsa.price_of(of_order), of_month.decimals),
        round(coalesce(line.billed_before, 0), of_month.decimals), line.earned,
        round(coalesce(line.rounded_before, 0), of_month.decimals), line.rounded_earned,
        line.logged_days, line.planned_days, line.assumed_days
    );
    IF line.logged_days + line.planned_days + line.assumed_days > 0
        OR line.earned <> line.billed_before THEN
        RETURN NEXT line;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.bill_booking(of_line fbsa.booking_line, of_month fbsa.open_month)
RETURNS SETOF fbsa.bill_line
LANGUAGE plpgsql STABLE ROWS 1 SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    zone CONSTANT text := of_month.timezone;
    closed CONSTANT fbsa.bill_line := (
        SELECT b FROM fbsa.bill_line AS b WHERE b.line_id = of_line.id AND of_month.follows_close
        ORDER BY b.month DESC LIMIT 1
    );
    unbilled CONSTANT tstzmultirange := fbsa.time_of_days(
        daterange(fbsa.unbilled_since(of_month, closed.month), of_month.before), zone
    );
    had CONSTANT float8 := CASE
        WHEN of_month.follows_close THEN coalesce(closed.delivered_to_date, 0)
        ELSE fbsa.hours_before(of_line, zone, of_month.month)
    END;
    has CONSTANT float8 := fbsa.hours_before(of_line, zone, of_month.before);
    billed CONSTANT numeric := coalesce(
        closed.earned, fbsa.earned_of(of_line.price, had, of_line.hours, 1, of_month.decimals)
    );
    earned CONSTANT numeric := fbsa.earned_of(
        of_line.price, has, of_line.hours, 1, of_month.decimals
    );
BEGIN
    IF earned = billed AND NOT unbilled && tstzrange(of_line.starts_at, of_line.ends_at) THEN
        RETURN;
    END IF;
    RETURN QUERY
    SELECT of_line.market_id, of_month.month, NULL::integer, of_line.id, of_line.buyer, NULL,
        of_line.buyer, b.code, of_line.status, timezone(zone, of_line.starts_at)::date,
        timezone(zone, of_line.ends_at - interval '1 us')::date, 'hours', of_line.hours, had, has,
        round(of_line.price, of_month.decimals), billed, earned, billed, earned,
        n.logged, n.planned, n.assumed
    FROM (SELECT) AS one
    LEFT JOIN fbsa.billboard AS b ON b.id = of_line.billboard_id
    CROSS JOIN LATERAL (
        SELECT count(*) FILTER (WHERE is_logged)::integer,
            count(*) FILTER (WHERE NOT is_logged AND d.run_id IS NOT NULL)::integer,
            count(*) FILTER (WHERE NOT is_logged AND d.run_id IS NULL)::integer
        FROM unnest(fbsa.days_of_time((
            SELECT range_agg(t.during * unbilled) FROM fbsa.booked_time AS t
            WHERE t.line_id = of_line.id AND t.is_on_air
        ), zone)) AS span
        CROSS JOIN generate_series(0, upper(span) - lower(span) - 1) AS later
        LEFT JOIN LATERAL (
            SELECT * FROM fbsa.ledger_day AS d
            WHERE d.market_id = of_line.market_id AND d.day = lower(span) + later LIMIT 1
        ) AS d ON TRUE
        CROSS JOIN LATERAL (
            SELECT d.logged_until IS NOT NULL AND b.sends_logs IS NOT FALSE
        ) AS x (is_logged)
    ) AS n (logged, planned, assumed)
    WHERE n.logged + n.planned + n.assumed > 0 OR earned <> billed;
END
$$;

-- The ids and the month are not the functions', so that a filter on them comes first.
CREATE OR REPLACE VIEW fbsa.open_line AS
SELECT
    m.market_id,
    m.month,
    a.id AS order_id,
    NULL::integer AS line_id,
    line,
    -- As in the line, but a filter on these comes before it is worked out.
    a.name AS advertiser,
    NULL::text AS billboard
FROM fbsa.open_month AS m
INNER JOIN fbsa.advertiser AS a ON m.market_id = a.market_id
CROSS JOIN LATERAL fbsa.bill_order(a, m) AS line
WHERE a.ends_on IS NOT NULL
UNION ALL
SELECT
    m.market_id,
    m.month,
    NULL::integer AS order_id,
    l.id AS line_id,
    line,
    l.buyer AS advertiser,
    b.code AS billboard
FROM fbsa.open_month AS m
INNER JOIN fbsa.booking_line AS l ON m.market_id = l.market_id
LEFT JOIN fbsa.billboard AS b ON l.billboard_id = b.id
CROSS JOIN LATERAL fbsa.bill_booking(l, m) AS line
WHERE
    m.follows_close OR (
        l.ends_at > m.month - 1 AND l.starts_at < fbsa.next_month(m.month) + 1
    );
