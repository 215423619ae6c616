-- Questions that analysts ask. Each needs only read rights, and runs as it stands.
-- Reach (influence) counts a person once, so never add it up. Impressions and revenue do add up.
-- incidence.sql has the query for the probability that a slot influences a person.

-- name: latest_run
-- Who got what in the latest run, the worst off first.
SELECT
    advertiser,
    influence,
    demand,
    fill,
    fairness,
    shortfall
FROM fbsa_report.advertiser_result
WHERE
    run_id = (
        SELECT max(r.run_id) FROM fbsa_report.run AS r
        WHERE r.status = 'succeeded' AND NOT r.trial
    )
ORDER BY fill;

-- name: published_plans
-- What is published, without knowing any run id.
SELECT
    market,
    plan_starts_at,
    plan_ends_at,
    on_air,
    min_fairness,
    revenue
FROM fbsa_report.current_run
ORDER BY market, plan_starts_at;

-- name: best_billboards
-- The ten billboards that earn most in the published plans.
SELECT
    market,
    billboard,
    sum(revenue) AS revenue,
    sum(hours) / nullif(sum(hours_offered), 0) AS sell_through
FROM fbsa_report.current_billboard_result
GROUP BY market, billboard
ORDER BY sum(revenue) DESC
LIMIT 10;

-- name: revenue_by_attribute
-- Revenue of the published plans by each value of each billboard attribute, such as the borough.
SELECT
    a.attribute,
    a.value,
    sum(b.revenue) AS revenue
FROM fbsa_report.current_billboard_result AS b
INNER JOIN fbsa_report.billboard_attribute AS a ON b.market = a.market AND b.billboard = a.billboard
GROUP BY a.attribute, a.value
ORDER BY a.attribute ASC, sum(b.revenue) DESC;

-- name: revenue_by_hour
-- Which hours earn, and which stay unsold, in the latest run.
SELECT
    hour,
    sum(revenue) AS revenue,
    sum(hours) / nullif(sum(hours_offered), 0) AS sell_through
FROM fbsa_report.hour_result
WHERE
    run_id = (
        SELECT max(r.run_id) FROM fbsa_report.run AS r
        WHERE r.status = 'succeeded' AND NOT r.trial
    )
GROUP BY hour
ORDER BY hour;

-- name: often_short
-- Advertisers who are short again and again.
SELECT
    market,
    advertiser,
    count(*) AS runs,
    count(*) FILTER (WHERE NOT satisfied) AS times_short,
    min(fairness) AS lowest_fairness
FROM fbsa_report.fairness_history
GROUP BY market, advertiser
ORDER BY times_short DESC, lowest_fairness ASC;

-- name: what_moved
-- Between whom slots moved in the latest replan.
SELECT
    d.other_advertiser AS moved_from,
    d.advertiser AS moved_to,
    count(*) AS slots
FROM (
    SELECT
        run_id,
        keep_run_id
    FROM fbsa_report.run
    WHERE keep_run_id IS NOT NULL AND NOT trial
    ORDER BY run_id DESC
    LIMIT 1
) AS r
INNER JOIN fbsa_report.run_difference AS d ON r.run_id = d.run_id AND r.keep_run_id = d.other_run_id
WHERE d.note IS NULL
GROUP BY d.other_advertiser, d.advertiser
ORDER BY slots DESC;

-- name: first_day
-- The first day of each market's latest published plan, as a content system wants it.
SELECT
    billboard,
    advertiser,
    starts_local,
    ends_local
FROM fbsa_report.current_schedule
WHERE
    starts_at < plan_starts_at + interval '1 day' AND run_id IN (
        SELECT max(r.run_id) FROM fbsa_report.current_run AS r
        GROUP BY r.market
    )
ORDER BY billboard, starts_at;

-- name: audit_latest
-- Whether the latest run's figures follow from its slots.
SELECT * FROM fbsa_report.audit((
    SELECT max(run_id) FROM fbsa_report.run
    WHERE auditable
));

-- name: free_by_week
-- How much of each week ahead is sold. Shares add up over screens and days only by their hours.
SELECT
    a.market,
    date_trunc('week', a.day)::date AS week,
    sum(a.free_share * a.open_hours) AS free_hours,
    sum(a.booked_share * a.open_hours) / nullif(sum(a.open_hours), 0) AS booked_share,
    sum(a.held_share * a.open_hours) / nullif(sum(a.open_hours), 0) AS held_share,
    count(*) FILTER (WHERE a.oversold_share > 0) AS oversold_days
FROM fbsa_report.availability AS a
GROUP BY a.market, week
ORDER BY a.market, week;

-- name: month_to_close
-- What each client is to be billed for the oldest month that is open, and how many of its lines
-- rest on days with no logs. Once it looks right, `fbsa bill --month … --close` fixes it.
SELECT
    b.market,
    b.month,
    b.currency,
    coalesce(b.client, b.advertiser) AS client,
    sum(b.amount) AS amount,
    count(*) AS lines,
    count(*) FILTER (WHERE b.planned_days > 0) AS lines_on_the_plan,
    count(*) FILTER (WHERE b.assumed_days > 0) AS lines_assumed
FROM (
    SELECT
        *,
        min(month) OVER (PARTITION BY market) AS oldest
    FROM fbsa_report.billing
    WHERE NOT closed
) AS b
WHERE b.month = b.oldest
GROUP BY b.market, b.month, b.currency, coalesce(b.client, b.advertiser)
ORDER BY b.market ASC, sum(b.amount) DESC;

-- name: sell_through
-- How much of the time on offer was sold in each month, by the plan that is published for each day.
-- It includes what plans dealt to holds. free_by_week has the days ahead.
SELECT
    p.market,
    date_trunc('month', h.day)::date AS month,
    sum(h.hours_offered) AS hours_offered,
    sum(h.hours) AS hours_sold,
    sum(h.hours) / nullif(sum(h.hours_offered), 0) AS sell_through
FROM fbsa_report.publication AS p
INNER JOIN fbsa_report.market AS m ON p.market = m.market
INNER JOIN fbsa_report.day_hour_result AS h ON p.run_id = h.run_id
WHERE
    p.withdrawn_at IS NULL
    AND timezone(m.timezone, h.day + time '12:00') BETWEEN p.plan_starts_at AND p.plan_ends_at
GROUP BY p.market, date_trunc('month', h.day)
ORDER BY p.market, month;
-- name: orders_behind
-- The booked orders that are still running and will end short, by the money that is at risk.
SELECT
    l.market,
    l.advertiser,
    l.client,
    l.ends_on,
    l.unit,
    l.demand,
    l.delivered,
    l.daily_need,
    l.projected_fill,
    l.currency,
    l.price - l.projected_earned AS at_risk
FROM fbsa_report.ledger AS l
INNER JOIN fbsa_report.market AS m ON l.market = m.market
WHERE
    l.order_id IS NOT NULL AND l.status = 'booked' AND l.priority >= 0 AND l.ends_on >= m.today
    AND l.projected_fill < 0.999
ORDER BY l.market ASC, at_risk DESC, l.projected_fill ASC;
