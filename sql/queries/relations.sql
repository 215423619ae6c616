-- For the tables that loads read. Their database may have neither fbsa nor PostGIS.

-- name: prepare
-- A view or a query may call any function, so nothing can be written. Every reading starts at the
-- first row, and gives the rows in the same order.
SELECT
    set_config('transaction_read_only', 'on', true) AS read_only,
    set_config('synchronize_seqscans', 'off', true) AS scans,
    set_config('max_parallel_workers_per_gather', '0', true) AS workers,
    set_config('datestyle', 'ISO', true) AS datestyle;

-- name: find
-- A table or view by its name in SQL, with its schema.
SELECT format('%%s.%%I', relnamespace::regnamespace, relname) AS name
FROM pg_catalog.pg_class
WHERE oid = to_regclass(%(name)s) AND relkind IN ('r', 'p', 'v', 'm', 'f');

-- name: names
-- The tables and views, without quotes and with them.
SELECT
    n.nspname || '.' || c.relname AS bare,
    quote_ident(n.nspname) || '.' || quote_ident(c.relname) AS quoted
FROM pg_catalog.pg_class AS c
INNER JOIN pg_catalog.pg_namespace AS n ON c.relnamespace = n.oid
WHERE
    c.relkind IN ('r', 'p', 'v', 'm', 'f')
    AND n.nspname !~ '^(pg_|information_schema$)'
ORDER BY bare;

-- name: types
-- The types with these ids, in their order.
SELECT
    t.typname::text AS name,
    n.nspname::text AS schema,
    t.typcategory = 'A' AS is_array
FROM unnest(%(ids)s::oid[]) WITH ORDINALITY AS given (id, place)
INNER JOIN pg_catalog.pg_type AS t ON given.id = t.oid
INNER JOIN pg_catalog.pg_namespace AS n ON t.typnamespace = n.oid
ORDER BY given.place;
