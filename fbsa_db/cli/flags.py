"""Flags that several commands share. Their values are checked by the services."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from fbsa_db.cli.terminal import show_log

Market = Annotated[str, typer.Option(metavar="NAME", help="The market.")]
AnyMarket = Annotated[
    str | None, typer.Option("--market", metavar="NAME", help="Only this market.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Verbose = Annotated[
    bool,
    typer.Option("--verbose", callback=show_log, help="Say on stderr how each stage went."),
]
RunId = Annotated[int, typer.Argument(metavar="RUN", help="A run's id.")]

# Per flag: its type, what stands for its value, and its help. Left out, a flag has its default.
Flags = dict[str, tuple[Any, str | None, str]]

DASK: Flags = {
    "dask": (str, "ADDRESS", "Spread the work over a Dask scheduler's workers, or `local`.")
}
SETTINGS: Flags = {
    "method": (
        str,
        "NAME",
        "maximin (default), fill, satisfy, envy-free, round-robin, greedy, top-k or random. Unless"
        " it is scheduled, also your own package.module:function.",
    ),
    "radius": (float, "METRES", "How close a visit must come to a billboard. Default 100."),
    "slot": (str, "LENGTH", "Length of a slot, such as 15min or 1d. Default 1h."),
    "cycle": (
        str,
        "day|week|none",
        "How slots recur. Default day, or week if an order names days.",
    ),
    "since": (str, "TIME", "Use the history from this local date or time on."),
    "until": (str, "TIME", "Use the history before this local date or time."),
    "count": (str, "people|visits", "What an audience member is. Default people."),
    "flight": (str, "FIRST..LAST", "Plan these local dates from a forecast of the audience."),
    "smoothing": (str, "LENGTH", "Blur of the forecast, such as 30min. Default: by validation."),
    "payment": (str, "MODEL", "Below demand: prorata (default), penalty or published."),
    "gamma": (float, "0..1", "Penalty ratio of penalty and published. Default 0.5."),
    "epsilon": (float, "0..1", "round-robin: larger samples less. Default 0.3."),
    "lambda_": (float, "STEP", "round-robin: how fast thresholds fall. Default 0.1."),
    "leftover": (str, "share|unsold", "Our four methods: slots that nobody needs. Default share."),
    "floor": (float, "0..1", "satisfy: the fill that everyone gets first. Default 0.5."),
    "within_budget": (bool, None, "Keep each advertiser's slot cost within its budget."),
    "keep": (str, "RUN|last", "Stay close to this earlier run, or the latest, moving few slots."),
    "seed": (int, "N", "Seed of the random choices. Default 0."),
}
LABEL: Flags = {"label": (str, "TEXT", "A name for the run.")}
TRIAL: Flags = {
    "with_": (list[str], "FILE", "A trial with these new or changed orders. Repeatable."),
    "without": (list[str], "NAME", "A trial without this order. Repeatable."),
}


def only(flags: Flags, names: str) -> Flags:
    return {name: flags[name] for name in names.split()}


PLAN_SETTINGS: Flags = {
    "flight": (str, "FIRST..LAST", "The local dates to plan. Default: those of the orders."),
    "method": (str, "NAME", "maximin (default), fill or satisfy."),
    **only(SETTINGS, "floor slot radius since until smoothing"),
    "leftover": (
        str,
        "share|unsold|110%",
        "What becomes of time that nobody needs. Default share.",
    ),
    **only(SETTINGS, "keep seed"),
}
ROLL_SETTINGS: Flags = {
    "days": (str, "N", "For how many days to deal positions. Default 14."),
    "from_": (str, "DATE", "The first local day that may change. Default: tomorrow."),
    **only(PLAN_SETTINGS, "method floor slot radius since until smoothing"),
    "leftover": (
        str,
        "unsold|share|110%",
        "What becomes of time that nobody needs. Default unsold.",
    ),
    **only(SETTINGS, "seed"),
}
ENQUIRY: Flags = {
    "flight": (str, "FIRST..LAST", "The new order's local dates, both included. Required."),
    "unit": (str, "UNIT", "impressions (default), reach, plays or share."),
    "demand": (str, "N", "Answer yes or no for so much, such as 50k or 20%."),
    "by": (str, "day|screen", "Break the answer down."),
    **only(ROLL_SETTINGS, "from_"),
    "hours": (str, "HOURS", "Such as 07:00-10:00."),
    "days": (str, "DAYS", "Such as mon-fri."),
    "zones": (str, "ZONES", "Such as Midtown, or '500 m of 40.758, -73.985'."),
    "attributes": (str, "NAME=VALUE", "Only billboards that match, such as Borough=Queens."),
    "exclude": (str, "NAME=VALUE", "No billboards that match."),
    "billboards": (str, "IDS", "Only these, such as A1,A2."),
    "screens": (str, "IDS", "The same as --billboards."),
    "segments": (str, "NAMES", "Count only people with these labels, such as commuters."),
    "category": (str, "NAME", "The advertiser's category, which billboards may ban."),
    "spot": (str, "LENGTH", "The length of its ad, such as 30s. Default: each screen's spot."),
    **only(SETTINGS, "radius"),
}


def with_flags(flags: Flags) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Adds flags to a command. Those that are given reach it as its `**` arguments."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        signature = inspect.signature(command)
        parameters = [
            one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD
        ]
        for name, (kind, metavar, text) in flags.items():
            option = typer.Option(
                "--" + name.strip("_").replace("_", "-"), metavar=metavar, help=text
            )
            annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
            parameters.append(
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                )
            )

        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            command(
                **{
                    name: value
                    for name, value in given.items()
                    if name not in flags or value not in (None, [])
                }
            )

        wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
        return wrapper

    return decorate
