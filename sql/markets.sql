-- Finding a market, and telling whether its data has changed.
-- needs: integrity.sql today.sql

CREATE OR REPLACE FUNCTION fbsa.market_id(market text) RETURNS integer
LANGUAGE plpgsql STABLE AS $$
DECLARE
    found_id integer := (SELECT m.id FROM fbsa.market AS m WHERE m.name = market_id.market);
BEGIN
    IF found_id IS NULL THEN
        PERFORM fbsa.refuse(format('There is no market %L.', market), coalesce(
            'The markets are: '
                || (SELECT string_agg(name, ', ' ORDER BY name) FROM fbsa.market) || '.',
            'Loading a file makes one: see `fbsa load --help`, or try `fbsa demo`.'
        ));
    END IF;
    RETURN found_id;
END
$$;

-- Retired ones too. The loop is each one's own, or else its market's. A loop of 0 is none.
CREATE OR REPLACE VIEW fbsa.screen AS
SELECT
    b.id,
    b.market_id,
    b.code,
    b.location,
    b.size,
    b.size_is_m2,
    b.cost_per_hour,
    b.attributes,
    b.probability,
    coalesce(b.loop_seconds, m.loop_seconds) AS loop_seconds,
    coalesce(b.spot_seconds, m.spot_seconds) AS spot_seconds,
    coalesce(b.dwell_seconds, m.dwell_seconds) AS dwell_seconds,
    b.facing,
    b.weekly_impressions,
    b.sends_logs IS NOT FALSE AS sends_logs,
    b.retired
FROM fbsa.billboard AS b
INNER JOIN fbsa.market AS m ON b.market_id = m.id;

-- The billboards on sale, each with the chance that a passer-by is influenced.
CREATE OR REPLACE VIEW fbsa.active_billboard AS
SELECT
    id,
    market_id,
    code,
    location,
    size,
    size_is_m2,
    cost_per_hour,
    attributes,
    -- Null for a billboard with no size among others that have one; runs refuse that.
    coalesce(
        probability,
        CASE
            WHEN count(size) OVER market = 0 THEN 1
            ELSE size / max(size) OVER market
        END
    ) AS probability,
    loop_seconds,
    spot_seconds,
    dwell_seconds,
    facing,
    weekly_impressions,
    sends_logs
FROM fbsa.screen
WHERE NOT retired
WINDOW market AS (PARTITION BY market_id);

-- Everything but the visits that incidence depends on.
CREATE OR REPLACE FUNCTION fbsa.market_digest(of_market integer) RETURNS text
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT
        encode(sha256(
            convert_to(concat_ws(' ', m.timezone, m.max_gap_seconds, m.max_speed_kmh), 'UTF8')
            || coalesce((
                SELECT string_agg(int4send(b.id) || st_asbinary(b.location), '' ORDER BY b.id)
                FROM fbsa.billboard AS b
                WHERE b.market_id = m.id AND NOT b.retired
            ), '')
        ), 'hex')
    FROM fbsa.market AS m
    WHERE m.id = of_market;
END;

CREATE OR REPLACE FUNCTION fbsa.change_ids(of_market integer) RETURNS bigint[]
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT coalesce(array_agg(id ORDER BY id), '{}')
    FROM fbsa.visit_change
    WHERE market_id = of_market;
END;

-- Equal for identical visits of one trajectory.
CREATE OR REPLACE FUNCTION fbsa.visit_key(
    x float8, y float8, starts_at timestamptz, ends_at timestamptz
) RETURNS bigint
LANGUAGE sql STABLE PARALLEL SAFE
RETURN hashfloat8extended(x, hashfloat8extended(y, hashfloat8extended(
    date_part('epoch', starts_at),
    hashfloat8extended(date_part('epoch', coalesce(ends_at, starts_at)), 1)
)));

CREATE OR REPLACE FUNCTION fbsa.visit_key(
    location geometry, starts_at timestamptz, ends_at timestamptz
) RETURNS bigint
LANGUAGE sql STABLE PARALLEL SAFE
RETURN fbsa.visit_key(st_x(location), st_y(location), starts_at, ends_at);

-- Equal for identical visits, and for no others of any trajectory.
CREATE OR REPLACE FUNCTION fbsa.fingerprint(
    trajectory_id integer, location geometry, starts_at timestamptz, ends_at timestamptz
) RETURNS bigint
LANGUAGE sql STABLE PARALLEL SAFE
RETURN hashint4extended(trajectory_id, fbsa.visit_key(location, starts_at, ends_at));

-- Counts a market's distinct visits afresh, so that the market view need not.
CREATE OR REPLACE FUNCTION fbsa.summarize_visits(of_market integer) RETURNS void
LANGUAGE sql
BEGIN ATOMIC
    INSERT INTO fbsa.visit_summary (market_id, changes, visits, first_visit_at, last_visit_at)
    SELECT
        of_market,
        cardinality(fbsa.change_ids(of_market)) AS changes,
        count(DISTINCT fbsa.fingerprint(trajectory_id, location, starts_at, ends_at)) AS visits,
        min(starts_at) AS first_visit_at,
        max(coalesce(ends_at, starts_at)) AS last_visit_at
    FROM fbsa.visit
    WHERE market_id = of_market
    ON CONFLICT (market_id) DO UPDATE SET
        changes = excluded.changes,
        visits = excluded.visits,
        first_visit_at = excluded.first_visit_at,
        last_visit_at = excluded.last_visit_at;
END;

-- Brings the planner's statistics up to date, which only an owner may do.
CREATE OR REPLACE FUNCTION fbsa.after_load() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET lock_timeout = '2s' AS $$
BEGIN
    ANALYZE fbsa.visit (market_id, load_id, starts_at, ends_at, is_fix, inserted_at),
        fbsa.trajectory (market_id);
EXCEPTION WHEN lock_not_available THEN
    NULL;  -- Someone else is at it.
END
$$;
