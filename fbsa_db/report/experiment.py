"""An experiment's figures: on a page, or on a sheet for print. Methods' names are only data."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import cycle
from statistics import fmean
from typing import Any, NamedTuple

from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.views import Row
from fbsa_db.report.page import render
from fbsa_db.settings import METHODS

Spec = dict[str, Any]

# Each has its title, and the format of its numbers.
_AXES = {
    "alpha": ("Total demand ÷ supply (α)", ".0%"),
    "beta": ("One demand ÷ supply (β)", ".0%"),
    "gamma": ("Penalty ratio (γ)", ".2~f"),
    "epsilon": ("Sampling (ε)", ".2~f"),
    "radius": ("Radius in metres (θ)", "d"),
    "advertisers": ("Advertisers", "d"),
    "floor": ("Floor", ".2~f"),
}
MEASURES = {
    "utility_published": "Utility, published payment",
    "utility_penalty": "Utility, penalty payment",
    "satisfied": "Satisfied advertisers",
    "min_fairness": "Worst fairness",
    "min_fill": "Worst fill",
    "nash_welfare": "Nash welfare",
    "ef1_violations": "Envy: pairs that break EF1",
    "min_ef1_ratio": "Envy: worst EF1 ratio",
    "seconds": "Run time in seconds",
    "envious_pairs": "Envy: envious pairs",
    "influence": "Total influence",
    "left_with_nothing": "Advertisers with nothing",
    "min_proportionality": "Worst proportionality",
    "revenue": "Revenue",
}
_USUAL = list(MEASURES)[:9]
_USUAL_OF = {"gamma": _USUAL[:2], "floor": ["satisfied"]}
_OF_PAIRS = "ef1_violations", "envious_pairs"

# A colour, a mark and a dash for each. The last two tell them apart in grey.
_STAR = "M0,-1.3L.32,-.44L1.24,-.4L.52,.17L.76,1.05L0,.55L-.76,1.05L-.52,.17L-1.24,-.4L-.32,-.44Z"
_EX, _PLUS = "M-.9,-.9L.9,.9M-.9,.9L.9,-.9", "M-1.2,0H1.2M0,-1.2V1.2"
_BUILT_IN = {
    "maximin": ("#0072b2", "circle", [1, 0]),
    "fill": ("#3a97cf", "triangle-down", [6, 2]),
    "satisfy": ("#009e73", "diamond", [2, 2]),
    "envy-free": ("#5d3a9b", "square", [9, 3]),
    "round-robin": ("#d55e00", "triangle-up", [6, 2, 1, 2]),
    "greedy": ("#b07800", _EX, [4, 4]),
    "top-k": ("#b8548b", _PLUS, [6, 2, 1, 2, 1, 2]),
    "random": ("#6b6b6b", "triangle-left", [1, 3]),
}
_OWN_COLOURS = "#000000", "#9e1b1b", "#1b5e20"
_OWN_MARKS = _STAR, "triangle-right", "cross", "M0,-1.2V1.2"
_OWN_DASHES = [1, 0], [12, 2], [3, 1], [10, 2, 3, 2], [2, 5]

# In points. Three panels are as wide as a paper's page of text, and one alone as a column.
_PANEL = {"width": 118, "height": 90}
_ONLY_PANEL = {"width": 195, "height": 125}
_PANELS_IN_A_ROW = 3
_PRINT: Spec = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "view": {"stroke": None},
    "axis": {
        "labelFontSize": 8,
        "titleFontSize": 8.5,
        "titleFontWeight": "normal",
        "gridColor": "#e6e6e6",
        "gridWidth": 0.5,
        "domainColor": "black",
        "tickColor": "black",
        "tickSize": 3,
        "tickRound": False,
        "translate": 0,
    },
    "axisY": {"minExtent": 26},
    "title": {"fontSize": 9.5, "anchor": "start"},
    "text": {"fontSize": 8.5},
    "line": {"strokeWidth": 1},
    "point": {"size": 26, "strokeWidth": 0.9},
    "concat": {"spacing": 12},
}
_SCREEN: Spec = {"font": "system-ui, sans-serif", "point": {"size": 55, "strokeWidth": 1.5}}


class _Look(NamedTuple):
    label: str
    colour: str
    mark: str
    dash: list[int]


def experiment_page(
    connection: Connection, experiment_id: int, measures: Sequence[str] = ()
) -> str:
    cells = views.rows(connection, "experiment", experiment_id=experiment_id)
    specs: dict[str, Spec] = {}
    sections, looks = list[dict[str, Any]](), _looks(cells)
    for title, group in _groups(cells).items():
        figures = {
            f"figure-{len(specs) + at}": panel | {"width": "container", "height": 220}
            for at, panel in enumerate(_panels(group, measures, looks))
        }
        key = f"key-{len(sections)}"
        specs |= figures | {key: _key(_among(looks, group), 720, 12)}
        sections.append({"title": title, "key": key, "figures": list(figures)})
    specs = {name: spec | {"config": _SCREEN} for name, spec in specs.items()}
    seeds = len({cell["seed"] for cell in cells})
    about = {name: cells[0][name] for name in ("experiment_id", "market", "count", "slot")}
    return render(
        "experiment.html", specs, sections=sections, seeds=seeds, warning=warning_on(cells), **about
    )


def experiment_sheet(cells: list[Row], measures: list[str]) -> Spec:
    """The key, and under it each sweep's panels. A single sweep is left to its caption to name."""
    looks, groups = _looks(cells), _groups(cells)
    panels = {title: _panels(group, measures, looks) for title, group in groups.items()}
    if all(len(some) == 1 for some in panels.values()):  # Side by side, then.
        named = [
            some[0] | ({"title": title.partition(", ")[2]} if ", " in title else {})
            for title, some in panels.items()
        ]
        panels = {"": named}
    across = min(max(map(len, panels.values())), _PANELS_IN_A_ROW)
    size = _PANEL if across > 1 else _ONLY_PANEL
    blocks = [
        {"concat": [panel | size for panel in some], "columns": _PANELS_IN_A_ROW}
        | ({"title": title} if len(panels) > 1 else {})
        for title, some in panels.items()
    ]
    key = _key(looks, across * (size["width"] + 50) - 30, 8.5)
    return {"vconcat": [key, *blocks], "config": _PRINT, "background": "white", "padding": 3}


