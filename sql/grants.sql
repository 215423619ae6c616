-- Rights for existing roles. Each level includes the ones before it:
--   read     the views and functions of fbsa_report, and nothing in fbsa
--   sell     the procedures of fbsa_sell
--   load     the input tables
--   operate  everything else but upgrades: runs, schedules, publishing, housekeeping
-- needs: integrity.sql markets.sql orders.sql standing.sql targeting.sql

-- What every level needs, and most servers give to PUBLIC: to call functions, ours and PostGIS's.
-- Views call ours with the reader's rights; without USAGE on fbsa, a reader still cannot name them.
CREATE OR REPLACE FUNCTION fbsa.grant_calls(grantee regrole) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted text;
BEGIN
    EXECUTE format(
        'ALTER DEFAULT PRIVILEGES FOR ROLE %s IN SCHEMA fbsa, fbsa_report, fbsa_sell'
        ' GRANT EXECUTE ON FUNCTIONS TO %s',
        (SELECT nspowner::regrole FROM pg_namespace WHERE nspname = 'fbsa'), grantee
    );
    -- What we may not give is left to `fbsa db status`, which names who can.
    FOR wanted IN
        WITH postgis AS (
            SELECT d.classid, d.objid FROM pg_depend AS d, pg_extension AS e
            WHERE d.refobjid = e.oid AND d.deptype = 'e' AND e.extname = 'postgis'
        )
        SELECT format('EXECUTE ON ROUTINE %s', p.oid::regprocedure) FROM pg_proc AS p
        WHERE has_function_privilege(p.oid, 'EXECUTE WITH GRANT OPTION') AND CASE
            WHEN ('pg_proc'::regclass, p.oid) IN (TABLE postgis)
                THEN p.provolatile <> 'v' AND NOT has_function_privilege(grantee, p.oid, 'EXECUTE')
            ELSE p.pronamespace::regnamespace::text IN ('fbsa', 'fbsa_report', 'fbsa_sell')
        END
        UNION ALL
        SELECT format('SELECT ON %s', c.oid::regclass) FROM pg_class AS c
        WHERE ('pg_class'::regclass, c.oid) IN (TABLE postgis) AND c.relkind IN ('r', 'v')
            AND has_table_privilege(c.oid, 'SELECT WITH GRANT OPTION')
            AND NOT has_table_privilege(grantee, c.oid, 'SELECT')
        UNION ALL
        SELECT format('USAGE ON SCHEMA %s', e.extnamespace::regnamespace) FROM pg_extension AS e
        WHERE e.extname = 'postgis' AND e.extnamespace <> 'fbsa'::regnamespace
            AND has_schema_privilege(e.extnamespace, 'USAGE WITH GRANT OPTION')
            AND NOT has_schema_privilege(grantee, e.extnamespace, 'USAGE')
    LOOP
        EXECUTE format('GRANT %s TO %s', wanted, grantee);
    END LOOP;
END
$$;

-- A load of logs reads former names and files, and ends by measuring the reach that it changed.
-- One of orders ends by weighing the book, as avails do.
CREATE OR REPLACE FUNCTION fbsa.ledger_rights() RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'GRANT SELECT ON fbsa.order_record, fbsa.order_day, fbsa.ledger_day, fbsa.run,'
' fbsa.run_advertiser, fbsa.run_billboard, fbsa.incidence, fbsa.incidence_billboard,'
' fbsa.order_terms, fbsa.publication, fbsa.screen, fbsa.live_booking, fbsa.recorded_days,'
' fbsa.slot, fbsa.booking_line TO %1$I;'
' GRANT SELECT (run_id, holders, ads) ON fbsa.plan_day TO %1$I';

