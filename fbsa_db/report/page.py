"""Fills a template. A page has all that it needs inside it, so that it works offline."""

from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from fbsa_db.db.views import SHORT_BELOW
from fbsa_db.errors import listed, so_many
from fbsa_db.report import words
from fbsa_db.report.library import chart_library
from fbsa_db.report.tables import in_columns, without_zero_columns
from fbsa_db.settings import duration_text

_FILTERS: list[Any] = [
    *(words.amount, words.whole, words.in_unit, words.counted, words.percent, words.money),
    *(words.long_date, words.day_and_month, words.short_date, words.span, words.spans),
    *(words.multiple, words.excess),
    *(listed, so_many, in_columns, without_zero_columns),
]


def render(template: str, charts: dict[str, Any], **values: Any) -> str:
    """The browser draws `charts`, by their elements' ids. A page with none has no script."""
    library = Markup(chart_library() if charts else "")
    return environment().get_template(template).render(charts=charts, library=library, **values)


@cache
def environment() -> jinja2.Environment:
    # Without trim_blocks, which joins a line that ends in a tag to the next with no space.
    made = jinja2.Environment(
        loader=jinja2.PackageLoader("fbsa_db.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    made.filters |= {one.__name__: one for one in _FILTERS} | {"duration": duration_text}
    made.globals["met"] = SHORT_BELOW
    return made
