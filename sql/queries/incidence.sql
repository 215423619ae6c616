-- name: observed
-- Finds or builds the incidence.
SELECT
    fbsa.incidence_for(
        %(market)s, %(radius)s, make_interval(secs => %(slot_seconds)s), %(cycle)s,
        %(since)s, %(until)s, %(count)s
    ) AS id;

-- name: entries
-- An incidence's entries, packed: a row per billboard, layer and part.
SELECT
    billboard_id,
    array_send(slot_indexes) AS slot_indexes,
    array_send(trajectory_ids) AS trajectory_ids,
    array_send(visit_keys) AS visit_keys,
    array_send(chances) AS chances,
    array_send(scales) AS scales,
    array_send(rates) AS rates
FROM fbsa.incidence_billboard
WHERE incidence_id = any((SELECT fbsa.layers(%(incidence_id)s))::integer[]);

-- name: history
-- See the function.
SELECT * FROM fbsa.history(
    %(market_id)s, %(radius)s, %(since)s, %(until)s, %(count)s = 'visits', %(is_faced)s
);

-- name: busy_quarters
-- How many visits start in each quarter of an hour: enough to tell local days in any zone.
-- Sorting repeats out is slow, so it is left where the market's rows are known to have none.
WITH visit AS NOT MATERIALIZED (
    SELECT
        floor(date_part('epoch', starts_at) / 900)::bigint AS quarter,
        fbsa.fingerprint(trajectory_id, location, starts_at, ends_at) AS fingerprint
    FROM fbsa.visit
    WHERE
        market_id = %(market_id)s
        AND starts_at >= coalesce(%(since)s::timestamptz, '-infinity')
        AND starts_at < coalesce(%(until)s::timestamptz, 'infinity')
),

known AS MATERIALIZED (
    SELECT EXISTS(
        SELECT 1 FROM fbsa.visit_summary
        WHERE
            market_id = %(market_id)s AND changes = cardinality(fbsa.change_ids(market_id))
            AND visits = (
                SELECT count(*) FROM fbsa.visit
                WHERE market_id = %(market_id)s
            )
    ) AS has_no_repeats
)

SELECT
    array_send(array_agg(quarter * 900)) AS seconds,
    array_send(array_agg(visits)) AS visits
FROM (
    SELECT
        quarter,
        count(*) AS visits
    FROM visit
    WHERE (SELECT has_no_repeats FROM known)
    GROUP BY quarter
    UNION ALL
    SELECT
        quarter,
        count(DISTINCT fingerprint) AS visits
    FROM visit
    WHERE NOT (SELECT has_no_repeats FROM known)
    GROUP BY quarter
) AS busy;

-- name: clock
-- See the function.
SELECT
    first_second,
    shift
FROM fbsa.clock_stretches(%(timezone)s, to_timestamp(%(first)s), to_timestamp(%(last)s + 1));