CREATE OR REPLACE FUNCTION fbsa.grant_access(role_name text, level text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    inputs CONSTANT text := 'fbsa.market, fbsa.billboard, fbsa.opening_hours, fbsa.banned_category,'
        ' fbsa.zone, fbsa.load, fbsa.rejected_row, fbsa.trajectory, fbsa.segment, fbsa.visit,'
        ' fbsa.visit_summary, fbsa.staged_part, fbsa.staged_visit, fbsa.advertiser,'
        ' fbsa.target_hours, fbsa.target_day, fbsa.target_zone, fbsa.target_attribute,'
        ' fbsa.target_segment, fbsa.target_billboard, fbsa.booking, fbsa.play, fbsa.count_series,'
        ' fbsa.order_yield';
    schema_owner CONSTANT name := (
        SELECT pg_get_userbyid(nspowner) FROM pg_namespace WHERE nspname = 'fbsa'
    );
    change text;
BEGIN
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = role_name) THEN
        PERFORM fbsa.refuse(format('There is no role %L.', role_name), 'Make it with CREATE ROLE.');
    ELSIF level IS NULL OR level NOT IN ('none', 'read', 'sell', 'load', 'operate') THEN
        PERFORM fbsa.refuse(
            format('The level must be read, sell, load, operate or none, not %L.', level)
        );
    ELSIF role_name = schema_owner THEN
        PERFORM fbsa.refuse(format('Role %L owns the schema, and has every right.', role_name));
    ELSIF NOT pg_has_role(schema_owner, 'USAGE') THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'only the owner of the schema can grant rights';
    END IF;

    -- Default privileges extend the rights to what later upgrades add.
    FOREACH change IN ARRAY ARRAY[
        'REVOKE ALL ON SCHEMA fbsa, fbsa_report, fbsa_sell FROM %1$I',
        'REVOKE ALL ON ALL TABLES IN SCHEMA fbsa, fbsa_report, fbsa_sell FROM %1$I',
        'ALTER DEFAULT PRIVILEGES FOR ROLE %2$I IN SCHEMA fbsa, fbsa_report, fbsa_sell'
            ' REVOKE ALL ON TABLES FROM %1$I',
        'REVOKE ALL ON ALL ROUTINES IN SCHEMA fbsa, fbsa_report, fbsa_sell FROM %1$I',
        'ALTER DEFAULT PRIVILEGES FOR ROLE %2$I IN SCHEMA fbsa, fbsa_report, fbsa_sell'
            ' REVOKE ALL ON FUNCTIONS FROM %1$I'
    ] || CASE WHEN level <> 'none' THEN ARRAY[
        'GRANT USAGE ON SCHEMA fbsa_report TO %1$I',
        'GRANT SELECT ON ALL TABLES IN SCHEMA fbsa_report TO %1$I',
        'ALTER DEFAULT PRIVILEGES FOR ROLE %2$I IN SCHEMA fbsa_report'
            ' GRANT SELECT ON TABLES TO %1$I'
    ] END || CASE WHEN level IN ('sell', 'load', 'operate') THEN ARRAY[
        'GRANT USAGE ON SCHEMA fbsa_sell TO %1$I'
    ] END || CASE WHEN level IN ('load', 'operate') THEN ARRAY[
        'GRANT USAGE ON SCHEMA fbsa TO %1$I',
        'GRANT SELECT, INSERT, UPDATE, DELETE ON ' || inputs || ' TO %1$I',
        'GRANT SELECT, INSERT ON fbsa.visit_change TO %1$I',
        'GRANT SELECT ON fbsa.active_billboard, fbsa.billboard_attribute TO %1$I',
        fbsa.ledger_rights()
    ] END || CASE WHEN level = 'operate' THEN ARRAY[
        'GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA fbsa TO %1$I',
        'REVOKE INSERT, UPDATE, DELETE ON fbsa.alembic_version, fbsa.installed_sql FROM %1$I',
        'ALTER DEFAULT PRIVILEGES FOR ROLE %2$I IN SCHEMA fbsa'
            ' GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO %1$I'
    ] END LOOP
        EXECUTE format(change, role_name, schema_owner);
    END LOOP;
    IF level <> 'none' THEN
        PERFORM fbsa.grant_calls(quote_ident(role_name)::regrole);
    END IF;
END
$$;

-- A role that may load keeps that right when an upgrade adds a table to the inputs, and may sell.
DO $$
DECLARE
    loader regrole;
BEGIN
    FOR loader IN
        SELECT a.grantee FROM pg_class AS c, aclexplode(c.relacl) AS a
        WHERE c.oid = 'fbsa.target_segment'::regclass AND a.privilege_type = 'INSERT'
            AND a.grantee NOT IN (0, c.relowner)
    LOOP
        EXECUTE format(
            'GRANT SELECT, INSERT, UPDATE, DELETE'
            ' ON fbsa.target_billboard, fbsa.play, fbsa.count_series, fbsa.order_yield TO %s',
            loader
        );
        EXECUTE format(fbsa.ledger_rights(), pg_get_userbyid(loader));
        EXECUTE format('GRANT USAGE ON SCHEMA fbsa_sell TO %s', loader);
    END LOOP;
END
$$;
