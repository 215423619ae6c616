-- What is loaded now. No view here or elsewhere in fbsa_report shows a trajectory or a visit.
-- needs: changes.sql closing.sql markets.sql money.sql orders.sql readers.sql targeting.sql

CREATE OR REPLACE VIEW fbsa_report.version AS
SELECT
    v.version_num::text AS revision,
    s.release,
    s.digest AS sql_digest
FROM fbsa.alembic_version AS v
CROSS JOIN fbsa.installed_sql AS s;

CREATE OR REPLACE VIEW fbsa_report.market AS
SELECT
    m.name AS market,
    m.timezone,
    (
        SELECT count(*) FROM fbsa.billboard AS b
        WHERE b.market_id = m.id AND NOT b.retired
    ) AS billboards,
    (
        SELECT count(*) FROM fbsa.trajectory AS t
        WHERE t.market_id = m.id
    ) AS people,
    counted.visits,
    (
        SELECT count(*) FROM fbsa.advertiser AS a
        WHERE a.market_id = m.id AND NOT a.retired
    ) AS advertisers,
    counted.first_visit_at,
    counted.last_visit_at,
    m.default_weight,
    m.max_gap_seconds,
    m.max_speed_kmh,
    nullif(m.loop_seconds, 0) AS loop_seconds,
    m.spot_seconds,
    m.dwell_seconds,
    m.min_audience,
    nullif(array_to_string(m.hidden_attributes, ', '), '') AS hidden_attributes,
    m.holidays,
    fbsa.today_in(m.timezone) AS today,
    m.currency,
    m.tolerance,
    fbsa.last_closed(m.id) AS last_closed_month
FROM fbsa.market AS m
LEFT JOIN fbsa.visit_summary AS s
    ON
        m.id = s.market_id AND s.changes = (
            SELECT count(*) FROM fbsa.visit_change AS c
            WHERE c.market_id = m.id
        )
CROSS JOIN LATERAL (
    -- The visits are read only if they were changed by hand since they were last counted.
    SELECT
        coalesce(s.visits, count(
            DISTINCT fbsa.fingerprint(v.trajectory_id, v.location, v.starts_at, v.ends_at)
        )) AS visits,
        coalesce(s.first_visit_at, min(v.starts_at)) AS first_visit_at,
        coalesce(s.last_visit_at, max(coalesce(v.ends_at, v.starts_at))) AS last_visit_at
    FROM fbsa.visit AS v
    WHERE s.market_id IS NULL AND v.market_id = m.id
) AS counted;

CREATE OR REPLACE VIEW fbsa_report.billboard AS
SELECT
    m.name AS market,
    b.code AS billboard,
    st_x(b.location) AS longitude,
    st_y(b.location) AS latitude,
    CASE WHEN b.size_is_m2 THEN b.size END AS size_m2,
    b.probability,
    b.cost_per_hour,
    nullif(b.loop_seconds, 0) AS loop_seconds,
    b.spot_seconds,
    b.dwell_seconds,
    b.facing,
    b.weekly_impressions,
    b.sends_logs
FROM fbsa.active_billboard AS b
INNER JOIN fbsa.market AS m ON b.market_id = m.id;

-- The barrier keeps a reader's own functions from seeing the rows that are left out.
CREATE OR REPLACE VIEW fbsa_report.billboard_attribute WITH (security_barrier) AS
SELECT
    m.name AS market,
    b.code AS billboard,
    a.name AS attribute,
    a.value
FROM fbsa.billboard_attribute AS a
INNER JOIN fbsa.billboard AS b ON a.billboard_id = b.id
INNER JOIN fbsa.market AS m ON a.market_id = m.id
WHERE NOT (SELECT fbsa.is_reader()) OR NOT fbsa.is_listed(a.name, m.hidden_attributes);

CREATE OR REPLACE VIEW fbsa_report.advertiser AS
SELECT
    m.name AS market,
    a.name AS advertiser,
    a.category,
    a.demand,
    a.budget,
    coalesce(a.unit_value, fbsa.price_of(a)::float8 / a.demand) AS unit_value,
    a.unit,
    a.starts_on,
    a.ends_on,
    a.status,
    a.hold_until,
    a.client,
    a.creative,
    t.hours,
    t.days,
    t.zones,
    CASE WHEN fbsa.is_reader() THEN t.shown_attributes ELSE t.attributes END AS attributes,
    CASE WHEN fbsa.is_reader() THEN t.shown_exclude ELSE t.exclude END AS exclude,
    t.segments,
    t.billboards,
    a.priority,
    a.id AS order_id,
    a.number,
    a.spot_seconds,
    a.cpm,
    round(fbsa.price_of(a), fbsa.decimals_of(m.currency)) AS price
