-- Unpacks plans. A filter on run, billboard or slot reads only the days that it needs.
-- needs: markets.sql readers.sql

-- That a pass meets one of so many positions, if it meets one given position with this chance.
-- Between two whole numbers, the loop is a mix of them. Python has this in model/exposure.py.
CREATE OR REPLACE FUNCTION fbsa.chance_of(positions float8, chance float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN least(
    positions * chance,
    floor(1 / chance) * chance + (positions - floor(1 / chance)) * (1 - floor(1 / chance) * chance),
    1
);

CREATE OR REPLACE FUNCTION fbsa.loop_at(holders smallint[], place integer, positions integer)
RETURNS smallint[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN holders[place * positions + 1:(place + 1) * positions];

CREATE OR REPLACE FUNCTION fbsa.positions_of(holder smallint, holders smallint[]) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN cardinality(array_positions(holders, holder));

-- Views ask this of a day and of a loop, though it follows from their joins: a filter on an order
-- can then pass over those without unpacking them. IS TRUE keeps it from using an index.
CREATE OR REPLACE FUNCTION fbsa.holds(holder smallint, holders smallint[]) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (holder = any(holders)) IS TRUE;

-- How many positions an ad takes. On a screen with no loop it plays over and over in the only one.
CREATE OR REPLACE FUNCTION fbsa.width_of(seconds float8, spot float8, loop_seconds float8)
RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN loop_seconds = 0 THEN 1 ELSE coalesce(ceil(seconds / spot - 1e-9), 1) END;

-- What a holder has of a loop with ads of several lengths: plays an hour, its part of the time, and
-- the chance that a pass meets it. Python has this in model/exposure.py.
CREATE OR REPLACE FUNCTION fbsa.showing_of(
    holder smallint,
    holders smallint[],
    ads smallint[],
    ad_seconds float8[],
    spot float8,
    loop_seconds float8,
    dwell float8,
    OUT plays float8,
    OUT share float8,
    OUT chance float8
)
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    places CONSTANT integer[] := array_positions(holders, holder);
    turn float8 := cardinality(holders) * spot;
    -- Where its next ad begins. This names no other function, since readers could not find one.
    following float8 := places[1] * spot + loop_seconds;
    place integer;
    length float8;
    apart float8;
BEGIN
    plays := 0;
    share := 0;
    chance := 0;
    FOR at IN REVERSE cardinality(places)..1 LOOP
        place := places[at];
        CONTINUE WHEN ads[place] = 0;
        length := coalesce(ad_seconds[ads[place]], spot);
        IF loop_seconds = 0 THEN
            turn := length;
        ELSIF 0 = any(ads) THEN
            apart := following - place * spot;
            following := place * spot;
        END IF;
        plays := plays + 3600 / turn;
        share := share + length / turn;
        chance := least(chance + least(length + dwell, apart) / greatest(loop_seconds, turn), 1);
    END LOOP;
END
$$;

-- One row, which the planner takes for 24. It expects a day's slots to be spread over all runs, and
-- no statistics can tell it otherwise. For a single slot, it would join screens row by row.
CREATE OR REPLACE FUNCTION fbsa.as_many_as_a_day() RETURNS SETOF boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 1 ROWS 24 AS $$
BEGIN
    RETURN NEXT TRUE;
END
$$;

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
    fbsa.loop_at(d.holders, s.place_in_day, p.positions) AS holders,
    pooled.is_pooled,
    s.grid_id,
    s.place_in_day,
    d.holders AS day_holders,
    b.code AS billboard,
    b.location,
    b.cost_per_hour,
    fbsa.loop_at(d.ads, s.place_in_day, p.positions) AS ads,
    r.ad_seconds,
    r.ad_creatives,
    p.loop_seconds,
    p.dwell_seconds
FROM fbsa.plan_day AS d
INNER JOIN fbsa.run AS r ON d.run_id = r.id
INNER JOIN LATERAL (
    -- ORDER BY keeps this apart, and yet lets a filter in. With the sum, the planner does not
    -- expect the fewer rows of the join the more days all runs have.
    SELECT
        slot.*,
        slot.day + 0 AS same_day
    FROM fbsa.slot, fbsa.as_many_as_a_day()
    WHERE slot.grid_id = r.grid_id
    ORDER BY slot.grid_id
) AS s ON d.day + 0 = s.same_day
INNER JOIN fbsa.plan_billboard AS p ON d.run_id = p.run_id AND d.billboard_id = p.billboard_id
-- Queries that do not need these two drop them, which they could not with billboard_for_reader.
LEFT JOIN fbsa.run_billboard AS b ON p.run_id = b.run_id AND p.billboard_id = b.billboard_id
LEFT JOIN fbsa.pooled_billboard AS pooled
    ON
        p.run_id = pooled.run_id AND p.billboard_id = pooled.billboard_id
        AND (SELECT fbsa.is_reader());

-- One row per slot and order. `seen` is the part of a typical slot's audience that meets the order.
CREATE OR REPLACE VIEW fbsa.plan_holding AS
SELECT
    s.run_id,
    s.billboard_id,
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
    s.loop_positions,
    s.spot_seconds,
    s.chance,
    s.audience,
    s.stretches,
    s.stretch,
    s.factor,
    s.holders,
    s.is_pooled,
    s.grid_id,
    s.place_in_day,
    s.day_holders,
    s.billboard,
    s.location,
    s.cost_per_hour,
    own.holder AS position,
    a.name AS advertiser,
    a.valuation,
    held.positions,
    coalesce((held.showing).share, held.positions::float8 / s.loop_positions) AS share,
    coalesce(
        (held.showing).plays * s.hours,
        held.positions * s.hours * 3600 / s.loop_positions / s.spot_seconds
    ) AS plays,
    coalesce((held.showing).chance, fbsa.chance_of(held.positions, s.chance)) * s.factor AS seen
FROM fbsa.plan_slot AS s
CROSS JOIN
    LATERAL (
        SELECT
            holder,
            count(*)::integer AS positions
        FROM unnest(s.holders) AS holder
        WHERE holder >= 0
        GROUP BY holder
    ) AS own
-- Every holder is there, but as an outer join this comes last unless a filter names an order. It is
-- the eighth relation: with more before it, the planner could no longer bring it forward.
LEFT JOIN fbsa.run_advertiser AS a
    ON
        s.run_id = a.run_id AND own.holder = a.position AND a.slots > 0
        AND fbsa.holds(a.position, s.day_holders) AND fbsa.holds(a.position, s.holders)
CROSS JOIN LATERAL (
    SELECT
        own.positions,
        fbsa.showing_of(
            own.holder, s.holders, s.ads, s.ad_seconds, s.spot_seconds, s.loop_seconds,
            s.dwell_seconds
        ) AS showing
) AS held;

-- What each order holds at each time, over all screens.
CREATE OR REPLACE VIEW fbsa.plan_period AS
SELECT
    o.run_id,
    o.position,
    (held.place - 1)::integer AS slot_index,
    held.slots,
    held.hours,
    coalesce(held.shown, held.impressions) AS impressions,
    held.plays,
    fbsa.differs(held.shown, held.impressions) AS is_pooled
FROM fbsa.plan_order AS o
LEFT JOIN fbsa.advertiser_for_reader AS p ON o.run_id = p.run_id AND o.position = p.position
CROSS JOIN
    LATERAL unnest(o.slots, o.hours, o.impressions, p.by_period, o.plays)
    WITH ORDINALITY AS held (slots, hours, impressions, shown, plays, place)
WHERE 0 < any(o.slots) AND held.slots > 0;
