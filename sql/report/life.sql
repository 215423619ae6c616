-- An order's whole life before today: by screen, by file, and the people that it has met.
-- needs: report/ledger.sql totals.sql

-- Per order: what a reader is shown of its audience, and the fewest people that it may rest on.
CREATE OR REPLACE VIEW fbsa.order_life AS
SELECT
    m.id AS market_id,
    m.name AS market,
    m.today,
    m.fewest,
    a.id AS order_id,
    a.name AS advertiser,
    (
        SELECT p.shown FROM fbsa.order_privacy AS p
        WHERE p.order_id = a.id
    ) AS shown
FROM (
    SELECT
        own.id,
        own.name,
        fbsa.today_in(own.timezone) AS today,
        s.people AS fewest
    FROM fbsa.market AS own
    INNER JOIN fbsa.least_shown AS s ON own.id = s.market_id
) AS m
INNER JOIN fbsa.advertiser AS a ON m.id = a.market_id;

CREATE OR REPLACE VIEW fbsa_report.ledger_day AS
SELECT
    m.name AS market,
    d.day,
    CASE WHEN d.logged_until IS NULL THEN 'planned' ELSE 'logged' END AS source,
    d.run_id
FROM fbsa.market AS m
INNER JOIN fbsa.ledger_day AS d ON m.id = d.market_id;

-- Each ORDER BY here keeps its subquery apart, so that it is worked out once for the rows that it
-- is joined to, and a filter still reaches it.
CREATE OR REPLACE VIEW fbsa_report.order_screen AS
SELECT
    o.market,
    o.order_id,
    o.advertiser,
    s.billboard,
    s.longitude,
    s.latitude,
    s.plays,
    s.seconds,
    CASE WHEN o.is_pooled THEN o.rate * s.seconds ELSE s.impressions END AS impressions,
    s.logged_plays,
    s.planned_plays,
    o.is_pooled AS pooled
FROM (
    SELECT
        l.*,
        fbsa.last_total(l.order_id, l.today) AS summed,
        -- Where a plan hides screens with few people, a reader gets one rate for all of them.
        l.fewest > 0 AND (l.shown IS NOT NULL OR coalesce(plans.pooled_until >= (
            SELECT min(d.day) FROM fbsa.order_day AS d
            WHERE d.order_id = l.order_id
        ), FALSE) OR plans.is_last_pooled IS NOT FALSE) AS is_pooled,
        (
            SELECT fbsa.as_shown(d.total_impressions, l.shown) / nullif(d.total_seconds, 0)
            FROM fbsa.order_day AS d
            WHERE d.order_id = l.order_id AND d.day < l.today
            ORDER BY d.day DESC, d.is_planned DESC
            LIMIT 1
        ) AS rate
    FROM fbsa.order_life AS l
    LEFT JOIN (
        SELECT
            r.market_id,
            max(r.flight_last) FILTER (WHERE p.run_id IS NOT NULL) AS pooled_until,
            coalesce(max(p.run_id), 0) = max(r.id) AS is_last_pooled
        FROM fbsa.run AS r
        LEFT JOIN LATERAL (
            SELECT run_id FROM fbsa.advertiser_for_reader
            WHERE run_id = r.id
            LIMIT 1
        ) AS p ON TRUE
        WHERE r.kind = 'plan' AND r.status = 'succeeded'
        GROUP BY r.market_id
    ) AS plans ON l.market_id = plans.market_id
    ORDER BY l.order_id
) AS o
CROSS JOIN LATERAL (
    SELECT
        b.code AS billboard,
        min(b.x) AS longitude,
        min(b.y) AS latitude,
        coalesce(sum(b.plays) FILTER (WHERE p.day < o.today), 0) AS plays,
        coalesce(sum(b.seconds) FILTER (WHERE p.day < o.today), 0) AS seconds,
        sum(CASE WHEN p.day < o.today THEN b.impressions ELSE 0 END) AS impressions,
        coalesce(sum(b.logged) FILTER (WHERE p.day < o.today), 0) AS logged_plays,
        coalesce(sum(b.plays) FILTER (WHERE p.day >= o.today), 0) AS planned_plays
    FROM (
        -- A slice is read from disk once, and not for each element.
        SELECT
            day,
            billboards[:] AS billboards,
            billboard_plays[:] AS plays,
            billboard_seconds[:] AS seconds,
            billboard_impressions[:] AS impressions,
            logged_plays[:] AS logged
        FROM fbsa.order_part
        WHERE
            order_id = o.order_id AND day >= o.summed AND is_total = (day = o.summed)
            AND billboards IS NOT NULL
        OFFSET 0 -- noqa: PRS
    ) AS p
    CROSS JOIN
        LATERAL (
            SELECT
                own.code,
                st_x(own.location) AS x,
                st_y(own.location) AS y,
                p.plays[found.place] AS plays,
                p.seconds[found.place] AS seconds,
                p.impressions[found.place] AS impressions,
                p.logged[found.place] AS logged
            FROM fbsa.billboard AS own
            CROSS JOIN LATERAL (SELECT width_bucket(own.id, p.billboards) AS place) AS found
            WHERE own.market_id = o.market_id AND p.billboards[found.place] = own.id
            ORDER BY own.id
        ) AS b
    GROUP BY b.code
) AS s;

