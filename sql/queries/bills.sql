-- name: close
-- See the function.
SELECT fbsa.close_month(%(market)s, %(month)s) AS is_new;

-- name: endless
-- The booked orders that have begun before a day, and have no end.
SELECT advertiser FROM fbsa_report.advertiser
WHERE
    market = %(market)s AND status = 'booked' AND ends_on IS NULL
    AND (starts_on >= %(before)s) IS NOT TRUE
ORDER BY advertiser;
