-- A small market as revision 0006 stored it, with a finished, published run and a queued one.
-- Ant holds A's morning, which p1 and p2 pass, and Bee holds B's evening, which p2 passes.
INSERT INTO fbsa.market (name, timezone) VALUES ('town', 'UTC');
INSERT INTO fbsa.billboard (market_id, code, location, probability, cost_per_hour, attributes) VALUES
(1, 'A', ST_Point(10, 50, 4326), 0.5, 2, '{"Side": "West", "loop_seconds": "60"}'),
(1, 'B', ST_Point(10.1, 50, 4326), 1, NULL, '{}');
INSERT INTO fbsa.opening_hours (billboard_id, start_time, end_time) VALUES (2, '12:00', '00:00');
INSERT INTO fbsa.advertiser (market_id, name, position, demand, budget, category) VALUES
(1, 'Ant', 1, 1, 100, 'food'), (1, 'Bee', 2, 2, 300, NULL);
INSERT INTO fbsa.target_hours VALUES (1, '00:00', '12:00');
INSERT INTO fbsa.booking (billboard_id, advertiser_id, starts_at, ends_at) VALUES
(1, 2, '2025-04-01Z', '2025-04-02Z'), (2, NULL, '2025-04-01Z', '2025-04-02Z');
INSERT INTO fbsa.trajectory (market_id, code) VALUES (1, 'p1'), (1, 'p2');
INSERT INTO fbsa.visit (market_id, trajectory_id, starts_at, location) VALUES
(1, 1, '2025-03-03 08:00Z', ST_Point(10, 50, 4326)),
(1, 2, '2025-03-03 09:00Z', ST_Point(10, 50, 4326)),
(1, 2, '2025-03-03 18:00Z', ST_Point(10.1, 50, 4326));
INSERT INTO fbsa.visit_change (market_id, first_at, last_at, has_stays)
VALUES (1, '2025-03-03 08:00Z', '2025-03-03 18:00Z', false);
INSERT INTO fbsa.load (market_id, kind, files, rows_read, rows_added, undo) VALUES
(1, 'advertisers', '{orders.csv}', 1, 1, '{"Bee": {"position": 2, "demand": 5, "budget": 250,
  "unit_value": null, "category": null, "retired": false, "hours": [], "days": [], "zones": [],
  "circles": [], "attributes": [], "segments": []}}'),
(1, 'billboards', '{screens.csv}', 1, 1, '{"B": {"longitude": 10.1, "latitude": 50, "size": null,
  "size_is_m2": true, "probability": 0.9, "cost_per_hour": null, "attributes": {},
  "retired": false, "opening_hours": [], "banned_categories": []}}');

INSERT INTO fbsa.slot_grid (timezone, cycle, slot_seconds, periods, starts_at, ends_at)
VALUES ('UTC', 'none', 43200, 2, '2025-03-03Z', '2025-03-04Z');
INSERT INTO fbsa.slot (
    grid_id, slot_index, weekday, start_time, end_time, starts_at, ends_at, hours, occurs,
    week_seconds
) VALUES
(1, 0, 1, '00:00', '12:00', '2025-03-03Z', '2025-03-03 12:00Z', 12,
    '{[2025-03-03Z,"2025-03-03 12:00Z")}', '{[0,43200)}'),
(1, 1, 1, '12:00', '00:00', '2025-03-03 12:00Z', '2025-03-04Z', 12,
    '{["2025-03-03 12:00Z",2025-03-04Z)}', '{[43200,86400)}');
INSERT INTO fbsa.incidence (
    market_id, radius, slot_seconds, cycle, since, until, count, market_digest, change_ids
) VALUES (1, 100, 43200, 'none', '2025-03-03Z', '2025-03-04Z', 'people', 'of that time', '{1}');
INSERT INTO fbsa.incidence_billboard (incidence_id, billboard_id, slot_indexes, trajectory_ids)
VALUES (1, 1, '{0,0}', '{1,2}'), (1, 2, '{1}', '{2}');

INSERT INTO fbsa.run (
    market_id, status, method, radius, slot_seconds, cycle, since, until, count, payment, grid_id,
    incidence_id, default_weight, billboards_offered, finished_at
) VALUES (
    1, 'succeeded', 'maximin', 100, 43200, 'none', '2025-03-03Z', '2025-03-04Z', 'people',
    'prorata', 1, 1, 1, '{1,2}', '2025-03-05Z'
);
INSERT INTO fbsa.run (market_id, request, method) VALUES (1, '{"method": "fill"}', 'fill');
INSERT INTO fbsa.run_advertiser (
    run_id, position, name, demand, budget, unit_value, segments, valuation, slots, influence,
    impressions, fill, satisfied, slot_cost, payment, utility, mms_upper_bound, fairness, reachable,
    shortfall
) VALUES
(1, 0, 'Ant', 1, 100, 100, '{}', 0, 1, 1, 1, 1, true, 24, 100, 0, 0, 1, 1, NULL),
(1, 1, 'Bee', 2, 300, 150, '{}', 0, 1, 1, 1, 0.5, false, 0, 150, 0, 1, 1, 1.5, 'targeting');
INSERT INTO fbsa.run_billboard (
    run_id, billboard_id, code, location, probability, cost_per_hour, hours_offered,
    impressions_offered
) VALUES
(1, 1, 'A', ST_Point(10, 50, 4326), 0.5, 2, 24, 1),
(1, 2, 'B', ST_Point(10.1, 50, 4326), 1, NULL, 12, 1);
INSERT INTO fbsa.assignment (run_id, billboard_id, owners, slot_influences)
VALUES (1, 1, '{0,-1}', '{1,0}'), (1, 2, '{-1,1}', '{0,1}');
INSERT INTO fbsa.publication (market_id, run_id, starts_at, ends_at)
VALUES (1, 1, '2025-03-03Z', '2025-03-04Z');