FROM fbsa.advertiser AS a
INNER JOIN fbsa.market AS m ON a.market_id = m.id
INNER JOIN fbsa.targeting_text AS t ON a.id = t.id
WHERE NOT a.retired;

CREATE OR REPLACE VIEW fbsa_report.order_change AS
SELECT
    m.name AS market,
    c.order_id,
    coalesce(a.name, c.name) AS advertiser,
    c.changed_at,
    c.changed_by,
    c.what,
    CASE WHEN hidden.is_named THEN '(hidden)' ELSE c.was END AS was,
    CASE WHEN hidden.is_named THEN '(hidden)' ELSE c.became END AS became,
    c.id AS change_id
FROM fbsa.order_change AS c
INNER JOIN fbsa.market AS m ON c.market_id = m.id
LEFT JOIN fbsa.advertiser AS a ON c.order_id = a.id
CROSS JOIN
    LATERAL (
        SELECT c.what IN ('attributes', 'exclude') AND fbsa.is_reader() AND EXISTS (
            SELECT 1 FROM unnest(m.hidden_attributes) AS name
            WHERE strpos(lower(concat(c.was, c.became)), lower(name) || '=') > 0
        ) AS is_named
    ) AS hidden;

CREATE OR REPLACE VIEW fbsa_report.load AS
SELECT
    l.id AS load_id,
    m.name AS market,
    l.kind,
    cardinality(l.files) AS files,
    l.rows_read,
    l.rows_added,
    l.rows_rejected,
    l.near_m AS near,
    l.loaded_at,
    l.undone_at
FROM fbsa.load AS l
INNER JOIN fbsa.market AS m ON l.market_id = m.id;

-- For readers, a billboard's counts of too few people are evened out over its quiet times. If
-- those have too few together, the smallest of the other counts joins them, or else they show 0.
CREATE OR REPLACE VIEW fbsa_report.billboard_count AS
SELECT
    m.name AS market,
    b.code AS billboard,
    CASE WHEN NOT c.is_typical THEN c.starts END AS starts_local,
    extract(ISODOW FROM c.starts)::integer AS weekday,
    c.starts::time AS start_time,
    c.seconds / 3600.0::float8 AS hours,
    CASE WHEN c.mark & 2 = 0 THEN c.amount END AS passes,
    CASE WHEN c.mark & 2 = 2 THEN c.amount END AS impressions,
    c.is_pooled AS pooled
FROM fbsa.billboard AS b
INNER JOIN fbsa.market AS m ON b.market_id = m.id
INNER JOIN fbsa.least_shown AS l ON m.id = l.market_id
CROSS JOIN
    LATERAL (
        SELECT
            is_typical,
            seconds,
            mark,
            '1899-12-25'::timestamp + make_interval(secs => start) AS starts,
            is_pooled,
            CASE
                WHEN NOT is_pooled THEN amount
                WHEN sum(amount) OVER pool < l.people THEN 0
                ELSE seconds * sum(amount) OVER pool / sum(seconds) OVER pool
            END AS amount
        FROM (
            SELECT
                *,
                amount < l.people OR (
                    nullif(sum(amount) FILTER (WHERE amount < l.people) OVER series, 0) < l.people
                    AND ARRAY[amount, start, mark] = min(ARRAY[amount, start, mark])
                    FILTER (WHERE amount >= l.people) OVER series
                ) IS TRUE AS is_pooled
            FROM (
                SELECT DISTINCT ON (e.start, e.seconds, e.mark & 1)
                    s.is_typical,
                    e.*
                FROM fbsa.count_series AS s
                CROSS JOIN
                    LATERAL unnest(s.starts, s.seconds, s.counts, s.marks)
                        AS e (start, seconds, amount, mark)
                WHERE s.billboard_id = b.id
                ORDER BY e.start ASC, e.seconds ASC, e.mark & 1 ASC, s.load_id DESC
            ) AS latest
            WINDOW series AS (PARTITION BY is_typical, mark & 2)
        ) AS marked
        WINDOW pool AS (PARTITION BY is_typical, mark & 2, is_pooled)
    ) AS c;