CREATE OR REPLACE VIEW fbsa_report.order_creative AS
SELECT
    o.market,
    o.order_id,
    o.advertiser,
    c.creative,
    c.logged_plays + c.rotation_plays AS plays,
    c.logged_plays,
    c.rotation_plays
FROM fbsa.order_life AS o
CROSS JOIN LATERAL fbsa.last_total(o.order_id, o.today) AS summed
CROSS JOIN LATERAL (
    SELECT
        e.creative,
        sum(e.named) AS logged_plays,
        sum(e.turns) AS rotation_plays
    FROM fbsa.order_part AS p
    CROSS JOIN
        LATERAL unnest(p.creatives, p.named_plays, p.rotation_plays) AS e (creative, named, turns)
    WHERE
        p.order_id = o.order_id AND p.day >= summed AND p.is_total = (p.day = summed)
        AND p.day < o.today
    GROUP BY e.creative
) AS c;

-- An order for reach has the ledger's figure, with what that assumes.
CREATE OR REPLACE VIEW fbsa_report.order_frequency AS
SELECT
    o.market,
    o.order_id,
    o.advertiser,
    k.exposures::integer AS exposures,
    CASE
        WHEN k.people >= o.fewest OR k.part = 0 THEN fbsa.as_shown(o.reach * k.part, o.shown)
    END AS reach,
    o.average_frequency,
    o.universe,
    o.shown IS NOT NULL OR (k.people < o.fewest AND k.part > 0) AS pooled
FROM (
    SELECT
        l.market,
        l.order_id,
        l.advertiser,
        l.fewest,
        seen.shown,
        m.frequency,
        m.frequency_people,
        whole.reach,
        fbsa.as_shown(greatest(m.universe, whole.reach), seen.shown) AS universe,
        fbsa.as_shown(greatest(t.total_impressions, t.total_reach), seen.shown)
        / nullif(fbsa.as_shown(t.total_reach, seen.shown), 0) AS average_frequency
    FROM fbsa.order_life AS l
    CROSS JOIN
        LATERAL (
            SELECT
                d.total_reach,
                d.total_impressions
            FROM fbsa.order_day AS d
            WHERE d.order_id = l.order_id AND d.day < l.today
            ORDER BY d.day DESC, d.is_planned DESC
            LIMIT 1
        ) AS t
    CROSS JOIN
        LATERAL (
            SELECT
                d.frequency,
                d.frequency_people,
                d.universe
            FROM fbsa.order_day AS d
            WHERE d.order_id = l.order_id AND d.day < l.today AND d.frequency[1] > 0
            ORDER BY d.day DESC, d.is_planned DESC
            LIMIT 1
        ) AS m
    CROSS JOIN
        LATERAL (
            SELECT CASE WHEN m.frequency_people[1] < l.fewest THEN 'none' ELSE l.shown END AS shown
        ) AS seen
    CROSS JOIN
        LATERAL (
            SELECT coalesce(min(s.delivered), t.total_reach) AS reach
            FROM fbsa.advertiser AS a
            INNER JOIN fbsa.recorded_days AS k ON a.market_id = k.market_id
            CROSS JOIN LATERAL fbsa.standing(a, k.today, k.days) AS s
            WHERE a.id = l.order_id AND a.unit = 'reach'
        ) AS whole
    ORDER BY l.order_id
) AS o
CROSS JOIN
    LATERAL unnest(o.frequency, o.frequency_people) WITH ORDINALITY AS k (part, people, exposures);

CREATE OR REPLACE VIEW fbsa_report.order_reach AS
SELECT
    o.market,
    o.order_id,
    o.advertiser,
    d.day,
    CASE WHEN NOT d.is_thin THEN fbsa.as_shown(d.reach, o.shown) END AS reach,
    o.shown IS NOT NULL OR d.is_thin AS pooled
FROM (
    SELECT * FROM fbsa.order_life
    ORDER BY order_id
) AS o
INNER JOIN fbsa.advertiser AS a ON o.order_id = a.id
CROSS JOIN
    LATERAL (
        SELECT
            e.day,
            sum(sum(e.reach)) OVER life AS reach,
            (max(max(e.people)) OVER life BETWEEN 1 AND o.fewest - 1) IS TRUE AS is_thin,
            count(max(e.people)) OVER () > 0 AS is_measured
        FROM (
            SELECT
                own.day,
                -- As in the ledger, logs that have no audience yet count at an even pace.
                own.reach + coalesce(CASE
                    WHEN a.unit = 'reach' AND NOT own.is_valued
                        THEN a.demand / (a.ends_on - a.starts_on + 1)
                END, 0) AS reach,
                own.frequency_people[1] AS people
            FROM fbsa.order_day AS own
            WHERE
                own.order_id = a.id
                AND own.day < o.today
                AND (own.status = 'booked' OR own.plays > 0)
            UNION ALL
            SELECT
                s.day,
                s.amount AS reach,
                NULL AS people
            FROM fbsa.recorded_days AS k, fbsa.assumed_past(a, k.today, k.days) AS s
            WHERE k.market_id = a.market_id AND a.unit = 'reach'
        ) AS e
        GROUP BY e.day
        WINDOW life AS (ORDER BY e.day)
    ) AS d
WHERE a.unit = 'reach' OR d.is_measured;
