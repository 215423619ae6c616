-- Dated rows for a content system: what an advertiser holds, with adjacent slots merged.
--
-- A row comes from the slot at which its stretch starts, and looks ahead for the end. So a filter
-- on the start picks slots before any billboard is read, which merging whole runs would not allow.
-- needs: report/runs.sql

CREATE OR REPLACE VIEW fbsa.plan_stretch AS
SELECT
    h.run_id,
    h.billboard,
    h.location,
    h.advertiser,
    h.starts_at,
    CASE
        -- Most end with their slot, which the day's own loops tell.
        WHEN
            (h.place_in_day + 1) * h.loop_positions < cardinality(h.day_holders)
            AND h.positions <> fbsa.positions_of(
                h.position, fbsa.loop_at(h.day_holders, h.place_in_day + 1, h.loop_positions)
            )
            THEN h.ends_at
        ELSE (
            SELECT later.starts_at FROM fbsa.slot AS later
            WHERE
                later.grid_id = h.grid_id AND later.slot_index > h.slot_index
                AND h.positions IS DISTINCT FROM fbsa.positions_of(h.position, fbsa.loop_at(
                    CASE
                        WHEN later.day = h.day THEN h.day_holders
                        ELSE (
                            SELECT d.holders FROM fbsa.plan_day AS d
                            WHERE
                                d.run_id = h.run_id AND d.billboard_id = h.billboard_id
                                AND d.day = later.day
                        )
                    END,
                    later.place_in_day,
                    h.loop_positions
                ))
            ORDER BY later.slot_index
            LIMIT 1
        )
    END AS ends_at, -- Null at the end of the flight.
    h.share
FROM fbsa.plan_holding AS h
CROSS JOIN
    LATERAL (
        -- Apart, or its cost would keep the planner from starting with a filter on an order.
        SELECT
            fbsa.positions_of(h.position, CASE
                WHEN h.place_in_day > 0
                    THEN fbsa.loop_at(h.day_holders, h.place_in_day - 1, h.loop_positions)
                ELSE (
                    SELECT d.holders[cardinality(d.holders) - h.loop_positions + 1:]
                    FROM fbsa.plan_day AS d
                    WHERE
                        d.run_id = h.run_id AND d.billboard_id = h.billboard_id AND d.day = (
                            SELECT s.day FROM fbsa.slot AS s
                            WHERE s.grid_id = h.grid_id AND s.slot_index = h.slot_index - 1
                        )
                )
            END) AS positions
        OFFSET 0 -- noqa: PRS
    ) AS earlier
WHERE h.positions IS DISTINCT FROM earlier.positions;

-- Of an allocation's billboards that have no bookings.
CREATE OR REPLACE VIEW fbsa.slot_stretch AS
SELECT
    r.id AS run_id,
    held.billboard,
    held.location,
    a.name AS advertiser,
    o.starts_at,
    CASE
        WHEN held.owners[o.next_index + 1] <> a.position THEN o.ends_at
        ELSE (
            SELECT later.starts_at FROM fbsa.occurrence AS later
            WHERE
                later.grid_id = o.grid_id AND later.starts_at > o.starts_at
                AND held.owners[later.slot_index + 1] <> a.position
            ORDER BY later.starts_at
            LIMIT 1
        )
    END AS ends_at,
    1::float8 AS share
FROM fbsa.run AS r
CROSS JOIN
    LATERAL (
        SELECT occurrence.* FROM fbsa.occurrence, fbsa.as_many_as_a_day()
        WHERE occurrence.grid_id = r.grid_id
        ORDER BY occurrence.grid_id
    ) AS o
INNER JOIN
    LATERAL (
        -- Unpacked once, not for each slot: ORDER BY keeps this apart, but lets filters in.
        SELECT
            b.code AS billboard,
            b.location,
            whole.owners[:] AS owners,
            r.grid_id
        FROM fbsa.assignment AS whole
        INNER JOIN fbsa.run_billboard AS b USING (run_id, billboard_id) -- noqa: ST07
        WHERE
            whole.run_id = r.id AND NOT EXISTS (
                SELECT 1 FROM fbsa.run_booking AS k
                WHERE k.run_id = whole.run_id AND k.billboard_id = whole.billboard_id
            )
        ORDER BY whole.run_id
    ) AS held
    -- Always true. It allows a hash join, which ends at once where a filter has left no slot.
    ON o.grid_id = held.grid_id
INNER JOIN fbsa.run_advertiser AS a
    ON r.id = a.run_id AND a.position = held.owners[o.slot_index + 1]
WHERE held.owners[o.previous_index + 1] IS DISTINCT FROM held.owners[o.slot_index + 1];

-- Bookings. In an allocation they merge with the slots beside them, so those are here too.
CREATE OR REPLACE VIEW fbsa.booked_stretch AS
SELECT
    b.run_id,
    b.code AS billboard,
    b.location,
    spot.advertiser,
    lower(spot.during) AS starts_at,
    upper(spot.during) AS ends_at,
    spot.share
FROM fbsa.run_billboard AS b
CROSS JOIN
    LATERAL (
        SELECT
            held.advertiser,
            held.share,
            unnest(range_agg(held.occurs)) AS during
        FROM (
            SELECT
                a.name AS advertiser,
                1::float8 AS share,
                s.occurs
            FROM fbsa.held_slot AS h
            INNER JOIN fbsa.run AS r ON h.run_id = r.id
            INNER JOIN fbsa.slot AS s ON r.grid_id = s.grid_id AND h.slot_index = s.slot_index
            INNER JOIN fbsa.run_advertiser AS a ON h.run_id = a.run_id AND h.position = a.position
            WHERE h.run_id = b.run_id AND h.billboard_id = b.billboard_id
            UNION ALL
            SELECT
                k.advertiser,
                k.share,
                tstzmultirange(tstzrange(k.starts_at, k.ends_at)) AS occurs
            FROM fbsa.run_booking AS k
            WHERE k.run_id = b.run_id AND k.billboard_id = b.billboard_id
        ) AS held
        GROUP BY held.advertiser, held.share
    ) AS spot
WHERE (b.run_id, b.billboard_id) IN (SELECT
    k.run_id,
    k.billboard_id
FROM fbsa.run_booking AS k);

CREATE OR REPLACE VIEW fbsa_report.schedule AS
SELECT
    r.id AS run_id,
    spot.billboard,
    spot.advertiser,
    spot.starts_local,
    timezone(g.timezone, coalesce(spot.ends_at, g.ends_at)) AS ends_local,
    spot.starts_at,
    coalesce(spot.ends_at, g.ends_at) AS ends_at,
    st_x(spot.location) AS longitude,
    st_y(spot.location) AS latitude,
    spot.share
FROM fbsa.run AS r
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id AND g.starts_at IS NOT NULL
CROSS JOIN LATERAL (
    SELECT
        s.*,
        timezone(g.timezone, s.starts_at) AS starts_local
    FROM fbsa.plan_stretch AS s
    WHERE s.run_id = r.id AND r.kind = 'plan'
    UNION ALL
    SELECT
        s.*,
        timezone(g.timezone, s.starts_at) AS starts_local
    FROM fbsa.slot_stretch AS s
    WHERE s.run_id = r.id AND r.kind = 'allocation'
    UNION ALL
    SELECT
        s.*,
        timezone(g.timezone, s.starts_at) AS starts_local
    FROM fbsa.booked_stretch AS s
    WHERE s.run_id = r.id
) AS spot;
