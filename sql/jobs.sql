-- Asking for a run from SQL. `fbsa worker` carries it out.
-- needs: markets.sql

-- Queues a run and gives its id. Settings are named as the flags of `fbsa allocate`, for example
-- '{"method": "fill", "slot": "15min", "within-budget": true}', or with "kind": "plan" as those of
-- `fbsa plan`. With "kind": "rebalance" they are "run" and "from". The worker checks their values.
CREATE OR REPLACE FUNCTION fbsa.request_run(market text, settings jsonb DEFAULT '{}')
RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
    of_kind CONSTANT text := coalesce(settings ->> 'kind', 'allocation');
    known CONSTANT text[] := CASE WHEN of_kind = 'rebalance' THEN '{kind,run,from}' ELSE ARRAY[
        'kind', 'method', 'radius', 'slot', 'since', 'until', 'leftover', 'floor', 'seed', 'flight',
        'smoothing', 'keep'
    ] END || CASE WHEN of_kind = 'allocation' THEN ARRAY[
        'cycle', 'count', 'payment', 'gamma', 'epsilon', 'lambda', 'within-budget'
    ] END;
    unknown text;
    run_id integer;
BEGIN
    settings := coalesce(settings, '{}');
    IF jsonb_typeof(settings) <> 'object' THEN
        PERFORM fbsa.refuse('The settings must be a JSON object, such as {"method": "fill"}.');
    ELSIF of_kind NOT IN ('allocation', 'plan', 'rebalance') THEN
        PERFORM fbsa.refuse(
            format('The kind must be allocation, plan or rebalance, not %L.', of_kind)
        );
    END IF;
    SELECT min(name) INTO unknown FROM jsonb_object_keys(settings) AS name
    WHERE replace(name, '_', '-') <> ALL(known);
    IF unknown IS NOT NULL THEN
        PERFORM fbsa.refuse(
            format('There is no setting %L.', unknown),
            format('The settings are: %s.', array_to_string(known, ', '))
        );
    END IF;
    INSERT INTO fbsa.run (market_id, kind, request, method)
    VALUES (
        fbsa.market_id(market), replace(of_kind, 'rebalance', 'plan'), settings,
        coalesce(settings ->> 'method', 'maximin')
    )
    RETURNING id INTO run_id;
    RETURN run_id;
END
$$;
