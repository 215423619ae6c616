"""`fbsa db`, and `fbsa market`."""

from typing import Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli import advice
from fbsa_db.cli.flags import AnyMarket, Flags, Json, Market, with_flags
from fbsa_db.cli.groups import group
from fbsa_db.cli.terminal import printable, say, say_fields, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress
from fbsa_db.errors import FbsaError, InputError, so_many

app = group("Look after the database.")

_MARKET: Flags = {
    "timezone": (str, "ZONE", "Its time zone. Visits already loaded keep their instants."),
    "holidays": (str, "PLACE", "Such as VN, DE-BY or none. Default auto: by the time zone."),
    "default_weight": (float, "PEOPLE", "Real people per trajectory without a weight. Default 1."),
    "max_gap": (str, "LENGTH", "Longest time between GPS fixes that are joined. Default 2min."),
    "max_speed": (float, "KMH", "Highest speed between GPS fixes that are joined. Default 200."),
    "loop": (str, "LENGTH", "The loop of screens that name none, such as 60s. Default none."),
    "spot": (str, "LENGTH", "One spot of a loop. Default 10s."),
    "dwell": (str, "LENGTH", "How long a pass has a screen in view. Default 10s."),
    "currency": (str, "CODE", "Of its prices and bills, such as EUR."),
    "tolerance": (str, "PART", "An order that ends with so much pays in full. Default 100%."),
    "min_audience": (int, "PEOPLE", "For readers, group or pool at least so many. Default 5."),
    "hide_attribute": (list[str], "NAME", "Keep a billboard attribute from readers. Repeatable."),
    "show_attribute": (list[str], "NAME", "Show it to them again."),
}


@with_flags(_MARKET)
def market(market: AnyMarket = None, json: Json = False, **settings: Any) -> None:
    """List the markets, or change the settings of one."""
    from fbsa_db.forecast.public_holidays import Holidays
    from fbsa_db.services.views import list_view

    if settings:
        rows = [fbsa_db.set_market(market or "default", **settings)]
    else:
        rows = list_view("market", "market", market=market)
    for row in rows:
        holidays = Holidays.of(row["holidays"], row["timezone"])
        row |= {"holidays_in_use": holidays.place} if json else {"holidays": str(holidays)}
    if json:
        say_json({"markets": rows})
    elif len(rows) == 1:
        say_fields(rows[0])
    else:
        say_table(rows, empty="No market yet. Try `fbsa demo`.")
    if "hide_attribute" in settings:
        from fbsa_db.services.operate.markets import hidden_in_vain

        for warning in hidden_in_vain(market or "default"):
            typer.echo(printable(warning), err=True)
    if "min_audience" in settings and (exact := _on_exact_weights()):
        typer.echo(printable(exact), err=True)
    if len(rows) == 1 and not json:
        say_next(advice.for_market(rows[0]["market"]))


@app.command()
def upgrade() -> None:
    """Create the schema, or bring it up to this release. Data and your own views stay."""
    with showing_progress("Upgrading"):
        fbsa_db.upgrade()
    say("The database is up to date.")
    _say_what_readers_see()
    say_next("fbsa db status")


@app.command()
def status(json: Json = False) -> None:
    """Check versions, rights, the queue and disk use."""
    from fbsa_db.services.operate import upkeep

    found = upkeep.status()
    if json:
        say_json(found)
    else:
        sizes = {"size": found["bytes"], "free": found.get("free_bytes")}
        sizes |= {f"  table {name}": size for name, size in found.get("tables", {}).items()}
        lines = {
            name: value
            for name, value in found.items()
            if not name.endswith(("bytes", "tables", "problems"))
        }
        lines |= {
            name: f"{size / 2**20:,.1f} MB" for name, size in sizes.items() if size is not None
        }
        say_fields(lines)
    if found["problems"]:
        raise FbsaError(" ".join(found["problems"]))
    if not json:
        say_next("nothing needs doing here; fbsa market lists what is loaded")


@app.command()
def url() -> None:
    """Print a URL that psql takes, starting the private server if need be. No password is shown."""
    from fbsa_db.db.connection import public_url

    say(public_url())


@app.command()
def stop() -> None:
    """Stop the private server. The next command starts it again."""
    from fbsa_db.db.connection import named_url
    from fbsa_db.db.server import PrivateServer

    if named_url():
        raise InputError("FBSA_DATABASE_URL names a server, and fbsa stops only its private one.")
    was_running = PrivateServer.from_environment().stop()
    say("The private server is stopped." if was_running else "The private server was not running.")
    say_next("any command that needs it starts it again")


@app.command()
def grant(
    role: Annotated[str, typer.Argument(metavar="ROLE", help="An existing PostgreSQL role.")],
    level: Annotated[str, typer.Argument(metavar="read|sell|load|operate|none")],
) -> None:
    """Set a role's rights: read the views, also sell, also load files, or also run and publish."""
    from fbsa_db.services.operate import upkeep

    missing = upkeep.grant(role, level)
    say(f"The rights of role {role!r} are now: {level}.")
    for problem in missing:
        say(f"Warning: {problem}")
    if level in ("read", "sell"):
        _say_what_readers_see()
    if level == "sell":
        say_next("keep fbsa worker running, which answers that role's questions and orders")
    elif level != "none":
        say_next("connect as that role, and query the views of the schema fbsa_report")


@app.command()
def prune(
    market: AnyMarket = None,
    runs: Annotated[
        str | None, typer.Option(metavar="AGE", help="Also runs older than this: 90d.")
    ] = None,
    visits: Annotated[
        str | None, typer.Option(metavar="AGE", help="Also visits older than this: 52w.")
    ] = None,
    json: Json = False,
) -> None:
    """Delete the slots and incidence that no run uses. A published plan is never deleted."""
    from fbsa_db.services.operate import upkeep

    with showing_progress("Pruning"):
        deleted = upkeep.prune(market, runs=runs, visits=visits)
    counts = ", ".join(f"{count:,} {kind}" for kind, count in deleted.items())
    say_json(deleted) if json else say(f"Deleted {counts}.")
    if not json:
        say_next("fbsa db status shows the disk in use")


@app.command()
def erase(
    trajectory: Annotated[str, typer.Argument(metavar="ID", help="The person's id in the files.")],
    market: Market = "default",
) -> None:
    """Erase one person, with all that was derived from them. Runs keep their totals."""
    with showing_progress("Erasing"):
        visits = fbsa_db.erase(trajectory, market)
    say(f"Erased the trajectory and its {so_many(visits, 'visit')}.")
    say_next("remove that person from your files and backups too")


def _say_what_readers_see() -> None:
    from fbsa_db.services.views import list_view

    if any(row["min_audience"] > 1 for row in list_view("market")):
        say(
            "While a role has the rights `read` or `sell`, new runs group people's weights, for"
            " every role. In other runs it sees figures of too few people pooled."
            " `fbsa market --min-audience 1` turns both off."
        )
    if warning := _on_exact_weights():
        say(warning)


def _on_exact_weights() -> str | None:
    from fbsa_db.services.operate.upkeep import on_exact_weights

    if not (stored := on_exact_weights()):
        return None
    return (
        f"Warning: these rest on exact weights: {'; '.join(stored)}. A reader may find a person's"
        " weight in them by subtraction. To prevent that, make them anew once there is a reader,"
        " and delete the old ones: docs/privacy.md has the steps."
    )
