-- Closes months, and keeps those that are closed from any change.
-- needs: bills.sql

CREATE OR REPLACE FUNCTION fbsa.last_closed(of_market integer) RETURNS date
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN (
    SELECT max(c.month) FROM fbsa.closed_month AS c
    WHERE c.market_id = of_market
);

CREATE OR REPLACE FUNCTION fbsa.check_closing(of_market integer, month date) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    zone CONSTANT text := (
        SELECT coalesce(m.timezone, 'UTC') FROM fbsa.market AS m WHERE m.id = of_market
    );
    name CONSTANT text := to_char(month, 'YYYY-MM');
    due date := fbsa.next_month(fbsa.last_closed(of_market));
BEGIN
    IF month < due THEN
        PERFORM fbsa.refuse(format('%s is closed, and cannot change.', name));
    ELSIF fbsa.next_month(month) > fbsa.today_in(zone) THEN
        PERFORM fbsa.refuse(format(
            '%s cannot be closed before it has ended. Today is %s.', name,
            to_char(fbsa.today_in(zone), 'YYYY-MM-DD')
        ));
    ELSIF fbsa.next_month(month) > timezone(zone, now())::date THEN
        PERFORM fbsa.refuse(format(
            '%s has not ended by the real clock, and a rehearsal cannot close it.', name
        ));
    ELSIF due IS NULL THEN
        SELECT m.month INTO due FROM fbsa.open_month AS m
        WHERE m.market_id = of_market AND m.month < check_closing.month AND EXISTS (
            SELECT FROM fbsa.open_line AS l
            WHERE l.market_id = of_market AND l.month = m.month AND (l.line).earned <> 0
            OFFSET 0 -- So that it stops at the first month.
        )
        ORDER BY m.month LIMIT 1;
    END IF;
    IF due < month THEN
        PERFORM fbsa.refuse(
            format('Months close in order, and %s is still open.', to_char(due, 'YYYY-MM')),
            format('Close it first: fbsa bill --month %s --close', to_char(due, 'YYYY-MM'))
        );
    END IF;
END
$$;

-- Stores a month's bill for good. Gives false if it was closed already.
CREATE OR REPLACE FUNCTION fbsa.close_month(market text, month date) RETURNS boolean
LANGUAGE plpgsql SET jit = off AS $$
DECLARE
    of_market CONSTANT integer := fbsa.market_id(market);
    first_day CONSTANT date := fbsa.month_of(month);
BEGIN
    IF first_day IS NULL THEN
        PERFORM fbsa.refuse('Name the month to close, by any of its days.');
    END IF;
    PERFORM fbsa.take_turn(of_market);
    IF first_day <= fbsa.last_closed(of_market) THEN
        RETURN FALSE;
    END IF;
    -- What this transaction has written counts too.
    SET CONSTRAINTS fbsa.committing IMMEDIATE;
    SET CONSTRAINTS fbsa.committing DEFERRED;
    INSERT INTO fbsa.bill_line
    SELECT (l.line).* FROM fbsa.open_line AS l
    WHERE l.market_id = of_market AND l.month = first_day;
    INSERT INTO fbsa.closed_month (market_id, month, currency, closed_at, closed_by)
    SELECT m.id, first_day, m.currency, now(), fbsa.acting_role() FROM fbsa.market AS m
    WHERE m.id = of_market FOR SHARE;
    RETURN TRUE;
END
$$;

-- Only its market's end takes a closed month along.
CREATE OR REPLACE FUNCTION fbsa.guard_months() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    month date;
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        month := (SELECT max(c.month) FROM fbsa.closed_month AS c);
    ELSIF TG_OP <> 'INSERT' THEN
        month := (SELECT OLD.month FROM fbsa.market AS m WHERE m.id = OLD.market_id);
    ELSIF TG_TABLE_NAME = 'closed_month' THEN
        PERFORM fbsa.take_turn(NEW.market_id);
        PERFORM fbsa.check_closing(NEW.market_id, NEW.month);
    ELSIF NEW.month <= fbsa.last_closed(NEW.market_id) THEN
        month := NEW.month;
    END IF;
    IF month IS NOT NULL THEN
        PERFORM fbsa.refuse(
            format('%s is closed, and cannot change.', to_char(month, 'YYYY-MM')),
            'A late log or a new price shows in the next open month.'
        );
    END IF;
    RETURN coalesce(NEW, OLD);
END
$$;

CREATE OR REPLACE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE ON fbsa.closed_month
FOR EACH ROW EXECUTE FUNCTION fbsa.guard_months();

CREATE OR REPLACE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE ON fbsa.bill_line
FOR EACH ROW EXECUTE FUNCTION fbsa.guard_months();

CREATE OR REPLACE TRIGGER truncating BEFORE TRUNCATE ON fbsa.bill_line
FOR EACH STATEMENT EXECUTE FUNCTION fbsa.guard_months();

-- Later months subtract what was billed, so they must be in the same money.
CREATE OR REPLACE FUNCTION fbsa.check_currency() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF OLD.currency IS NOT NULL AND fbsa.last_closed(OLD.id) IS NOT NULL THEN
        PERFORM fbsa.refuse(
            format('Market %L has closed months in %s, so that stays.', OLD.name, OLD.currency),
            'Another currency needs a market of its own.'
        );
    ELSIF EXISTS (
        SELECT FROM fbsa.bill_line AS b
        WHERE b.market_id = OLD.id AND b.earned <> round(b.earned, fbsa.decimals_of(NEW.currency))
    ) THEN
        PERFORM fbsa.refuse(format(
            'Market %L has closed months with amounts too fine for %s.', OLD.name, NEW.currency
        ));
    END IF;
    RETURN NEW;
END
$$;

CREATE OR REPLACE TRIGGER check_currency BEFORE UPDATE OF currency ON fbsa.market
FOR EACH ROW WHEN (old.currency IS DISTINCT FROM new.currency)
EXECUTE FUNCTION fbsa.check_currency();
