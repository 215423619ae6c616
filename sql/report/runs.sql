-- Runs and their results.
-- needs: plans.sql

CREATE OR REPLACE VIEW fbsa_report.run AS
SELECT
    r.id AS run_id,
    m.name AS market,
    r.method,
    r.status,
    r.radius,
    r.slot_seconds,
    r.cycle,
    r.since,
    r.until,
    r.count,
    r.payment,
    r.gamma,
    r.epsilon,
    r.lambda,
    r.leftover,
    r.floor,
    r.seed,
    r.flight_first,
    r.flight_last,
    r.smoothing_seconds,
    r.within_budget,
    r.keep_run_id,
    CASE
        WHEN r.flight_first IS NOT NULL THEN 'forecast'
        WHEN r.status = 'succeeded' THEN 'observed'
    END AS audience,
    g.timezone,
    r.requested_at,
    r.started_at,
    r.finished_at,
    totals.advertisers,
    totals.satisfied,
    totals.min_fill,
    totals.min_fairness,
    totals.revenue,
    -- These can be the fill of one order, and notes can quote it.
    CASE
        WHEN totals.is_pooled THEN 0 * r.fill_upper_bound + totals.min_fill
        ELSE r.fill_upper_bound
    END AS fill_upper_bound,
    CASE
        WHEN totals.is_pooled THEN 0 * r.floor_reached + least(r.floor, totals.min_fill)
        ELSE r.floor_reached
    END AS floor_reached,
    EXISTS(
        SELECT 1 FROM fbsa.publication AS p
        WHERE p.run_id = r.id AND p.withdrawn_at IS NULL
    ) AS published,
    r.incidence_id IS NOT NULL AS auditable,
    CASE
        WHEN totals.is_pooled
            THEN
                format(
                    'Some orders reach fewer than %s people, so their figures are pooled with'
                    ' others, or else shown as 0. The owner sees the exact ones.', r.pooled_for
                )
        ELSE nullif(array_to_string(r.notes, e'\n'), '')
    END AS notes,
    s.name AS job,
    r.attempts,
    r.error,
    r.kind,
    r.category_clashes,
    r.rebalanced_from,
    r.trial,
    r.label,
    fbsa.kind_of_weights(r.group_size) AS weights,
    coalesce(totals.is_pooled, FALSE) AS pooled,
    r.is_roll AS roll,
    -- It can quote an order's fill.
    CASE
        WHEN totals.is_pooled THEN regexp_replace(f.outcome, '\. .*', '.')
        ELSE f.outcome
    END AS outcome,
    totals.held_revenue
FROM fbsa.run AS r
INNER JOIN fbsa.market AS m ON r.market_id = m.id
LEFT JOIN fbsa.slot_grid AS g ON r.grid_id = g.id
LEFT JOIN fbsa.firing AS f ON r.id = f.run_id
LEFT JOIN fbsa.schedule AS s ON f.schedule_id = s.id
LEFT JOIN LATERAL (
    SELECT
        count(*) AS advertisers,
        count(*) FILTER (WHERE a.satisfied) AS satisfied,
        min(a.fill) AS min_fill,
        min(a.fairness) AS min_fairness,
        coalesce(sum(a.payment ORDER BY a.position), 0) AS revenue,
        -- An older run has its holds in its revenue.
        CASE
            WHEN count(*) FILTER (WHERE a.status = 'held') = count(a.held_payment)
                THEN coalesce(sum(a.held_payment ORDER BY a.position), 0)
        END AS held_revenue,
        bool_or(a.is_pooled) AS is_pooled
    FROM fbsa.shown_advertiser AS a
    WHERE a.run_id = r.id AND a.is_order
    HAVING r.status = 'succeeded'
) AS totals ON TRUE;

CREATE OR REPLACE VIEW fbsa_report.advertiser_result AS
SELECT
    run_id,
    name AS advertiser,
    demand,
    budget,
    slots,
    influence,
    impressions,
    fill,
    satisfied,
    slot_cost,
    payment,
    utility,
    mms_upper_bound,
    fairness,
    impressions / nullif(influence, 0) AS frequency,
    reachable,
    shortfall,
    category,
    unit_value,
    unit,
    starts_on,
    ends_on,
    promised,
    promised_low,
    promised_high,
    plays,
    targeted,
    status,
    client,
    creative,
    contending,
    priority,
    least_pace,
    is_pooled AS pooled,
    order_id,
    number,
    spot_seconds,
    held_payment
