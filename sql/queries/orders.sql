-- What saving one order needs, beside its record.

-- name: seller
-- Who is saving, and when.
SELECT
    fbsa.acting_role() AS role,
    fbsa.is_reader() AS is_reader,
    fbsa.today_in(timezone) AS today,
    to_char(timezone('UTC', now()), 'YYYY-MM-DD HH24:MI:SS"Z"') AS signed_at
FROM fbsa.market
WHERE id = %(market_id)s;

-- name: rename
-- The order keeps its id, and so its past.
UPDATE fbsa.advertiser SET name = %(name)s
WHERE market_id = %(market_id)s AND name = %(old_name)s;

-- name: sell_anew
-- For an order that has not begun. As with a new one, time that is blocked by now is not owed.
UPDATE fbsa.advertiser SET saved_at = now()
WHERE market_id = %(market_id)s AND name = %(name)s;
