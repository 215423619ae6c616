-- What has history is retired, never deleted. Only its market's end takes it along.
-- needs: ledger.sql

CREATE OR REPLACE FUNCTION fbsa.order_has_history(of_order fbsa.advertiser) RETURNS boolean
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN EXISTS (
    SELECT FROM fbsa.order_day AS d, fbsa.market AS m
    WHERE
        d.order_id = (of_order).id AND m.id = (of_order).market_id AND d.plays > 0
        AND (NOT d.is_planned OR d.day <= fbsa.today_in(m.timezone))
) OR EXISTS (
    SELECT FROM fbsa.bill_line AS b, fbsa.market AS m
    WHERE b.order_id = (of_order).id AND m.id = (of_order).market_id
);

CREATE OR REPLACE FUNCTION fbsa.retire_order() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT fbsa.order_has_history(OLD) THEN
        RETURN OLD;
    END IF;
    UPDATE fbsa.advertiser SET retired = TRUE WHERE id = OLD.id AND NOT retired;
    RAISE NOTICE 'Order % has played, so it is retired and not deleted.', quote_literal(OLD.name);
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER retire BEFORE DELETE ON fbsa.advertiser
FOR EACH ROW EXECUTE FUNCTION fbsa.retire_order();

CREATE OR REPLACE FUNCTION fbsa.retire_screen() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM fbsa.market WHERE id = OLD.market_id) THEN
        RETURN OLD;
    ELSIF NOT EXISTS (
        SELECT FROM fbsa.ledger_day AS d INNER JOIN fbsa.run_billboard AS b USING (run_id)
        WHERE d.market_id = OLD.market_id AND b.billboard_id = OLD.id
    ) AND NOT EXISTS (
        SELECT FROM fbsa.play AS p WHERE p.market_id = OLD.market_id AND p.billboard_id = OLD.id
    ) THEN
        RETURN OLD;
    END IF;
    UPDATE fbsa.billboard SET retired = TRUE WHERE id = OLD.id AND NOT retired;
    RAISE NOTICE 'Screen % is in the ledger, so it is retired and not deleted.',
        quote_literal(OLD.code);
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER retire BEFORE DELETE ON fbsa.billboard
FOR EACH ROW EXECUTE FUNCTION fbsa.retire_screen();

-- From today on, what plans have on a retired screen counts as nothing.
CREATE OR REPLACE FUNCTION fbsa.screen_retired() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    today CONSTANT date := fbsa.today_of(NEW.market_id);
BEGIN
    NEW.retired_on := CASE WHEN NEW.retired THEN today END;
    PERFORM fbsa.take_turn(NEW.market_id);
    INSERT INTO fbsa.stale_days (market_id, first_day, last_day)
    SELECT NEW.market_id, min(d.day), max(d.day) FROM fbsa.ledger_day AS d
    WHERE d.market_id = NEW.market_id AND d.day >= today
    HAVING count(*) > 0;
    RETURN NEW;
END
$$;

CREATE OR REPLACE TRIGGER retired BEFORE UPDATE OF retired ON fbsa.billboard
FOR EACH ROW WHEN (old.retired <> new.retired) EXECUTE FUNCTION fbsa.screen_retired();
