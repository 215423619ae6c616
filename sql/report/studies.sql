-- Backtests, deliveries and experiments.
-- needs: readers.sql

-- Every order's score in a backtest, in one flight of it, or in a run's own flight. For readers,
-- those of too few people share by demand what they and the smallest of the others got, unless
-- enough people share each weight.
CREATE OR REPLACE VIEW fbsa.score AS
SELECT
    kind,
    id,
    plan,
    flight_first,
    advertiser,
    demand,
    days_scored,
    is_pooled,
    coalesce(part * sum(promised) OVER pool, promised) AS promised,
    coalesce(part * sum(promised_low) OVER pool, promised_low) AS promised_low,
    coalesce(part * sum(promised_high) OVER pool, promised_high) AS promised_high,
    coalesce(part * sum(delivered) OVER pool, delivered) AS delivered
FROM (
    SELECT
        *,
        CASE
            WHEN is_pooled
                THEN demand / sum(demand) OVER pool * (NOT bool_and(is_thin) OVER pool)::integer
        END AS part
    FROM (
        SELECT
            s.*,
            thin.is_thin,
            thin.is_thin OR (
                bool_or(thin.is_thin) OVER study
                AND row_number() OVER (study ORDER BY thin.is_thin, s.delivered, s.advertiser) = 1
            ) AS is_pooled
        FROM (
            SELECT
                'backtest' AS kind,
                t.id,
                t.market_id,
                a.plan,
                NULL::date AS flight_first,
                a.advertiser,
                a.demand,
                t.days_scored,
                t.group_size,
                a.people,
                a.promised,
                NULL::float8 AS promised_low,
                NULL::float8 AS promised_high,
                a.delivered
            FROM fbsa.backtest AS t
            INNER JOIN fbsa.backtest_advertiser AS a ON t.id = a.backtest_id
            UNION ALL
            SELECT
                'flight' AS kind,
                t.id,
                t.market_id,
                f.plan,
                f.flight_first,
                f.advertiser,
                a.demand,
                f.days_scored,
                t.group_size,
                f.people,
                f.promised,
                f.promised_low,
                f.promised_high,
                f.delivered
            FROM fbsa.backtest AS t
            INNER JOIN fbsa.backtest_flight AS f ON t.id = f.backtest_id
            INNER JOIN fbsa.backtest_advertiser AS a
                USING (backtest_id, plan, advertiser) -- noqa: ST07
            UNION ALL
            SELECT
                'delivery' AS kind,
                r.id,
                r.market_id,
                r.method AS plan,
                r.flight_first,
                a.name AS advertiser,
                a.demand,
                d.days_scored,
                d.group_size,
                d.people,
                NULL AS promised,
                NULL AS promised_low,
                NULL AS promised_high,
                d.delivered
            FROM fbsa.run AS r
            INNER JOIN fbsa.delivery AS d ON r.id = d.run_id
            INNER JOIN fbsa.run_advertiser AS a USING (run_id, position) -- noqa: ST07
        ) AS s
        INNER JOIN fbsa.least_shown AS l ON s.market_id = l.market_id
        CROSS JOIN
            LATERAL (
                SELECT (s.people < l.people AND coalesce(s.group_size, 1) < l.people) IS TRUE
                    AS is_thin
            ) AS thin
        WINDOW study AS (PARTITION BY s.kind, s.id, s.plan, s.flight_first)
    ) AS marked
    WINDOW pool AS (PARTITION BY kind, id, plan, flight_first, is_pooled)
) AS shared
WINDOW pool AS (PARTITION BY kind, id, plan, flight_first, is_pooled);

-- The figures of the worst-off order are null where any order's score is pooled.
CREATE OR REPLACE VIEW fbsa_report.backtest AS
SELECT
    t.id AS backtest_id,
    m.name AS market,
    p.plan,
    figures.worst_delivered,
    figures.worst_to_best,
    figures.worst_fill,
    figures.promised_to_delivered,
    figures.gain_over_chance,
    p.beat_chance,
    t.cutoff,
    t.days_planned,
    t.days_scored,
    t.radius,
    t.slot_seconds,
    t.cycle,
    t.count,
    t.smoothing_seconds,
    t.finished_at,
    t.flights,
    t.flight_days,
    figures.mean_gain_over_chance,
    figures.promise_miss,
    figures.same_again_miss,
    figures.range_held,
    figures.range_width,
    fbsa.kind_of_weights(t.group_size) AS weights,
    figures.plan IS NULL AS pooled
FROM fbsa.backtest AS t
INNER JOIN fbsa.market AS m ON t.market_id = m.id
INNER JOIN fbsa.backtest_plan AS p ON t.id = p.backtest_id
LEFT JOIN fbsa.backtest_plan AS figures
    ON
        t.id = figures.backtest_id AND p.plan = figures.plan AND NOT EXISTS (
            SELECT 1 FROM fbsa.score AS s
            WHERE s.kind <> 'delivery' AND s.id = t.id AND s.is_pooled
        );

CREATE OR REPLACE VIEW fbsa_report.backtest_result AS
SELECT
    id AS backtest_id,
    plan,
    advertiser,
    demand,
    promised,
    delivered,
    is_pooled AS pooled
FROM fbsa.score
WHERE kind = 'backtest';

CREATE OR REPLACE VIEW fbsa_report.backtest_flight AS
SELECT
    id AS backtest_id,
    plan,
    flight_first,
    advertiser,
    days_scored,
    promised,
    promised_low,
    promised_high,
    delivered,
    is_pooled AS pooled
FROM fbsa.score
WHERE kind = 'flight';

CREATE OR REPLACE VIEW fbsa_report.delivery AS
SELECT
    d.run_id,
    a.name AS advertiser,
    a.demand,
    coalesce(a.promised, a.influence) AS promised,
    s.delivered,
    d.days_scored,
    r.flight_last - r.flight_first + 1 AS days_in_flight,
    d.scored_at,
    a.unit,
    a.promised_low,
    a.promised_high,
    fbsa.kind_of_weights(d.group_size) AS weights,
    a.is_pooled OR s.is_pooled AS pooled
FROM fbsa.delivery AS d
INNER JOIN fbsa.run AS r ON d.run_id = r.id
INNER JOIN fbsa.shown_advertiser AS a ON d.run_id = a.run_id AND d.position = a.position
INNER JOIN fbsa.score AS s ON s.kind = 'delivery' AND d.run_id = s.id AND a.name = s.advertiser;

CREATE OR REPLACE VIEW fbsa_report.experiment AS
SELECT
    c.experiment_id,
    m.name AS market,
    c.sweep,
    c.alpha,
    c.beta,
    c.advertisers,
    c.gamma,
    c.epsilon,
    c.radius,
    c.floor,
    c.method,
    c.seed,
    c.influence,
    c.utility_published,
    c.utility_penalty,
    c.satisfied,
    c.left_with_nothing,
    c.min_fill,
    c.min_fairness,
    c.revenue,
    c.seconds,
    e.settings ->> 'count' AS count,
    e.settings ->> 'slot' AS slot,
    coalesce(e.settings ->> 'cycle', 'day') AS cycle,
    c.attainable,
    fbsa.kind_of_weights(e.group_size) AS weights,
    c.envious_pairs,
    c.ef1_violations,
    c.min_ef1_ratio,
    c.min_proportionality,
    c.nash_welfare
FROM fbsa.experiment_cell AS c
INNER JOIN fbsa.experiment AS e ON c.experiment_id = e.id
INNER JOIN fbsa.market AS m ON e.market_id = m.id;
