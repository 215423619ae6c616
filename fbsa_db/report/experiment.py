"""The page of an experiment's figures."""

import altair as alt
from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.errors import InputError
from fbsa_db.report.charts import Spec, base, specification
from fbsa_db.report.page import render
from fbsa_db.settings import METHODS

_AXES = {
    "alpha": "Total demand ÷ supply (α)",
    "beta": "One demand ÷ supply (β)",
    "gamma": "Penalty ratio (γ)",
    "epsilon": "Sampling (ε)",
    "radius": "Radius in metres (θ)",
    "advertisers": "Advertisers",
    "floor": "Floor",
}
_MEASURES = {
    "utility_published": "Utility, published payment",
    "utility_penalty": "Utility, penalty payment",
    "satisfied": "Satisfied advertisers",
    "seconds": "Run time in seconds",
}


def experiment_page(connection: Connection, experiment_id: int) -> str:
    cells = views.rows(connection, "experiment", "alpha", experiment_id=experiment_id)
    if not cells:
        raise InputError(f"There is no experiment {experiment_id}.")
    groups: dict[str, list[views.Row]] = {}
    for cell in sorted(cells, key=lambda cell: list(_AXES).index(cell["sweep"])):
        at = f", at α = {cell['alpha']:.0%}" if cell["sweep"] in ("advertisers", "floor") else ""
        groups.setdefault(_AXES[cell["sweep"]] + at, []).append(cell)
    specs: dict[str, Spec] = {}
    sections = []
    for title, group in groups.items():
        sweep = group[0]["sweep"]
        measures = {"floor": ["satisfied"], "gamma": list(_MEASURES)[:2]}.get(
            sweep, list(_MEASURES)
        )
        figures = {
            f"figure-{len(specs) + at}": _figure(group, sweep, one)
            for at, one in enumerate(measures)
        }
        specs |= figures
        sections.append({"title": title, "figures": list(figures)})
    seeds = len({cell["seed"] for cell in cells})
    about = {name: cells[0][name] for name in ("experiment_id", "market", "count", "slot")}
    return render(
        "experiment.html", specs, sections=sections, seeds=seeds, warning=warning_on(cells), **about
    )


def warning_on(cells: list[views.Row]) -> str | None:
    if not (hopeless := sum(cell["attainable"] == 0 for cell in cells)):
        return None
    way_out = "--count visits" if cells[0]["count"] == "people" else "a smaller --beta"
    return (
        f"In {hopeless:,} of {len(cells):,} cells no demand could be met: each is more than all the"
        f" slots together reach. Try {way_out}."
    )


def _figure(cells: list[views.Row], sweep: str, measure: str) -> Spec:
    methods = alt.Scale(domain=list(METHODS))
    chart = (
        base()
        .mark_line(point=True)
        .encode(
            x=alt.X("x:Q", title=_AXES[sweep]).scale(zero=False),
            y=alt.Y("mean(y):Q", title=_MEASURES[measure]),
            color=alt.Color("method:N", title=None, scale=methods).legend(
                orient="bottom", columns=4
            ),
            tooltip=["method:N", "x:Q", alt.Tooltip("mean(y):Q", format=",.2f")],
        )
    )
    rows = [{"x": cell[sweep], "y": cell[measure], "method": cell["method"]} for cell in cells]
    return specification(chart.properties(width="container", height=220), rows)
