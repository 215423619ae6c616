-- Asking for a run from SQL. `fbsa worker` carries it out.
-- needs: markets.sql

-- Queues a run and gives its id. Settings are named as the flags of `fbsa allocate`, for example
-- '{"method": "fill", "slot": "15min", "within-budget": true}'. The worker checks their values.
CREATE OR REPLACE FUNCTION fbsa.request_run(market text, settings jsonb DEFAULT '{}')
RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
    known CONSTANT text[] := ARRAY[
        'method', 'radius', 'slot', 'cycle', 'since', 'until', 'count', 'payment', 'gamma',
        'epsilon', 'lambda', 'leftover', 'floor', 'seed', 'flight', 'smoothing', 'within-budget',
        'keep'
    ];
    unknown text;
    run_id integer;
BEGIN
    settings := coalesce(settings, '{}');
    IF jsonb_typeof(settings) <> 'object' THEN
        PERFORM fbsa.refuse('The settings must be a JSON object, such as {"method": "fill"}.');
    END IF;
    SELECT min(name) INTO unknown FROM jsonb_object_keys(settings) AS name
    WHERE replace(name, '_', '-') <> ALL(known);
    IF unknown IS NOT NULL THEN
        PERFORM fbsa.refuse(
            format('There is no setting %L.', unknown),
            format('The settings are: %s.', array_to_string(known, ', '))
        );
    END IF;
    INSERT INTO fbsa.run (market_id, request, method)
    VALUES (fbsa.market_id(market), settings, coalesce(settings ->> 'method', 'maximin'))
    RETURNING id INTO run_id;
    RETURN run_id;
END
$$;
