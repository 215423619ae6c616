-- The comment on every view and column. A word means one thing, so it is explained once;
-- `view.column` overrides that where a view needs more.
-- needs: report/inputs.sql report/publishing.sql report/studies.sql

DO $$
DECLARE
    views CONSTANT jsonb := '{
        "advertiser": "Orders as they are now.",
        "advertiser_billboard": "What each advertiser holds on each billboard in a run.",
        "advertiser_hour":
            "What each advertiser holds in each hour of a run, by the slot''s start.",
        "advertiser_result": "What each advertiser got in a run.",
        "allocation": "One row per slot given out. Filter by run_id: a run can have millions.",
        "backtest": "How each plan of a backtest did on movement that it had not seen.",
        "backtest_result": "Promised and delivered influence per backtest, plan and advertiser.",
        "billboard": "Billboards on sale now.",
        "billboard_attribute": "Further columns of the billboards file, one row per value.",
        "billboard_map": "Map layer of the billboards on sale now.",
        "billboard_result": "Sales per billboard in a run.",
        "delivery": "A run''s promises against the movement of its own flight.",
        "experiment": "One row per cell of an experiment, with generated advertisers.",
        "fairness_history": "Each advertiser''s fairness and fill from run to run.",
        "hour_result": "Sales per hour in a run, by the slot''s start.",
        "job": "Cron schedules that queue runs.",
        "load": "Every load of files.",
        "market": "Markets, and how much data each has.",
        "publication": "Every publication, withdrawn ones included.",
        "run": "Runs, with their settings and headline figures.",
        "run_difference":
            "Slots whose holder differs between two runs with the same slots. Filter by both.",
        "run_map": "Map layer of sales per billboard. Filter by run_id.",
        "schedule": "Dated spots of a run with a flight or cycle none, adjacent slots merged.",
        "version": "What the last upgrade installed."
    }';
    words CONSTANT jsonb := '{
        "advertiser": "The advertiser''s name.",
        "advertisers": "Number of advertisers.",
        "alpha": "Total demand as a part of the supply.",
        "attempts": "How often a worker has taken the run up.",
        "attribute": "The attribute''s name.",
        "audience": "observed (the history itself) or forecast (expected during the flight).",
        "auditable": "Whether its incidence is still stored, so that fbsa_report.audit works.",
        "backtest_id": "The backtest.",
        "beat_chance": "Whether the worst-off did better than in at least 19 of 20 random deals.",
        "beta": "Mean demand of one advertiser as a part of the supply.",
        "billboard": "The owner''s id for the billboard.",
        "billboards": "Number of billboards on sale.",
        "budget": "What the advertiser pays if its demand is met.",
        "category": "The advertiser''s category, which billboards can ban.",
        "cost_per_hour": "Price of one hour of screen time.",
        "count": "What an audience member is: people or visits.",
        "cron": "When it fires, on the market''s clock.",
        "cutoff": "First local day that was scored; null for alternate weeks.",
        "cycle": "How slots recur: day, week or none.",
        "days_in_flight": "Number of days in the flight.",
        "days_planned": "Days with data that the plan was made from.",
        "days_scored": "Days with data that the plan was scored on.",
        "default_weight": "Real people that a trajectory without a weight of its own stands for.",
        "delivered": "Influence on the scored movement. A reach: never sum it.",
        "demand": "The influence that the advertiser asks for.",
        "end_time": "Local time of day at which the slot ends; 00:00 is midnight.",
        "ends_at": "The instant it ends, not included. In allocation, only with cycle none.",
        "ends_local": "The end on the market''s clock. Ambiguous in the hour that autumn repeats.",
        "epsilon": "Sampling setting of round-robin.",
        "error": "Why the run failed, or why its last attempt did.",
        "experiment_id": "The experiment.",
        "fairness":
            "Proven part of what it is owed (the lesser of demand and maximin share), 0 to 1.",
        "files": "Number of files.",
        "fill": "Influence divided by demand.",
        "fill_upper_bound": "No allocation has a higher worst fill. For methods fill and satisfy.",
        "finished_at": "When it finished.",
        "first_visit_at": "Start of the earliest visit.",
        "flight_first": "First local day of the flight.",
        "flight_last": "Last local day of the flight, included.",
        "floor": "The fill that satisfy gives everyone first.",
        "floor_reached": "The floor that satisfy reached; below floor if that was out of reach.",
        "frequency": "Impressions divided by influence.",
        "gain_over_chance":
            "How far the worst-off is above the worst-off of a random deal; 0.05 is 5%.",
        "gamma": "Penalty ratio of the payments penalty and published.",
        "geometry": "The billboard''s point, in WGS 84.",
        "history_days": "Each run uses this many days before its firing; null for all history.",
        "hour": "Local hour in which the slots start, 0 to 23.",
        "hours": "Screen time held: over the flight, or in one cycle if there is none.",
        "hours_offered": "Screen time that was open and not held back.",
        "impressions":
            "Sum of slot_influence, before overlap is removed. It adds up, but is not reach.",
        "impressions_offered": "Impressions of all the slots on offer.",
        "influence":
            "Expected audience members reached. A reach: never sum it over advertisers or runs.",
        "job": "Name of the cron schedule.",
        "keep_run_id": "The earlier run that this one stayed close to.",
        "kind": "billboards, trajectories, advertisers, zones or bookings.",
        "lambda": "Step by which round-robin lowers its thresholds.",
        "last_run_id": "The run that it queued last.",
        "last_visit_at": "End of the latest visit.",
        "latitude": "WGS 84 degrees north.",
        "left_with_nothing": "Advertisers with no influence at all.",
        "leftover": "What became of slots that nobody needed: share or unsold.",
        "load_id": "The load.",
        "loaded_at": "When it was loaded.",
        "longitude": "WGS 84 degrees east.",
        "map_id": "Unique key, for map tools.",
        "market": "The market''s name.",
        "max_gap_seconds": "GPS fixes further apart in time are not joined.",
        "max_speed_kmh": "GPS fixes that would need a higher speed are not joined.",
        "method": "How the slots were divided.",
        "min_fairness": "The lowest fairness of any advertiser.",
        "min_fill": "The lowest fill of any advertiser.",
        "mms_upper_bound": "Proven upper bound on the advertiser''s maximin share. Never sum it.",
        "near": "Only movement within this many metres of a billboard was kept.",
        "next_at": "When it fires next; null while paused.",
        "notes": "What the run has to say, one line each.",
        "on_air": "Whether the plan''s dates include this moment.",
        "other_advertiser": "Who holds the slot in the other run; null for nobody.",
        "other_run_id": "The run compared with.",
        "paused": "Whether it is paused.",
        "payment": "What the advertiser pays.",
        "people": "Number of trajectories, not weighted.",
        "plan": "A method, or a yardstick: rotation, or random-deal (the mean of 20).",
        "plan_ends_at": "End of the plan''s dates, not included.",
        "plan_starts_at": "Start of the plan''s dates.",
        "probability": "Chance that a passer-by is influenced.",
        "promised": "Influence that the forecast expected. A reach: never sum it.",
        "promised_to_delivered": "Total promised divided by total delivered.",
        "publish_at_fairness": "Its runs are published if min_fairness is at least this.",
        "published": "Whether it is a published plan now.",
        "published_at": "When it was published.",
        "radius": "Metres within which a visit passes a billboard.",
        "reachable": "Influence of all slots open to the advertiser. A reach: never sum it.",
        "release": "The release of fbsa.",
        "requested_at": "When it was asked for.",
        "revenue": "Payments; by billboard or hour, each is spread by impressions. It adds up.",
        "revision": "The last migration of the tables.",
        "rolling_flight": "The flight of each run, counted from its firing.",
        "rows_added": "Visits or other rows that were new or changed.",
        "rows_read": "Rows in the files.",
        "rows_rejected": "Bad rows that were left out.",
        "run_id": "The run.",
        "satisfied": "Whether fill is at least 1.",
        "scored_at": "When it was scored.",
        "seconds": "CPU time that the allocation took, certificate included.",
        "seed": "Seed of the random choices.",
        "sell_through": "hours divided by hours_offered.",
        "settings": "The run settings, as JSON text.",
        "shortfall": "Why it is short: targeting, budget or competition. Null if satisfied.",
        "since": "Start of the history used; null for no limit.",
        "size_m2": "Panel area in square metres; null if unknown or given without a unit.",
        "slot_cost": "Screen time at the billboards'' cost_per_hour.",
        "slot_index":
            "From 0 at local midnight, at Monday''s for a week, or at the window''s start.",
        "slot_influence":
            "Its influence alone, perhaps one person. The sum is impressions, never reach.",
        "slot_seconds": "Length of a slot.",
        "slots": "Number of slots held.",
        "smoothing_seconds": "Width of the forecast''s smoothing over the time of day.",
        "sql_digest": "Fingerprint of the functions and views.",
        "start_time": "Local time of day at which the slot starts.",
        "started_at": "When work on it started.",
        "starts_at": "The instant it starts. In allocation, only with cycle none.",
        "starts_local":
            "The start on the market''s clock. Ambiguous in the hour that autumn repeats.",
        "status": "queued, running, succeeded or failed.",
        "sweep": "The parameter that this part of the study varies.",
        "timezone": "The market''s time zone.",
        "top_advertiser": "Who holds the most impressions there.",
        "undone_at": "When it was undone.",
        "unit_value": "What one unit of influence is worth to the advertiser.",
        "until": "End of the history used, not included; null for no limit.",
        "utility": "unit_value times influence, less the payment.",
        "utility_penalty": "Total utility under the payment penalty.",
        "utility_published": "Total utility under the payment published.",
        "value": "The attribute''s value.",
        "visits": "Number of distinct visits, not weighted.",
        "weekday": "1 for Monday to 7 for Sunday; null with cycle day.",
        "withdrawn_at": "When it was taken back or replaced.",
        "within_budget": "Whether slot costs were kept within budgets.",
        "worst_delivered": "Delivered influence of the advertiser who got least.",
        "worst_fill": "The lowest delivered influence divided by demand.",
        "worst_to_best": "Least delivered influence divided by most.",

        "experiment.influence": "Total over the advertisers; one member can count for several.",
        "experiment.satisfied": "Number of advertisers whose demand is met.",
        "run.payment": "The payment model: prorata, penalty or published.",
        "run.satisfied": "Number of advertisers whose demand is met."
    }';
    target record;
BEGIN
    FOR target IN
        SELECT c.oid::regclass AS relation, c.relname, base, a.attname, a.attnum
        FROM pg_class AS c
        CROSS JOIN regexp_replace(c.relname, '^current_', '') AS base
        INNER JOIN pg_attribute AS a ON a.attrelid = c.oid
        WHERE c.relnamespace = 'fbsa_report'::regnamespace AND views ? base
            AND c.relowner = (SELECT relowner FROM pg_class WHERE oid = 'fbsa_report.run'::regclass)
    LOOP
        IF target.attnum = 1 THEN
            EXECUTE format('COMMENT ON VIEW %s IS %L', target.relation, CASE
                WHEN target.relname = target.base THEN views ->> target.base
                ELSE format('The view %s, for the published plans only.', target.base)
            END);
        END IF;
        EXECUTE format(
            'COMMENT ON COLUMN %s.%I IS %L', target.relation, target.attname,
            coalesce(words ->> (target.base || '.' || target.attname), words ->> target.attname)
        );
    END LOOP;
END
$$;
