-- What was sold, by billboard, hour and advertiser.
-- A payment is spread over its advertiser's slots by impressions, so revenue adds up in any view.
-- needs: markets.sql report/runs.sql

CREATE OR REPLACE FUNCTION fbsa.revenue_of(
    payment float8, slots bigint, all_slots bigint, impressions float8, all_impressions float8
) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN payment * coalesce(
    impressions / nullif(all_impressions, 0), slots::float8 / nullif(all_slots, 0)
);

-- One row per billboard and advertiser of a run.
CREATE OR REPLACE VIEW fbsa.holding AS
SELECT
    b.run_id,
    b.billboard_id,
    a.name AS advertiser,
    held.slots,
    held.hours,
    seen.impressions,
    fbsa.revenue_of(a.payment, held.slots, a.slots, seen.impressions, a.impressions) AS revenue,
    b.code AS billboard,
    held.is_pooled OR a.is_pooled AS pooled,
    r.kind
FROM fbsa.run_billboard AS b
INNER JOIN fbsa.run AS r ON b.run_id = r.id
INNER JOIN fbsa.slot_grid AS g ON r.grid_id = g.id
LEFT JOIN fbsa.billboard_for_reader AS p ON b.run_id = p.run_id AND b.billboard_id = p.billboard_id
CROSS JOIN
    LATERAL (
        SELECT
            slot.position,
            count(*) AS slots,
            sum(slot.hours) AS hours,
            coalesce(sum(slot.impressions) FILTER (WHERE slot.is_pooled IS NOT TRUE), 0) AS shown,
            count(*) FILTER (WHERE slot.is_pooled) AS pooled_slots,
            count(*) FILTER (WHERE slot.is_pooled) > 0 AS is_pooled
        FROM fbsa.assignment AS own
        CROSS JOIN
            LATERAL unnest(
                own.owners,
                coalesce(own.slot_impressions, own.slot_influences),
                g.slot_hours,
                p.is_pooled
            ) AS slot (position, impressions, hours, is_pooled)
        WHERE own.run_id = b.run_id AND own.billboard_id = b.billboard_id
        GROUP BY slot.position
        UNION ALL
        SELECT
            (own.place - 1)::smallint AS position,
            own.slots,
            own.hours,
            coalesce(own.shown, own.impressions) AS shown,
            0 AS pooled_slots,
            fbsa.differs(own.shown, own.impressions) AS is_pooled
        FROM fbsa.plan_billboard AS planned
        CROSS JOIN
            LATERAL unnest(planned.slots, planned.hours, planned.impressions, p.impressions)
            WITH ORDINALITY AS own (slots, hours, impressions, shown, place)
        WHERE planned.run_id = b.run_id AND planned.billboard_id = b.billboard_id AND own.slots > 0
    ) AS held
INNER JOIN fbsa.shown_advertiser AS a ON b.run_id = a.run_id AND held.position = a.position
CROSS JOIN
    LATERAL (
        SELECT held.shown + held.pooled_slots * coalesce(a.impression_rate, 0) AS impressions
    ) AS seen;

-- A plan is read order by order, so that a filter on one reads only its screens.
CREATE OR REPLACE VIEW fbsa_report.advertiser_billboard AS
SELECT
    run_id,
    advertiser,
    billboard,
    slots,
    hours,
    impressions,
    revenue,
    pooled
FROM fbsa.holding
WHERE kind = 'allocation'
UNION ALL
SELECT
    a.run_id,
    a.name AS advertiser,
    held.billboard,
    held.slots,
    held.hours,
    coalesce(held.shown, held.impressions) AS impressions,
    fbsa.revenue_of(
        a.payment, held.slots, a.slots, coalesce(held.shown, held.impressions), a.impressions
    ) AS revenue,
    fbsa.differs(held.shown, held.impressions) OR a.is_pooled AS pooled
FROM fbsa.shown_advertiser AS a
CROSS JOIN
    LATERAL (
        SELECT
            b.code AS billboard,
            own.slots[a.position + 1]::bigint AS slots,
            own.hours[a.position + 1] AS hours,
            own.impressions[a.position + 1] AS impressions,
            p.impressions[a.position + 1] AS shown
        FROM fbsa.plan_order AS o
        INNER JOIN fbsa.run_billboard AS b
            ON o.run_id = b.run_id AND b.billboard_id = any(o.billboard_ids)
        INNER JOIN fbsa.plan_billboard AS own
            ON b.run_id = own.run_id AND b.billboard_id = own.billboard_id
        LEFT JOIN fbsa.billboard_for_reader AS p
            ON b.run_id = p.run_id AND b.billboard_id = p.billboard_id
        WHERE o.run_id = a.run_id AND o.position = a.position
        ORDER BY o.run_id
    ) AS held
WHERE a.slots > 0;

