-- Unpacks plans. A filter on run, billboard or slot reads only the days that it needs.
-- needs: markets.sql

CREATE OR REPLACE FUNCTION fbsa.loop_at(holders smallint[], place integer, positions integer)
RETURNS smallint[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN holders[place * positions + 1:(place + 1) * positions];

-- One row per slot of a plan. `holders` is its loop: orders by their position in the run, or < 0.
CREATE OR REPLACE VIEW fbsa.plan_slot AS
SELECT
    d.run_id,
    d.billboard_id,
    s.slot_index,
    s.day,
    s.weekday,
    s.start_time,
    s.end_time,
    s.starts_at,
    s.ends_at,
    s.starts_local,
    s.ends_local,
    s.hours,
    p.positions AS loop_positions,
    p.spot_seconds,
    p.chance,
    p.audience,
    p.stretches,
    date_part('epoch', s.start_time)::integer * p.stretches::bigint / 86400 AS stretch,
    d.factors[s.place_in_day + 1]::float8 AS factor,
    fbsa.loop_at(d.holders, s.place_in_day, p.positions) AS holders
FROM fbsa.plan_day AS d
INNER JOIN fbsa.run AS r ON d.run_id = r.id
INNER JOIN fbsa.slot AS s ON r.grid_id = s.grid_id AND d.day = s.day
INNER JOIN fbsa.plan_billboard AS p ON d.run_id = p.run_id AND d.billboard_id = p.billboard_id;

-- One row per slot and order. `seen` is the part of a typical slot's audience that meets the order.
CREATE OR REPLACE VIEW fbsa.plan_holding AS
SELECT
    s.*,
    held.position,
    held.positions,
    held.positions::float8 / s.loop_positions AS share,
    held.positions * s.hours * 3600 / s.loop_positions / s.spot_seconds AS plays,
    least(held.positions * s.chance, 1) * s.factor AS seen
FROM fbsa.plan_slot AS s
CROSS JOIN
    LATERAL (
        SELECT
            holder AS position,
            count(*)::integer AS positions
        FROM unnest(s.holders) AS holder
        WHERE holder >= 0
        GROUP BY holder
    ) AS held;

-- What each order holds at each time, over all screens.
CREATE OR REPLACE VIEW fbsa.plan_period AS
SELECT
    o.run_id,
    o.position,
    (held.place - 1)::integer AS slot_index,
    held.slots,
    held.hours,
    held.impressions,
    held.plays
FROM fbsa.plan_order AS o
CROSS JOIN
    LATERAL unnest(o.slots, o.hours, o.impressions, o.plays)
    WITH ORDINALITY AS held (slots, hours, impressions, plays, place)
WHERE held.slots > 0;

-- Without statistics on a new plan, queries on it are several times slower. Only an owner may.
CREATE OR REPLACE FUNCTION fbsa.after_plan() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    ANALYZE (SKIP_LOCKED) fbsa.plan_day (run_id, billboard_id, day),
        fbsa.plan_billboard (run_id, billboard_id), fbsa.run_billboard (run_id, billboard_id, code),
        fbsa.slot (grid_id, day, starts_at, ends_at, starts_local, ends_local),
        fbsa.run_advertiser (run_id, position, name);
END
$$;

-- A fingerprint of everything that an answer of `avails` rests on, today's date included.
CREATE OR REPLACE FUNCTION fbsa.book_state(of_market integer) RETURNS text
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    parts text[] := ARRAY(
        SELECT concat(m, timezone(m.timezone, now())::date, fbsa.change_ids(m.id), s, ARRAY(
            SELECT l.id FROM fbsa.load AS l
            WHERE l.market_id = m.id AND l.kind = 'counts' AND l.undone_at IS NULL
            ORDER BY l.id
        ))
        FROM fbsa.market AS m, fbsa.installed_sql AS s
        WHERE m.id = of_market
    );
    source record;
    part text;
BEGIN
    FOR source IN
        SELECT * FROM (VALUES
            ('billboard', '{billboard,opening_hours,banned_category,booking}'::text[]),
            ('zone', '{zone}'),
            ('trajectory', '{trajectory,segment}'),
            ('advertiser', '{advertiser,target_hours,target_day,target_zone,target_billboard,
                target_attribute,target_segment}')
        ) AS family (parent, tables), unnest(tables) AS name
    LOOP
        EXECUTE format(
            'SELECT sum(hashtextextended(t::text, 0)) FROM fbsa.%I AS t'
            ' WHERE t.%I IN (SELECT id FROM fbsa.%I WHERE market_id = $1)',
            source.name,
            CASE WHEN source.name = source.parent THEN 'id' ELSE source.parent || '_id' END,
            source.parent
        ) INTO part USING of_market;
        parts := parts || part;
    END LOOP;
    RETURN md5(parts::text);
END
$$;
