-- Sums up a day's logs whenever the ledger stores that day, so that no view has to read them.
-- needs: ledger.sql

CREATE OR REPLACE FUNCTION fbsa.sum_up_logs(of_market integer, of_day date) RETURNS void
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '256MB' AS $$
DECLARE
    zone CONSTANT text := (
        SELECT coalesce(m.timezone, 'UTC') FROM fbsa.market AS m WHERE m.id = of_market
    );
    since CONSTANT timestamptz := fbsa.midnight(zone, of_day);
    until CONSTANT timestamptz := fbsa.midnight(zone, of_day + 1);
BEGIN
    WITH played AS MATERIALIZED (
        SELECT r.billboard_id, r.order_id, r.advertiser, sum(r.plays) AS plays
        FROM fbsa.roll_ups(of_market, since, until) AS r
        GROUP BY 1, 2, 3
    ), screens AS (
        INSERT INTO fbsa.logged_day (market_id, day, reporting)
        SELECT of_market, of_day, coalesce(range_agg(int4range(id, id + 1)), '{}')
        FROM (SELECT DISTINCT billboard_id AS id FROM played) AS p
    )
    INSERT INTO fbsa.logged_ad (market_id, day, order_id, buyer, plays, billboards)
    SELECT of_market, of_day, coalesce(id, 0), CASE WHEN id IS NULL THEN advertiser ELSE '' END,
        sum(plays), count(DISTINCT billboard_id)
    FROM (
        -- A buyer may have become an order between two loads of one day.
        SELECT *, coalesce(order_id, max(order_id) OVER (PARTITION BY advertiser)) AS id FROM played
        WHERE order_id IS NOT NULL OR advertiser IS NOT NULL
    ) AS p
    GROUP BY 3, 4;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.logged_day_stored() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM fbsa.sum_up_logs(NEW.market_id, NEW.day);
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER logged AFTER INSERT ON fbsa.ledger_day
FOR EACH ROW WHEN (new.logged_until IS NOT NULL) EXECUTE FUNCTION fbsa.logged_day_stored();

-- What an upgrade has carried over.
SELECT fbsa.sum_up_logs(d.market_id, d.day) AS done
FROM fbsa.ledger_day AS d
LEFT JOIN fbsa.logged_day AS l ON d.market_id = l.market_id AND d.day = l.day
WHERE d.logged_until IS NOT NULL AND l.day IS NULL;
