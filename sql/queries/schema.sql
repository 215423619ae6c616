-- name: prepare_transaction
-- Finds PostGIS in whichever schema it lives, for this transaction only.
SELECT
    set_config('search_path', coalesce((
        SELECT e.extnamespace::regnamespace::text || ', pg_temp'
        FROM pg_extension AS e
        WHERE e.extname = 'postgis'
    ), current_setting('search_path')), true) AS search_path,
    set_config('timezone', 'UTC', true) AS timezone,
    set_config('datestyle', 'ISO', true) AS datestyle,
    set_config('extra_float_digits', '1', true) AS float_digits,
    set_config('jit', 'off', true) AS jit;

-- name: rehearse
-- See sql/today.sql.
SELECT set_config('fbsa.today', %(today)s, true) AS today;

-- name: is_installed
-- Whether an upgrade has ever finished here. Reading the catalog needs no rights.
SELECT EXISTS(
    SELECT 1 FROM pg_views
    WHERE schemaname = 'fbsa_report' AND viewname = 'version'
) AS is_installed;

-- name: version
-- What the last upgrade left.
SELECT
    revision,
    release,
    sql_digest
FROM fbsa_report.version;

-- name: lock_and_inspect
-- Lets one upgrade run at a time, and says what the server offers.
SELECT
    pg_advisory_xact_lock(hashtext('fbsa upgrade')) AS locked,
    current_setting('server_version_num')::integer / 10000 AS major,
    EXISTS(
        SELECT 1 FROM pg_available_extensions
        WHERE name = 'postgis'
    ) AS has_postgis,
    current_setting('server_encoding') AS encoding,
    (
        SELECT extnamespace::regnamespace::text FROM pg_extension
        WHERE extname = 'postgis' AND NOT has_schema_privilege(extnamespace, 'USAGE')
    ) AS closed_schema,
    quote_ident(current_user) AS role;

-- name: lock_all
-- Takes every lock that an upgrade needs, or none. All the waiting is over before anyone whom it
-- holds up looks for a deadlock, so the upgrade gives way and a reader is never the victim.
DO $$
DECLARE
    patience CONSTANT interval := current_setting('deadlock_timeout');
    deadline timestamptz;
    ours CURSOR FOR
        SELECT c.oid::regclass AS name, c.relkind, c.relowner::regrole AS owner
        FROM pg_class AS c INNER JOIN pg_namespace AS n ON n.oid = c.relnamespace
        WHERE (n.nspname, c.relkind) IN (('fbsa', 'r'), ('fbsa', 'v'), ('fbsa_report', 'v'))
            AND pg_has_role(c.relowner, 'USAGE')
        -- As queries take them: each of fbsa's transactions starts by reading the version.
        ORDER BY c.relname <> 'version', n.nspname DESC, c.relkind DESC, c.relname DESC;
BEGIN
    -- Autovacuum yields only to one who waits longer. This lock stops no reader or writer.
    PERFORM set_config('lock_timeout', ceil(2000 * extract(EPOCH FROM patience))::text, true);
    FOR one IN ours LOOP
        CONTINUE WHEN one.relkind <> 'r';
        EXECUTE format('LOCK %s IN SHARE UPDATE EXCLUSIVE MODE', one.name);
    END LOOP;

    deadline := clock_timestamp() + least(patience / 2, interval '500 ms');
    FOR one IN ours LOOP
        PERFORM set_config('lock_timeout', greatest(
            floor(1000 * extract(EPOCH FROM deadline - clock_timestamp())), 1
        )::text, true);
        -- LOCK on a view would also lock all that it reads, the user's own tables too.
        EXECUTE format(
            CASE one.relkind WHEN 'v' THEN 'ALTER VIEW %s OWNER TO %s' ELSE 'LOCK %s' END,
            one.name, one.owner
        );
    END LOOP;
    PERFORM set_config('lock_timeout', ceil(500 * extract(EPOCH FROM patience))::text, true);
END
$$;

-- name: lock_holders
-- The other sessions that use our tables or views now.
SELECT DISTINCT
    concat(l.pid, ' (' || nullif(concat_ws(
        ', ', a.usename, nullif(a.application_name, '')
    ), '') || ')') AS holder
FROM pg_locks AS l
INNER JOIN pg_database AS d ON l.database = d.oid
INNER JOIN pg_class AS c ON l.relation = c.oid
LEFT JOIN pg_stat_activity AS a ON l.pid = a.pid
WHERE
    d.datname = current_database() AND l.granted AND l.pid <> pg_backend_pid()
    AND c.relnamespace::regnamespace::text IN ('fbsa', 'fbsa_report')
ORDER BY holder;

-- name: create
-- Asks only for what is missing, since even IF NOT EXISTS needs the right to create.
DO $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'postgis') THEN
        BEGIN
            CREATE EXTENSION postgis;
        EXCEPTION WHEN insufficient_privilege THEN
            RAISE EXCEPTION 'PostGIS is not enabled in this database.'
                USING HINT = 'Ask its administrator to run CREATE EXTENSION postgis.';
        END;
    END IF;
    IF to_regnamespace('fbsa') IS NULL THEN
        CREATE SCHEMA fbsa;
    END IF;
    IF to_regnamespace('fbsa_report') IS NULL THEN
        CREATE SCHEMA fbsa_report;
    END IF;
    IF to_regnamespace('fbsa_sell') IS NULL THEN
        DECLARE
            creation CONSTANT text := (
                SELECT 'CREATE SCHEMA fbsa_sell AUTHORIZATION ' || nspowner::regrole
                FROM pg_namespace WHERE nspname = 'fbsa'
            );
        BEGIN
            EXECUTE creation;
        EXCEPTION WHEN insufficient_privilege THEN
            RAISE EXCEPTION 'This role may not make the schema fbsa_sell.'
                USING HINT = 'Ask the database''s administrator to run ' || creation || '.';
        END;
    END IF;
END
$$;

-- name: renew_grants
-- For each role that `fbsa db grant` gave a level, which its default privileges show.
SELECT fbsa.grant_calls(granted.grantee) AS done
FROM (
    SELECT DISTINCT a.grantee
    FROM pg_default_acl AS d
    INNER JOIN pg_namespace AS n ON d.defaclnamespace = n.oid
    CROSS JOIN LATERAL aclexplode(d.defaclacl) AS a
    WHERE n.nspname = 'fbsa_report' AND d.defaclobjtype = 'r' AND a.grantee NOT IN (0, n.nspowner)
) AS granted;

-- name: record_definitions
-- Remembers which state of sql/ was applied.
WITH outdated AS (
    DELETE FROM fbsa.installed_sql
    WHERE digest <> %(digest)s
)

INSERT INTO fbsa.installed_sql (digest, release)
VALUES (%(digest)s, %(release)s)
ON CONFLICT (digest) DO UPDATE SET release = excluded.release;

-- name: find_postgis
-- Adds its schema to a user's own search path, for this transaction only.
SELECT
    set_config('search_path', concat_ws(
        ', ', nullif(current_setting('search_path'), ''), e.extnamespace::regnamespace
    ), true) AS search_path
FROM pg_extension AS e
WHERE e.extname = 'postgis';
