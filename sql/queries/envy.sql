-- name: be_quick
-- See fbsa.all_bundle_values. A notice says why figures are missing, so it must get through.
SELECT
    set_config('fbsa.quick_envy', 'on', TRUE) AS quick,
    set_config('client_min_messages', 'notice', TRUE) AS messages;

-- name: by_advertiser
-- Whom each envies, and its worst pair, so that a million pairs need not leave the server.
-- One that has its demand envies nobody, even where the figures are missing.
WITH pair AS MATERIALIZED (
    SELECT
        *,
        (NOT ef1 OR own < theirs * (1 - 1e-9))
        AND advertiser NOT IN (SELECT unnest(%(satisfied)s::text[])) AS envies
    FROM fbsa_report.envy(%(run_id)s)
),

total AS (
    SELECT
        advertiser,
        count(*) FILTER (WHERE envies) AS envies,
        count(*) FILTER (WHERE NOT ef1) AS beyond_one_slot,
        count(*) FILTER (WHERE envies IS NULL) AS unknown,
        count(*) FILTER (WHERE ef1 IS NULL AND envies IS NOT FALSE) AS unjudged,
        jsonb_object_agg(other, ARRAY[envies, ef1]) FILTER (WHERE %(with_pairs)s) AS pairs
    FROM pair
    GROUP BY advertiser
),

worst AS (
    SELECT DISTINCT ON (advertiser COLLATE "C") * FROM pair
    WHERE envies
    ORDER BY
        advertiser COLLATE "C" ASC,
        ef1 ASC,
        CASE WHEN NOT ef1 THEN theirs_less_one END DESC NULLS LAST,
        theirs DESC NULLS LAST,
        other COLLATE "C" ASC
)

SELECT
    t.*,
    w.other,
    w.own,
    w.theirs,
    w.theirs_less_one,
    w.ef1
FROM total AS t
LEFT JOIN worst AS w ON t.advertiser = w.advertiser;
