-- What a reader is shown in place of a run's own figures. docs/privacy.md has the rules.
-- The report views take every audience figure from here. For other roles these joins find nothing.
-- needs: integrity.sql

-- A reader is whoever may not see the visits. Inside a function with its owner's rights, the
-- session's role tells who is asking, or else `answer_as_reader` does.
CREATE OR REPLACE FUNCTION fbsa.is_reader() RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN current_setting('fbsa.is_reader', TRUE) IS NOT DISTINCT FROM 'true' OR NOT (
    has_table_privilege('fbsa.visit'::regclass, 'SELECT') AND has_table_privilege(
        coalesce(nullif(current_setting('role'), 'none'), session_user),
        'fbsa.visit'::regclass,
        'SELECT'
    )
);

-- A materialized view is refreshed with its maker's rights, but in the session of whoever asks for
-- that. So a function that has its owner's rights and shows audiences takes its caller's
-- `is_reader()` as an argument. It sets that here first, and false last.
CREATE OR REPLACE FUNCTION fbsa.answer_as_reader(is_reader boolean) RETURNS text
LANGUAGE sql
RETURN set_config('fbsa.is_reader', is_reader::text, TRUE);

-- Whether anybody may see results or avails and not the visits, by `fbsa db grant` or by hand.
CREATE OR REPLACE FUNCTION fbsa.has_readers() RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN EXISTS (
    SELECT
    FROM pg_class AS c
    INNER JOIN pg_attribute AS t ON c.oid = t.attrelid
    CROSS JOIN LATERAL aclexplode(CASE WHEN t.attnum = 1 THEN c.relacl END || t.attacl) AS a
    WHERE
        c.relnamespace = 'fbsa_report'::regnamespace AND a.privilege_type = 'SELECT'
        AND NOT has_table_privilege(a.grantee, 'fbsa.visit'::regclass, 'SELECT')
) OR EXISTS (
    SELECT
    FROM pg_namespace AS n CROSS JOIN LATERAL aclexplode(n.nspacl) AS a
    WHERE
        n.nspname = 'fbsa_sell' AND a.grantee <> n.nspowner
        AND NOT has_table_privilege(a.grantee, 'fbsa.visit'::regclass, 'SELECT')
);

-- Of a run or a study, for the views.
CREATE OR REPLACE FUNCTION fbsa.kind_of_weights(group_size integer) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN group_size = 1 THEN 'exact' WHEN group_size > 1 THEN 'grouped' END;

-- The fewest people that a figure of a market may rest on, for whoever is asking.
CREATE OR REPLACE VIEW fbsa.least_shown AS
SELECT
    id AS market_id,
    CASE WHEN min_audience > 1 AND (SELECT fbsa.is_reader()) THEN min_audience ELSE 0 END AS people
FROM fbsa.market;

-- The same for a run, of which nothing is pooled if enough people share each weight.
CREATE OR REPLACE FUNCTION fbsa.least_shown_of(of_run fbsa.run) RETURNS integer
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE
    WHEN of_run.pooled_for > coalesce(of_run.group_size, 1) AND fbsa.is_reader()
        THEN of_run.pooled_for
    ELSE 0
END;

CREATE OR REPLACE VIEW fbsa.billboard_for_reader AS
SELECT * FROM fbsa.pooled_billboard
WHERE (SELECT fbsa.is_reader());

CREATE OR REPLACE VIEW fbsa.advertiser_for_reader AS
SELECT * FROM fbsa.pooled_advertiser
WHERE (SELECT fbsa.is_reader());

-- Whether a reader's figure, if there is one, is other than the exact one but for rounding.
CREATE OR REPLACE FUNCTION fbsa.differs(shown float8, exact float8) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (shown <> exact AND abs(shown - exact) > 1e-7 * exact) IS TRUE;

-- As run_advertiser. `is_pooled` says that its totals are not its own.
CREATE OR REPLACE VIEW fbsa.shown_advertiser AS
SELECT
    a.run_id,
    a.position,
    a.name,
    a.is_order,
    a.valuation,
    a.demand,
    a.budget,
    a.unit,
    a.unit_scale,
    a.slots,
    p.influence_rate,
    p.impression_rate,
    p.fill IS NOT NULL AS is_pooled,
    coalesce(p.influence, a.influence) AS influence,
    coalesce(p.impressions, a.impressions) AS impressions,
    coalesce(p.fill, a.fill) AS fill,
    coalesce(p.fill >= 1 - 1e-9, a.satisfied) AS satisfied,
    coalesce(p.payment, a.payment) AS payment,
    coalesce(p.utility, a.utility) AS utility,
    coalesce(p.mms_upper_bound, a.mms_upper_bound) AS mms_upper_bound,
    coalesce(p.fairness, a.fairness) AS fairness,
    coalesce(p.reachable, a.reachable) AS reachable,
    coalesce(p.promised, a.promised) AS promised,
    coalesce(p.promised_low, a.promised_low) AS promised_low,
    coalesce(p.promised_high, a.promised_high) AS promised_high,
    CASE
        WHEN p.fill IS NULL THEN a.shortfall
        WHEN p.fill < 1 - 1e-9 THEN coalesce(a.shortfall, 'competition')
    END AS shortfall,
    a.slot_cost,
    a.category,
    a.unit_value,
    a.starts_on,
    a.ends_on,
    a.plays,
    a.targeted,
    a.status,
    a.client,
    a.creative,
    a.contending,
    a.priority,
    CASE WHEN p.fill IS NULL THEN a.least_pace END AS least_pace,
    a.order_id,
    a.number,
    a.spot_seconds,
    coalesce(p.held_payment, a.held_payment) AS held_payment
FROM fbsa.run_advertiser AS a
LEFT JOIN fbsa.advertiser_for_reader AS p ON a.run_id = p.run_id AND a.position = p.position;

CREATE OR REPLACE FUNCTION fbsa.hold_min_audience(of_market integer) RETURNS integer
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtext('fbsa pooling'), of_market);
    RETURN (SELECT min_audience FROM fbsa.market WHERE id = of_market);
END
$$;

CREATE OR REPLACE FUNCTION fbsa.check_min_audience() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('fbsa pooling'), NEW.id);
    IF EXISTS (
        SELECT FROM fbsa.run WHERE market_id = NEW.id AND pooled_for <> NEW.min_audience
    ) THEN
        PERFORM fbsa.refuse(
            'The stored runs of this market are pooled for another least audience.',
            'Use `fbsa market --min-audience`, which pools them anew.'
        );
    END IF;
    RETURN NEW;
END
$$;

CREATE OR REPLACE TRIGGER check_min_audience BEFORE UPDATE OF min_audience ON fbsa.market
FOR EACH ROW WHEN (old.min_audience <> new.min_audience) EXECUTE FUNCTION fbsa.check_min_audience();
