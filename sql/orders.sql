-- An order with all its targeting: as a record, and as a file would have it.

-- The fields of the model in files/kinds/order.py.
CREATE OR REPLACE VIEW fbsa.order_record AS
SELECT
    a.id,
    a.market_id,
    a.name,
    to_jsonb(a) || jsonb_build_object(
        'billboards', ARRAY(
            SELECT t.billboard FROM fbsa.target_billboard AS t
            WHERE t.advertiser_id = a.id
        ),
        'hours', ARRAY(
            SELECT jsonb_build_array(t.start_time, t.end_time) FROM fbsa.target_hours AS t
            WHERE t.advertiser_id = a.id
        ),
        'days', ARRAY(
            SELECT t.weekday FROM fbsa.target_day AS t
            WHERE t.advertiser_id = a.id
        ),
        'zones', ARRAY(
            SELECT t.zone FROM fbsa.target_zone AS t
            WHERE t.advertiser_id = a.id AND t.zone IS NOT NULL
        ),
        'circles', ARRAY(
            SELECT jsonb_build_array(st_x(t.location), st_y(t.location), t.distance_m)
            FROM fbsa.target_zone AS t
            WHERE t.advertiser_id = a.id AND t.zone IS NULL
        ),
        'attributes', ARRAY(
            SELECT jsonb_build_array(t.name, t.value, t.excluded) FROM fbsa.target_attribute AS t
            WHERE t.advertiser_id = a.id
        ),
        'segments', ARRAY(
            SELECT t.segment FROM fbsa.target_segment AS t
            WHERE t.advertiser_id = a.id
        )
    ) AS record
FROM fbsa.advertiser AS a;

-- Neither cancelled, nor a hold that has lapsed.
CREATE OR REPLACE FUNCTION fbsa.is_live(status text, hold_until date, today date) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN status <> 'cancelled' AND (status = 'held' AND hold_until < today) IS NOT TRUE;

CREATE OR REPLACE FUNCTION fbsa.is_listed(name text, names text[]) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN lower(name) IN (SELECT lower(listed) FROM unnest(names) AS listed);

-- The `shown` columns are for readers, who do not see hidden attributes.
CREATE OR REPLACE VIEW fbsa.targeting_text AS
SELECT
    a.id,
    (
        SELECT
            string_agg(
                regexp_replace(t.start_time || '-' || t.end_time, ':00(?=-|$)', '', 'g'), ', '
                ORDER BY t.start_time, t.end_time
            )
        FROM fbsa.target_hours AS t
        WHERE t.advertiser_id = a.id
    ) AS hours,
    (
        SELECT string_agg(to_char('2023-12-31'::date + t.weekday, 'dy'), ', ' ORDER BY t.weekday)
        FROM fbsa.target_day AS t
        WHERE t.advertiser_id = a.id
    ) AS days,
    (
        SELECT
            string_agg(coalesce(
                t.zone,
                format('%s m of %s, %s', t.distance_m, st_y(t.location), st_x(t.location))
            ), '; ' ORDER BY t.zone, t.location, t.distance_m)
        FROM fbsa.target_zone AS t
        WHERE t.advertiser_id = a.id
    ) AS zones,
    wished.attributes,
    wished.exclude,
    wished.shown_attributes,
    wished.shown_exclude,
    (
        SELECT string_agg(t.segment, ', ' ORDER BY t.segment) FROM fbsa.target_segment AS t
        WHERE t.advertiser_id = a.id
    ) AS segments,
    (
        SELECT string_agg(t.billboard, ', ' ORDER BY t.billboard) FROM fbsa.target_billboard AS t
        WHERE t.advertiser_id = a.id
    ) AS billboards
FROM fbsa.advertiser AS a
INNER JOIN fbsa.market AS m ON a.market_id = m.id
CROSS JOIN
    LATERAL (
        SELECT
            string_agg(w.wish, '; ' ORDER BY w.wish) FILTER (WHERE NOT w.excluded) AS attributes,
            string_agg(w.wish, '; ' ORDER BY w.wish) FILTER (WHERE w.excluded) AS exclude,
            string_agg(s.wish, '; ' ORDER BY s.wish) FILTER (WHERE NOT w.excluded)
                AS shown_attributes,
            string_agg(s.wish, '; ' ORDER BY s.wish) FILTER (WHERE w.excluded) AS shown_exclude
        FROM (
            SELECT
                t.excluded,
                fbsa.is_listed(t.name, m.hidden_attributes) AS is_hidden,
                t.name || '=' || string_agg(t.value, '|' ORDER BY t.value) AS wish
            FROM fbsa.target_attribute AS t
            WHERE t.advertiser_id = a.id
            GROUP BY t.name, t.excluded
        ) AS w
        CROSS JOIN LATERAL (
            SELECT CASE WHEN w.is_hidden THEN '(hidden)' ELSE w.wish END AS wish
        ) AS s
    ) AS wished;

CREATE OR REPLACE FUNCTION fbsa.files_in(creative text) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN array_remove(regexp_split_to_array(btrim(creative), '\s*;\s*'), '');
