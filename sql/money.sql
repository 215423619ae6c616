-- Prices, and what has been earned of them. Money is worked out in decimals.
-- needs: changes.sql

-- Of a currency's smallest unit, by ISO 4217.
CREATE OR REPLACE FUNCTION fbsa.decimals_of(currency text) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN currency = any(
        '{BIF,CLP,DJF,GNF,ISK,JPY,KMF,KRW,PYG,RWF,UGX,UYI,VND,VUV,XAF,XOF,XPF}'::text[]
    ) THEN 0
    WHEN currency = any('{BHD,IQD,JOD,KWD,LYD,OMR,TND}'::text[]) THEN 3
    WHEN currency = any('{CLF,UYW}'::text[]) THEN 4
    ELSE 2
END;

-- A figure for a reader, by fbsa.order_privacy. The scale of grouped weights rises by 5%.
CREATE OR REPLACE FUNCTION fbsa.as_shown(figure float8, shown text) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN shown IS NULL THEN figure
    WHEN shown = 'rounded' AND figure > 0 THEN 1.05::float8 ^ round(ln(figure) / ln(1.05::float8))
    WHEN shown = 'rounded' THEN figure
END;

-- A share has no thousands, so a CPM gives it no price.
CREATE OR REPLACE FUNCTION fbsa.price_of(of_order fbsa.advertiser) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN (of_order).budget > 0 OR (of_order).cpm IS NULL OR (of_order).unit = 'share'
        THEN (of_order).budget::numeric
    ELSE (of_order).cpm::numeric * (of_order).demand::numeric / 1000
END;

-- The part of its demand that earns an order its whole price, on a day. That is the market's
-- tolerance once it has run to its end, and not for an order that was cancelled on the way.
CREATE OR REPLACE FUNCTION fbsa.enough_for(of_order fbsa.advertiser, tolerance float8, day date)
RETURNS float8
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF tolerance < 1 AND of_order.ends_on < day THEN
        PERFORM FROM fbsa.terms_on(of_order.id, of_order.ends_on) AS t WHERE t.status = 'booked';
    END IF;
    RETURN CASE WHEN FOUND THEN tolerance ELSE 1 END;
END
$$;

CREATE OR REPLACE FUNCTION fbsa.earned_of(
    price numeric, delivered float8, demand float8, enough float8, decimals integer
) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN round(
    CASE
        WHEN delivered = 0 THEN 0
        -- So little short is only the rounding of sums.
        WHEN delivered >= demand * enough * (1 - 1e-6) THEN price
        ELSE price * delivered::numeric / demand::numeric
    END,
    decimals
);