FROM fbsa.shown_advertiser
WHERE is_order;

CREATE OR REPLACE VIEW fbsa_report.run_stage AS
SELECT
    run_id,
    position,
    name AS stage,
    seconds,
    steps,
    status
FROM fbsa.run_stage;

-- One row per slot that is held in an allocation, unpacked from the assignment's arrays.
CREATE OR REPLACE VIEW fbsa.held_slot AS
SELECT
    a.run_id,
    a.billboard_id,
    (held.place - 1)::integer AS slot_index,
    held.position,
    held.slot_influence,
    coalesce(held.impressions, held.slot_influence) AS impressions,
    held.is_pooled
FROM fbsa.assignment AS a
LEFT JOIN fbsa.billboard_for_reader AS p ON a.run_id = p.run_id AND a.billboard_id = p.billboard_id
CROSS JOIN
    LATERAL unnest(a.owners, a.slot_influences, a.slot_impressions, p.is_pooled)
    WITH ORDINALITY AS held (position, slot_influence, impressions, is_pooled, place)
WHERE held.position >= 0;

CREATE OR REPLACE VIEW fbsa.allocation AS
SELECT
    h.run_id,
    a.name AS advertiser,
    b.code AS billboard,
    st_x(b.location) AS longitude,
    st_y(b.location) AS latitude,
    h.slot_index,
    s.weekday,
    s.start_time,
    s.end_time,
    s.starts_at,
    s.ends_at,
    CASE WHEN h.is_pooled THEN a.influence_rate ELSE h.slot_influence END AS slot_influence,
    s.hours,
    s.hours * coalesce(b.cost_per_hour, 0) AS slot_cost,
    1 AS positions,
    1::float8 AS share,
    NULL::float8 AS plays,
    CASE WHEN h.is_pooled THEN a.impression_rate ELSE h.impressions END AS impressions,
    h.is_pooled IS TRUE AS pooled
FROM fbsa.held_slot AS h
INNER JOIN fbsa.run AS r ON h.run_id = r.id
INNER JOIN fbsa.shown_advertiser AS a ON h.run_id = a.run_id AND h.position = a.position
INNER JOIN fbsa.run_billboard AS b ON h.run_id = b.run_id AND h.billboard_id = b.billboard_id
INNER JOIN LATERAL (
    SELECT slot.* FROM fbsa.slot, fbsa.as_many_as_a_day()
    WHERE slot.grid_id = r.grid_id
    ORDER BY slot.grid_id
) AS s ON h.slot_index = s.slot_index
UNION ALL
SELECT
    h.run_id,
    h.advertiser,
    h.billboard,
    st_x(h.location) AS longitude,
    st_y(h.location) AS latitude,
    h.slot_index,
    h.weekday,
    h.start_time,
    h.end_time,
    h.starts_at,
    h.ends_at,
    seen.impressions AS slot_influence,
    h.hours * h.share AS hours,
    h.hours * h.share * coalesce(h.cost_per_hour, 0) AS slot_cost,
    h.positions,
    h.share,
    h.plays,
    seen.impressions,
    h.is_pooled[h.valuation * h.stretches + h.stretch + 1] IS TRUE AS pooled
FROM fbsa.plan_holding AS h
LEFT JOIN fbsa.advertiser_for_reader AS a ON h.run_id = a.run_id AND h.position = a.position
CROSS JOIN
    LATERAL (
        SELECT
            CASE
                WHEN h.is_pooled[h.valuation * h.stretches + h.stretch + 1]
                    THEN a.impression_rate * h.hours * h.share
                ELSE h.seen * h.audience[h.valuation * h.stretches + h.stretch + 1]
            END AS impressions
    ) AS seen;

-- Run by run, so that a filter on dates passes over the runs that have none of them.
CREATE OR REPLACE VIEW fbsa_report.allocation AS
SELECT
    r.id AS run_id,
    a.advertiser,
    a.billboard,
    a.longitude,
    a.latitude,
    a.slot_index,
    a.weekday,
    a.start_time,
    a.end_time,
    a.starts_at,
    a.ends_at,
    a.slot_influence,
    a.hours,
    a.slot_cost,
    a.positions,
    a.share,
    a.plays,
    a.impressions,
    a.pooled
FROM fbsa.run AS r
CROSS JOIN LATERAL (
    SELECT * FROM fbsa.allocation
    WHERE run_id = r.id
    ORDER BY run_id
) AS a;
