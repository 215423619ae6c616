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
    ) AS has_postgis;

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
END
$$;

-- name: record_definitions
-- Remembers which state of sql/ was applied.
WITH outdated AS (
    DELETE FROM fbsa.installed_sql
    WHERE digest <> %(digest)s
)

INSERT INTO fbsa.installed_sql (digest, release)
VALUES (%(digest)s, %(release)s)
ON CONFLICT (digest) DO UPDATE SET release = excluded.release;
