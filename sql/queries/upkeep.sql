-- name: server
-- Versions, and who we are. It works before the first upgrade.
SELECT
    current_database()::text AS database,
    current_user::text AS role,
    current_setting('server_version') AS postgresql,
    (
        SELECT extversion FROM pg_extension
        WHERE extname = 'postgis'
    ) AS postgis,
    pg_database_size(current_database()) AS bytes,
    (
        SELECT
            CASE
                WHEN pg_has_role(n.nspowner, 'USAGE') THEN 'owner'
                WHEN bool_or(c.relname = 'run' AND has_table_privilege(c.oid, 'INSERT'))
                    THEN 'operate'
                WHEN bool_or(c.relname = 'visit' AND has_table_privilege(c.oid, 'INSERT'))
                    THEN 'load'
                WHEN has_schema_privilege('fbsa_report', 'USAGE') THEN 'read'
                ELSE 'none'
            END
        FROM pg_namespace AS n
        INNER JOIN pg_class AS c ON n.oid = c.relnamespace
        WHERE n.nspname = 'fbsa'
        GROUP BY n.nspowner
    ) AS rights;

-- name: tables
-- The largest tables.
SELECT
    c.relname::text AS name,
    pg_total_relation_size(c.oid) AS bytes
FROM pg_class AS c
INNER JOIN pg_namespace AS n ON c.relnamespace = n.oid
WHERE n.nspname = 'fbsa' AND c.relkind = 'r'
ORDER BY bytes DESC
LIMIT 5;

-- name: queue
-- Runs by status, and how long the oldest has waited.
SELECT
    count(*) FILTER (WHERE status = 'queued') AS queued,
    count(*) FILTER (WHERE status = 'running') AS running,
    count(*) FILTER (WHERE status = 'failed') AS failed,
    min(requested_at) FILTER (WHERE status IN ('queued', 'running')) AS waiting_since
FROM fbsa_report.run;

-- name: grant
-- See the function.
SELECT fbsa.grant_access(%(role)s, %(level)s) AS done;

-- name: prune_runs
-- See the function.
SELECT fbsa.prune_runs(%(market)s, %(age)s) AS deleted;

-- name: prune_visits
-- See the function.
SELECT fbsa.prune_visits(%(market)s, %(age)s) AS deleted;

-- name: prune_unused
-- See the function.
SELECT fbsa.prune_unused(%(market)s) AS deleted;

-- name: erase
-- See the function.
SELECT fbsa.erase(%(market)s, %(trajectory)s) AS visits;
