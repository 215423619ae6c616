-- Questions on who passes what. They name people, so they need the rights `operate`.

-- name: probabilities
-- The paper's probability that a slot influences a trajectory, for every pair that has one.
SELECT
    b.billboard,
    e.slot_index,
    t.code AS trajectory,
    e.chance * b.probability AS probability
FROM fbsa.entries(fbsa.incidence_for('default')) AS e
INNER JOIN fbsa_report.billboard_map AS b ON e.billboard_id = b.map_id
INNER JOIN fbsa.trajectory AS t ON e.trajectory_id = t.id
ORDER BY b.billboard, e.slot_index, t.code;
