-- What was sold, by billboard, hour and advertiser.
-- A payment is spread over its advertiser's slots by impressions, so revenue adds up in any view.
-- needs: markets.sql report/runs.sql

CREATE OR REPLACE FUNCTION fbsa.revenue_of(
    result fbsa.run_advertiser, slots bigint, impressions float8
) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (result).payment * coalesce(
    impressions / nullif((result).impressions, 0), slots::float8 / nullif((result).slots, 0)
);

CREATE OR REPLACE VIEW fbsa.holding AS
SELECT
    a.run_id,
    a.billboard_id,
    result.name AS advertiser,
    held.slots,
    held.hours,
    held.impressions,
    fbsa.revenue_of(result, held.slots, held.impressions) AS revenue
FROM fbsa.assignment AS a
INNER JOIN fbsa.run AS r ON a.run_id = r.id
CROSS JOIN
    LATERAL (
        SELECT array_agg(s.hours ORDER BY s.slot_index) AS hours
        FROM fbsa.slot AS s
        WHERE s.grid_id = r.grid_id
    ) AS grid
CROSS JOIN
    LATERAL (
        SELECT
            slot.position,
            count(*) AS slots,
            sum(slot.hours) AS hours,
            sum(slot.impressions) AS impressions
        FROM
            unnest(a.owners, coalesce(a.slot_impressions, a.slot_influences), grid.hours)
                AS slot (position, impressions, hours)
        GROUP BY slot.position
    ) AS held
INNER JOIN fbsa.run_advertiser AS result
    ON a.run_id = result.run_id AND held.position = result.position
UNION ALL
SELECT
    p.run_id,
    p.billboard_id,
    result.name AS advertiser,
    held.slots::bigint AS slots,
    held.hours,
    held.impressions,
    fbsa.revenue_of(result, held.slots, held.impressions) AS revenue
FROM fbsa.plan_billboard AS p
CROSS JOIN
    LATERAL unnest(p.slots, p.hours, p.impressions)
    WITH ORDINALITY AS held (slots, hours, impressions, place)
INNER JOIN fbsa.run_advertiser AS result
    ON p.run_id = result.run_id AND held.place - 1 = result.position
WHERE held.slots > 0;

CREATE OR REPLACE VIEW fbsa_report.advertiser_billboard AS
SELECT
    h.run_id,
    h.advertiser,
    b.code AS billboard,
    h.slots,
    h.hours,
    h.impressions,
    h.revenue
FROM fbsa.holding AS h
INNER JOIN fbsa.run_billboard AS b ON h.run_id = b.run_id AND h.billboard_id = b.billboard_id;

CREATE OR REPLACE VIEW fbsa.billboard_sales AS
SELECT
    b.run_id,
    b.billboard_id,
    b.code AS billboard,
    b.location,
    b.hours_offered,
    b.impressions_offered,
    coalesce(sum(h.hours), 0) AS hours,
    coalesce(sum(h.hours), 0) / nullif(b.hours_offered, 0) AS sell_through,
    coalesce(sum(h.impressions), 0) AS impressions,
    coalesce(sum(h.revenue), 0) AS revenue,
    count(h.advertiser) AS advertisers,
    (array_agg(h.advertiser ORDER BY h.impressions DESC, h.slots DESC, h.advertiser ASC))[1]
        AS top_advertiser,
    b.facing,
    coalesce(b.audience_source, 'movement') AS audience_source,
    b.panel_ratio
FROM fbsa.run_billboard AS b
LEFT JOIN fbsa.holding AS h ON b.run_id = h.run_id AND b.billboard_id = h.billboard_id
GROUP BY b.run_id, b.billboard_id;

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
    panel_ratio
FROM fbsa.billboard_sales;

CREATE OR REPLACE VIEW fbsa_report.advertiser_hour AS
SELECT
    r.id AS run_id,
    result.name AS advertiser,
    held.weekday,
    held.hour,
    held.slots,
    held.hours,
    held.impressions,
    fbsa.revenue_of(result, held.slots, held.impressions) AS revenue
FROM fbsa.run AS r
CROSS JOIN
    LATERAL (
        SELECT
            by_slot.position,
            s.weekday,
            extract(HOUR FROM s.start_time)::integer AS hour,
            sum(by_slot.slots)::bigint AS slots,
            sum(coalesce(by_slot.hours, by_slot.slots * s.hours)) AS hours,
            sum(by_slot.impressions) AS impressions
        FROM (
            SELECT
                h.position,
                h.slot_index,
                count(*) AS slots,
                NULL::float8 AS hours,
                sum(h.impressions) AS impressions
            FROM fbsa.held_slot AS h
            WHERE h.run_id = r.id
            GROUP BY h.position, h.slot_index
            UNION ALL
            SELECT
                p.position,
                p.slot_index,
                p.slots,
                p.hours,
                p.impressions
            FROM fbsa.plan_period AS p
            WHERE p.run_id = r.id
        ) AS by_slot
        INNER JOIN fbsa.slot AS s ON r.grid_id = s.grid_id AND by_slot.slot_index = s.slot_index
        GROUP BY by_slot.position, s.weekday, extract(HOUR FROM s.start_time)
    ) AS held
INNER JOIN fbsa.run_advertiser AS result
    ON r.id = result.run_id AND held.position = result.position;

CREATE OR REPLACE VIEW fbsa_report.hour_result AS
SELECT
    r.id AS run_id,
    offered.weekday,
    offered.hour,
    offered.hours AS hours_offered,
    coalesce(sold.hours, 0) AS hours,
    coalesce(sold.hours, 0) / nullif(offered.hours, 0) AS sell_through,
    coalesce(sold.impressions, 0) AS impressions,
    coalesce(sold.revenue, 0) AS revenue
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
        sum(revenue) AS revenue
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
    sold.impressions
FROM fbsa.run AS r
CROSS JOIN
    LATERAL (
        SELECT
            s.day,
            extract(HOUR FROM s.start_time)::integer AS hour,
            sum(s.hours * n.billboards) AS hours_offered,
            coalesce(sum(held.hours), 0) AS hours,
            coalesce(sum(held.impressions), 0) AS impressions
        FROM unnest(r.billboards_offered) WITH ORDINALITY AS n (billboards, place)
        INNER JOIN fbsa.slot AS s ON r.grid_id = s.grid_id AND s.slot_index = n.place - 1
        LEFT JOIN (
            SELECT
                p.slot_index,
                sum(p.hours) AS hours,
                sum(p.impressions) AS impressions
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
    a.payment
FROM fbsa.run_advertiser AS a
INNER JOIN fbsa.run AS r ON a.run_id = r.id
INNER JOIN fbsa.market AS m ON r.market_id = m.id
WHERE a.is_order;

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
    location AS geometry
FROM fbsa.billboard_sales;
