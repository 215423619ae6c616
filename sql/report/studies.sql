-- Backtests, deliveries and experiments.

CREATE OR REPLACE VIEW fbsa_report.backtest AS
SELECT
    t.id AS backtest_id,
    m.name AS market,
    p.plan,
    p.worst_delivered,
    p.worst_to_best,
    p.worst_fill,
    p.promised_to_delivered,
    p.gain_over_chance,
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
    p.mean_gain_over_chance,
    p.promise_miss,
    p.same_again_miss,
    p.range_held,
    p.range_width
FROM fbsa.backtest AS t
INNER JOIN fbsa.market AS m ON t.market_id = m.id
INNER JOIN fbsa.backtest_plan AS p ON t.id = p.backtest_id;

CREATE OR REPLACE VIEW fbsa_report.backtest_result AS
SELECT
    backtest_id,
    plan,
    advertiser,
    demand,
    promised,
    delivered
FROM fbsa.backtest_advertiser;

CREATE OR REPLACE VIEW fbsa_report.backtest_flight AS
SELECT
    backtest_id,
    plan,
    flight_first,
    advertiser,
    days_scored,
    promised,
    promised_low,
    promised_high,
    delivered
FROM fbsa.backtest_flight;

CREATE OR REPLACE VIEW fbsa_report.delivery AS
SELECT
    d.run_id,
    a.name AS advertiser,
    a.demand,
    coalesce(a.promised, a.influence) AS promised,
    d.delivered,
    d.days_scored,
    r.flight_last - r.flight_first + 1 AS days_in_flight,
    d.scored_at,
    a.unit,
    a.promised_low,
    a.promised_high
FROM fbsa.delivery AS d
INNER JOIN fbsa.run AS r ON d.run_id = r.id
INNER JOIN fbsa.run_advertiser AS a ON d.run_id = a.run_id AND d.position = a.position;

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
    c.seconds
FROM fbsa.experiment_cell AS c
INNER JOIN fbsa.experiment AS e ON c.experiment_id = e.id
INNER JOIN fbsa.market AS m ON e.market_id = m.id;