def warning_on(cells: list[Row]) -> str | None:
    if not (hopeless := sum(cell["attainable"] == 0 for cell in cells)):
        return None
    way_out = "--count visits" if cells[0]["count"] == "people" else "a smaller --beta"
    return (
        f"In {hopeless:,} of {len(cells):,} cells no demand could be met: each is more than all the"
        f" slots together reach. Try {way_out}."
    )


def _groups(cells: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = defaultdict(list)
    for cell in sorted(cells, key=lambda cell: (list(_AXES).index(cell["sweep"]), cell["alpha"])):
        at = f", at α = {cell['alpha']:.0%}" if cell["sweep"] in ("advertisers", "floor") else ""
        groups[_AXES[cell["sweep"]][0] + at].append(cell)
    return groups


def _looks(cells: list[Row]) -> dict[str, _Look]:
    """The user's own come last, and so on top. Their modules are named only to tell them apart."""
    names = {cell["method"] for cell in cells}
    looks: dict[str, _Look] = {
        name: _Look(name, *_BUILT_IN[name]) for name in METHODS if name in names
    }
    short = {name: name.partition(":")[2] for name in sorted(names - looks.keys())}
    uses = Counter([*short.values(), *METHODS, ""])
    styles = zip(cycle(_OWN_COLOURS), cycle(_OWN_MARKS), cycle(_OWN_DASHES))
    for name, label in short.items():
        looks[name] = _Look(label if uses[label] == 1 else name, *next(styles))
    return looks


def _among(looks: dict[str, _Look], cells: list[Row]) -> dict[str, _Look]:
    names = {cell["method"] for cell in cells}
    return {name: look for name, look in looks.items() if name in names}


def _panels(cells: list[Row], measures: Sequence[str], looks: dict[str, _Look]) -> list[Spec]:
    """Cells of an earlier release have no envy, and so may leave a measure with no panel."""
    sweep = cells[0]["sweep"]
    return [
        _panel(known, sweep, measure, looks)
        for measure in dict.fromkeys(measures or _USUAL_OF.get(sweep, _USUAL))
        if (known := [cell for cell in cells if cell[measure] is not None])
    ]


def _panel(cells: list[Row], sweep: str, measure: str, looks: dict[str, _Look]) -> Spec:
    values, places = defaultdict(list), {name: place for place, name in enumerate(looks)}
    for cell in cells:
        # As a part of all pairs, whose number differs from cell to cell.
        pairs = cell["advertisers"] * (cell["advertisers"] - 1) if measure in _OF_PAIRS else 1
        values[places[cell["method"]], cell[sweep]].append(cell[measure] / max(pairs, 1))
    names = list(looks)
    rows = [
        {"look": place, "method": names[place], "x": x, "y": fmean(seeds)}
        for (place, x), seeds in sorted(values.items())
    ]
    title, x_format = _AXES[sweep]
    xs, highest = sorted({row["x"] for row in rows}), max(abs(row["y"]) for row in rows)
    y_format = "~%" if measure in _OF_PAIRS else "~s" if highest >= 2000 else ",~r"
    x_scale: Spec = {"type": "log"} if sweep == "beta" else {"zero": False}
    y_scale: Spec = {"zero": not measure.startswith("min_")}
    if len(ys := {round(row["y"], 9) for row in rows}) == 1:  # Or the axis would have no length.
        y_scale["domain"] = sorted([0, ys.pop() or 1])
    return {
        "data": {"values": rows},
        "encoding": {
            "x": {
                "field": "x",
                "type": "quantitative",
                "title": title,
                "scale": x_scale | {"nice": False, "padding": 6},
                "axis": {"values": xs, "format": x_format, "grid": False, "labelFlush": False},
            },
            "y": {
                "field": "y",
                "type": "quantitative",
                "title": MEASURES[measure],
                "scale": y_scale,
                "axis": {
                    "format": y_format,
                    "tickCount": 5,
                    "labelExpr": "replace(datum.label, /^0[kMG]$/, '0')",
                },
            },
            "tooltip": [{"field": "method"}, {"field": "x"}, {"field": "y", "format": ",.4~r"}],
        },
        "layer": _layers(list(looks.values())),
    }


def _layers(looks: list[_Look]) -> list[Spec]:
    """Lines and their marks, for rows whose `look` is a place in the list."""

    def by_look(part: str) -> Spec:
        scale = {"domain": list(range(len(looks))), "range": [getattr(one, part) for one in looks]}
        return {"field": "look", "type": "nominal", "scale": scale, "legend": None}

    colour = {"color": by_look("colour")}
    return [
        {"mark": "line", "encoding": colour | {"strokeDash": by_look("dash")}},
        {"mark": {"type": "point", "opacity": 1}, "encoding": colour | {"shape": by_look("mark")}},
    ]


def _key(looks: dict[str, _Look], width: float, font_size: float) -> Spec:
    """Vega's own legend cannot show a line's dash together with its mark."""
    rows: list[Row] = []
    length = 3.5 * font_size
    room = length + font_size * (0.56 * max(len(look.label) for look in looks.values()) + 1)
    across = max(int(width / room), 1)
    for place, look in enumerate(looks.values()):
        x, y = place % across * room, (place // across * 1.4 + 0.5) * font_size
        entry = {"look": place, "y": y, "label": look.label}
        rows += [entry | {"x": x + length * part / 2, "part": part} for part in range(3)]
    line, mark = _layers(list(looks.values()))
    text = {"type": "text", "align": "left", "dx": 4, "fontSize": font_size}
    return {
        "data": {"values": rows},
        "width": (min(across, len(looks)) - 1) * room + length,
        "height": y + font_size / 2,
        "view": {"stroke": None},
        "encoding": {
            one: {"field": one, "type": "quantitative", "scale": None, "axis": None} for one in "xy"
        },
        "layer": [
            line,
            mark | {"transform": [{"filter": "datum.part == 1"}]},
            {
                "mark": text,
                "transform": [{"filter": "datum.part == 2"}],
                "encoding": {"text": {"field": "label"}},
            },
        ],
    }