-- Summed billboard by billboard, so that any filter on a billboard comes first.
CREATE OR REPLACE VIEW fbsa.billboard_sales AS
SELECT
    b.run_id,
    b.billboard_id,
    b.code AS billboard,
    b.location,
    b.hours_offered,
    coalesce(p.impressions_offered, b.impressions_offered) AS impressions_offered,
    sold.hours,
    sold.hours / nullif(b.hours_offered, 0) AS sell_through,
    sold.impressions,
    sold.revenue,
    sold.advertisers,
    sold.top_advertiser,
    b.facing,
    coalesce(b.audience_source, 'movement') AS audience_source,
    nullif(coalesce(p.panel_ratio, b.panel_ratio), 'NaN') AS panel_ratio,
    sold.pooled IS TRUE OR fbsa.differs(p.impressions_offered, b.impressions_offered)
    OR fbsa.differs(p.panel_ratio, b.panel_ratio) AS pooled
FROM fbsa.run_billboard AS b
LEFT JOIN fbsa.billboard_for_reader AS p ON b.run_id = p.run_id AND b.billboard_id = p.billboard_id
LEFT JOIN LATERAL (
    SELECT
        coalesce(sum(h.hours), 0) AS hours,
        coalesce(sum(h.impressions), 0) AS impressions,
        coalesce(sum(h.revenue), 0) AS revenue,
        count(*) AS advertisers,
        bool_or(h.pooled) AS pooled,
        (array_agg(h.advertiser ORDER BY h.impressions DESC, h.slots DESC, h.advertiser ASC))[1]
            AS top_advertiser
    FROM fbsa.holding AS h
    WHERE h.run_id = b.run_id AND h.billboard_id = b.billboard_id
) AS sold ON TRUE;

CREATE OR REPLACE VIEW fbsa_report.billboard_result AS
SELECT
    run_id,
    billboard,
    st_x(location) AS longitude,
    st_y(location) AS latitude,
    hours_offered,
    hours,
    sell_through,
    impressions_offered,
    impressions,
    revenue,
    advertisers,
    top_advertiser,
    facing,
    audience_source,
    panel_ratio,
    pooled
FROM fbsa.billboard_sales;

-- An allocation is unpacked once for all orders, and a plan order by order.
CREATE OR REPLACE VIEW fbsa_report.advertiser_hour AS
SELECT
    r.id AS run_id,
    held.advertiser,
    held.weekday,
    held.hour,
    held.slots,
    held.hours,
    held.impressions,
    fbsa.revenue_of(
        held.payment, held.slots, held.all_slots, held.impressions, held.all_impressions
    ) AS revenue,
    held.pooled
FROM fbsa.run AS r
CROSS JOIN LATERAL (
    SELECT
        a.name AS advertiser,
        a.payment,
        a.slots AS all_slots,
        a.impressions AS all_impressions,
        own.weekday,
        own.hour,
        own.slots,
        own.hours,
        own.shown + own.pooled_slots * coalesce(a.impression_rate, 0) AS impressions,
        own.pooled_slots > 0 OR a.is_pooled AS pooled
    FROM (
        SELECT
            by_slot.position,
            s.weekday,
            extract(HOUR FROM s.start_time)::integer AS hour,
            sum(by_slot.slots)::bigint AS slots,
            sum(by_slot.slots * s.hours) AS hours,
            sum(by_slot.shown) AS shown,
            sum(by_slot.pooled_slots) AS pooled_slots
        FROM (
            SELECT
                h.position,
                h.slot_index,
                count(*) AS slots,
                coalesce(sum(h.impressions) FILTER (WHERE h.is_pooled IS NOT TRUE), 0) AS shown,
                count(*) FILTER (WHERE h.is_pooled) AS pooled_slots
            FROM fbsa.held_slot AS h
            WHERE h.run_id = r.id
            GROUP BY h.position, h.slot_index
        ) AS by_slot
        INNER JOIN fbsa.slot AS s ON r.grid_id = s.grid_id AND by_slot.slot_index = s.slot_index
        GROUP BY by_slot.position, s.weekday, extract(HOUR FROM s.start_time)
    ) AS own
    INNER JOIN fbsa.shown_advertiser AS a ON own.position = a.position -- noqa: ST09
    WHERE r.kind = 'allocation' AND a.run_id = r.id
    UNION ALL
    SELECT
        a.name AS advertiser,
        a.payment,
        a.slots AS all_slots,
        a.impressions AS all_impressions,
        own.weekday,
        own.hour,
        own.slots,
        own.hours,
        own.impressions,
        own.is_pooled OR a.is_pooled AS pooled
    FROM fbsa.shown_advertiser AS a
    CROSS JOIN
        LATERAL (
            SELECT
                s.weekday,
                date_part('hour', s.start_time)::integer AS hour,
                sum(p.slots) AS slots,
                sum(p.hours) AS hours,
                sum(p.impressions) AS impressions,
                bool_or(p.is_pooled) AS is_pooled
            FROM fbsa.plan_period AS p
            INNER JOIN fbsa.slot AS s ON p.slot_index = s.slot_index
            WHERE s.grid_id = r.grid_id AND p.run_id = a.run_id AND p.position = a.position
            GROUP BY s.weekday, date_part('hour', s.start_time)
        ) AS own
    WHERE r.kind = 'plan' AND a.run_id = r.id AND a.slots > 0
) AS held;

