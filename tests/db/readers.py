"""What the tests of privacy share."""

import numpy as np

import fbsa_db

FLIGHT = "2025-03-17..2025-03-19"
WEIGHTS = np.random.default_rng(0).uniform(50, 500, 60).round(3)
RUNS = {
    "dated": lambda: fbsa_db.allocate(cycle="none", since="2025-03-03", until="2025-03-06"),
    "visits": lambda: fbsa_db.allocate(count="visits", leftover="unsold"),
    "forecast": lambda: fbsa_db.allocate(flight=FLIGHT, slot="15min", smoothing="30min"),
    "plan": lambda: fbsa_db.plan(flight=FLIGHT, smoothing="0"),
    "plan-unsold": lambda: fbsa_db.plan(flight=FLIGHT, slot="30min", leftover="unsold"),
}


def everything(query):
    names = query("SELECT viewname FROM pg_views WHERE schemaname = 'fbsa_report'")
    found = {name: query(f"SELECT * FROM fbsa_report.{name}") for (name,) in names}
    audits = "SELECT a.* FROM fbsa_report.run, fbsa_report.audit(run_id) AS a WHERE auditable"
    reasons = """SELECT e.*
        FROM (SELECT DISTINCT run_id, billboard FROM fbsa_report.billboard_result) AS b
        JOIN fbsa_report.run USING (run_id), generate_series(8, 11) AS slot,
            fbsa_report.explain_slot(run_id, billboard, slot) AS e
        WHERE kind = 'allocation'"""
    envy = """SELECT e.* FROM fbsa_report.run, fbsa_report.envy(run_id) AS e
        WHERE auditable AND kind = 'allocation'"""
    return found | {"audit": query(audits), "explain": query(reasons), "envy": query(envy)}


def views_with(value, query):
    return {
        name
        for name, rows in everything(query).items()
        if any(
            isinstance(one, float) and abs(one / value - 1) < 1e-7 for row in rows for one in row
        )
    }


def as_text(views, digits=9):
    def text(row):
        return repr([f"{one:.{digits}g}" if isinstance(one, float) else one for one in row])

    return {name: sorted(map(text, rows)) for name, rows in views.items()}
