-- "Today", for SQL and Python alike. `SET fbsa.today = '2027-03-08'` replaces it for a rehearsal,
-- and FBSA_TODAY does that for every transaction of fbsa's.

-- A rehearsal stands at the start of its day, so that it gives the same result at any hour.
CREATE OR REPLACE FUNCTION fbsa.now_in(zone text) RETURNS timestamptz
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    rehearsed CONSTANT text := nullif(btrim(current_setting('fbsa.today', TRUE)), '');
BEGIN
    IF rehearsed !~ '^(19|20|21)\d\d-\d\d-\d\d$' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('fbsa.today must be a date such as 2027-03-08, not %L.', rehearsed);
    END IF;
    RETURN coalesce(timezone(coalesce(zone, 'UTC'), rehearsed::date::timestamp), now());
END
$$;

CREATE OR REPLACE FUNCTION fbsa.today_in(zone text) RETURNS date
LANGUAGE sql STABLE PARALLEL SAFE
RETURN timezone(coalesce(zone, 'UTC'), fbsa.now_in(zone))::date;

CREATE OR REPLACE FUNCTION fbsa.today_of(of_market integer) RETURNS date
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT fbsa.today_in(m.timezone) FROM fbsa.market AS m
    WHERE m.id = of_market
);

-- When a local day begins.
CREATE OR REPLACE FUNCTION fbsa.midnight(zone text, day date) RETURNS timestamptz
-- In SQL it could not be inlined, and would be planned anew for each call from PL/pgSQL.
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN least(
        timezone(zone, day::timestamp),
        -- Where clocks go back to midnight, the first of the two.
        CASE
            WHEN timezone(zone, timezone(zone, day::timestamp) - interval '1 hour')::date = day
                THEN timezone(zone, day::timestamp) - interval '1 hour'
        END
    );
END
$$;
