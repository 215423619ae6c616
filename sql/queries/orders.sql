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
-- The order keeps its id, and so its past. Bookings that were loaded before it knew only its name.
WITH renamed AS (
    UPDATE fbsa.advertiser SET name = %(name)s
    WHERE market_id = %(market_id)s AND name = %(old_name)s
    RETURNING id
)

UPDATE fbsa.booking AS k SET advertiser_id = r.id, client = NULL
FROM renamed AS r, fbsa.billboard AS b
WHERE
    k.billboard_id = b.id AND b.market_id = %(market_id)s
    AND k.advertiser_id IS NULL AND k.client = %(old_name)s;

-- name: sell_anew
-- For an order that has not begun. As with a new one, time that is blocked by now is not owed.
UPDATE fbsa.advertiser SET saved_at = now()
WHERE market_id = %(market_id)s AND name = %(name)s;