DROP FUNCTION IF EXISTS fbsa.revenue_of(fbsa.run_advertiser, bigint, float8);

CREATE OR REPLACE VIEW fbsa_report.hour_result AS
SELECT
    r.id AS run_id,
    offered.weekday,
    offered.hour,
    offered.hours AS hours_offered,
    coalesce(sold.hours, 0) AS hours,
    coalesce(sold.hours, 0) / nullif(offered.hours, 0) AS sell_through,
    coalesce(sold.impressions, 0) AS impressions,
    coalesce(sold.revenue, 0) AS revenue,
    sold.pooled IS TRUE AS pooled
FROM fbsa.run AS r
CROSS JOIN
    LATERAL (
        SELECT
            s.weekday,
            extract(HOUR FROM s.start_time)::integer AS hour,
            sum(s.hours * n.billboards) AS hours
        FROM unnest(r.billboards_offered) WITH ORDINALITY AS n (billboards, place)
        INNER JOIN fbsa.slot AS s ON r.grid_id = s.grid_id AND s.slot_index = n.place - 1
        GROUP BY s.weekday, extract(HOUR FROM s.start_time)
    ) AS offered
LEFT JOIN (
    SELECT
        run_id,
        weekday,
        hour,
        sum(hours) AS hours,
        sum(impressions) AS impressions,
        sum(revenue) AS revenue,
        bool_or(pooled) AS pooled
    FROM fbsa_report.advertiser_hour
    GROUP BY run_id, weekday, hour
) AS sold
    ON
        r.id = sold.run_id AND offered.hour = sold.hour
        AND offered.weekday IS NOT DISTINCT FROM sold.weekday;

CREATE OR REPLACE VIEW fbsa_report.day_hour_result AS
SELECT
    r.id AS run_id,
    sold.day,
    sold.hour,
    sold.hours_offered,
    sold.hours,
    sold.hours / nullif(sold.hours_offered, 0) AS sell_through,
    sold.impressions,
    sold.pooled IS TRUE AS pooled
FROM fbsa.run AS r
CROSS JOIN
    LATERAL (
        SELECT
            s.day,
            extract(HOUR FROM s.start_time)::integer AS hour,
            sum(s.hours * n.billboards) AS hours_offered,
            coalesce(sum(held.hours), 0) AS hours,
            coalesce(sum(held.impressions), 0) AS impressions,
            bool_or(held.pooled) AS pooled
        FROM unnest(r.billboards_offered) WITH ORDINALITY AS n (billboards, place)
        INNER JOIN fbsa.slot AS s ON r.grid_id = s.grid_id AND s.slot_index = n.place - 1
        LEFT JOIN (
            SELECT
                p.slot_index,
                sum(p.hours) AS hours,
                sum(p.impressions) AS impressions,
                bool_or(p.is_pooled) AS pooled
            FROM fbsa.plan_period AS p
            WHERE p.run_id = r.id
            GROUP BY p.slot_index
        ) AS held ON s.slot_index = held.slot_index
        GROUP BY s.day, extract(HOUR FROM s.start_time)
    ) AS sold
WHERE r.kind = 'plan';

CREATE OR REPLACE VIEW fbsa_report.fairness_history AS
SELECT
    m.name AS market,
    a.name AS advertiser,
    r.id AS run_id,
    r.method,
    r.finished_at,
    a.fairness,
    a.fill,
    a.satisfied,
    a.payment,
    a.is_pooled AS pooled
FROM fbsa.shown_advertiser AS a
INNER JOIN fbsa.run AS r ON a.run_id = r.id
INNER JOIN fbsa.market AS m ON r.market_id = m.id
WHERE a.is_order AND NOT r.trial;

CREATE OR REPLACE VIEW fbsa_report.billboard_map AS
SELECT
    b.id AS map_id,
    m.name AS market,
    b.code AS billboard,
    b.probability,
    b.cost_per_hour,
    b.location AS geometry
FROM fbsa.active_billboard AS b
INNER JOIN fbsa.market AS m ON b.market_id = m.id;

CREATE OR REPLACE VIEW fbsa_report.run_map AS
SELECT
    (run_id::bigint << 32) + billboard_id AS map_id,
    run_id,
    billboard,
    sell_through,
    impressions_offered,
    impressions,
    revenue,
    top_advertiser,
    location AS geometry,
    pooled
FROM fbsa.billboard_sales;
