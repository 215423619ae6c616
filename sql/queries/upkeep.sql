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
    current_setting('server_encoding') AS encoding,
    pg_database_size(current_database()) AS bytes,
    (
        SELECT
            CASE
                WHEN pg_has_role(n.nspowner, 'USAGE') THEN 'owner'
                WHEN bool_or(c.relname = 'run' AND has_table_privilege(c.oid, 'INSERT'))
                    THEN 'operate'
                WHEN bool_or(c.relname = 'visit' AND has_table_privilege(c.oid, 'INSERT'))
                    THEN 'load'
                WHEN has_schema_privilege(to_regnamespace('fbsa_sell'), 'USAGE') THEN 'sell'
                WHEN has_schema_privilege('fbsa_report', 'USAGE') THEN 'read'
                ELSE 'none'
            END
        FROM pg_namespace AS n
        INNER JOIN pg_class AS c ON n.oid = c.relnamespace
        WHERE n.nspname = 'fbsa'
        GROUP BY n.nspowner
    ) AS rights;

-- name: missing_rights
-- What roles lack to call functions, and who can give it. Of one role; or of this one and, for the
-- owner, of all that were granted a level. It reads only the catalog, so any role can ask.
WITH member AS (
    SELECT r.oid FROM pg_roles AS r
    WHERE r.rolname = coalesce(%(role)s, current_user)
    UNION
    SELECT a.grantee
    FROM pg_default_acl AS d
    INNER JOIN pg_namespace AS n ON d.defaclnamespace = n.oid
    CROSS JOIN LATERAL aclexplode(d.defaclacl) AS a
    WHERE
        n.nspname = 'fbsa_report' AND d.defaclobjtype = 'r' AND a.grantee <> 0
        AND %(role)s::text IS NULL AND pg_has_role(n.nspowner, 'USAGE')
),

postgis AS (
    SELECT
        d.classid,
        d.objid
    FROM pg_depend AS d
    INNER JOIN pg_extension AS e ON d.refobjid = e.oid
    WHERE d.deptype = 'e' AND e.extname = 'postgis'
),

missing AS (
    SELECT
        m.oid AS member_id,
        n.nspowner AS owner_id,
        'USAGE ON SCHEMA ' || quote_ident(n.nspname) AS privilege,
        FALSE AS is_ours
    FROM member AS m
    CROSS JOIN pg_extension AS e
    INNER JOIN pg_namespace AS n ON e.extnamespace = n.oid
    WHERE
        e.extname = 'postgis' AND n.nspname <> 'fbsa'
        AND NOT has_schema_privilege(m.oid, n.oid, 'USAGE')
    UNION
    SELECT
        m.oid,
        p.proowner,
        'EXECUTE ON ALL FUNCTIONS IN SCHEMA ' || quote_ident(n.nspname) AS privilege,
        x.objid IS NULL AS is_ours
    FROM member AS m
    CROSS JOIN pg_proc AS p
    INNER JOIN pg_namespace AS n ON p.pronamespace = n.oid
    LEFT JOIN postgis AS x ON x.classid = 'pg_proc'::regclass AND p.oid = x.objid
    WHERE
        CASE
            WHEN x.objid IS NULL THEN n.nspname IN ('fbsa', 'fbsa_report', 'fbsa_sell')
            ELSE p.provolatile <> 'v'
        END
        AND NOT has_function_privilege(m.oid, p.oid, 'EXECUTE')
    UNION
    SELECT
        m.oid,
        c.relowner,
        'SELECT ON ' || c.relnamespace::regnamespace::text || '.' || c.relname AS privilege,
        FALSE AS is_ours
    FROM member AS m
    CROSS JOIN pg_class AS c
    INNER JOIN postgis AS x ON x.classid = 'pg_class'::regclass AND c.oid = x.objid
    WHERE c.relname = 'spatial_ref_sys' AND NOT has_table_privilege(m.oid, c.oid, 'SELECT')
)

SELECT
    pg_get_userbyid(member_id)::text AS role,
    pg_get_userbyid(owner_id)::text AS owner,
    is_ours,
    string_agg(
        'GRANT ' || privilege || ' TO ' || member_id::regrole::text || ';', ' ' ORDER BY privilege
    ) AS statements
FROM missing
GROUP BY member_id, owner_id, is_ours
ORDER BY role, owner, is_ours;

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

-- name: scarce_ids
-- The sequences that are nine tenths used. Only the owner sees how far they are.
SELECT
    sequencename::text AS name,
    max_value - last_value AS ids_left
FROM pg_sequences
WHERE schemaname = 'fbsa' AND last_value > 0.9 * max_value
ORDER BY name;

-- name: zones
-- The time zones of the markets.
SELECT DISTINCT timezone FROM fbsa_report.market
WHERE timezone IS NOT NULL
ORDER BY timezone;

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

-- name: on_exact_weights
-- What is stored of people's own weights, in the markets that keep those from readers.
WITH stored AS (
    SELECT
        market,
        'run' AS kind,
        run_id AS id
    FROM fbsa_report.run
    WHERE
        weights = 'exact' OR run_id IN (
            SELECT d.run_id FROM fbsa_report.delivery AS d
            WHERE d.weights = 'exact'
        )
    UNION
    SELECT
        market,
        'backtest' AS kind,
        backtest_id AS id
    FROM fbsa_report.backtest
    WHERE weights = 'exact'
    UNION
    SELECT
        market,
        'experiment' AS kind,
        experiment_id AS id
    FROM fbsa_report.experiment
    WHERE weights = 'exact'
)

SELECT
    s.market,
    s.kind,
    array_agg(s.id ORDER BY s.id) AS ids
FROM stored AS s
INNER JOIN fbsa_report.market AS m ON s.market = m.market
WHERE m.min_audience > 1
GROUP BY s.market, s.kind
ORDER BY s.market ASC, s.kind DESC;
