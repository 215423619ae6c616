"""The step that follows, where that depends on what there is."""

from typing import TYPE_CHECKING, Any

from fbsa_db.cli.terminal import market_flag

if TYPE_CHECKING:
    from fbsa_db.services.run.results import RunResult


def for_market(market: str) -> str:
    """What it lacks for a plan, or else to plan."""
    from fbsa_db.services.views import readiness

    state, flag = readiness(market), market_flag(market)
    if not state.has_billboards:
        return f"fbsa load billboards FILE{flag}"
    if not state.has_timezone:
        return f"fbsa market{flag} --timezone ZONE"
    if not state.has_audience:
        return f"fbsa load trajectories FILE{flag}, or fbsa load counts FILE{flag}"
    if not state.has_orders:
        return f"fbsa load advertisers FILE{flag}"
    planning = f"fbsa plan{flag}" + " --flight FIRST..LAST" * (not state.has_dates)
    if state.published_plan:
        return f"fbsa roll{flag} --publish, or fbsa rebalance {state.published_plan} for that plan"
    if not state.has_loops:
        return f"fbsa market{flag} --loop 60s if the screens play a loop, then {planning}"
    return planning


def for_plays(market: str) -> str:
    return f"fbsa pacing{market_flag(market)}"


def for_run(result: "RunResult") -> str:
    run, run_id = result.details, result.run_id
    if result.status in ("queued", "running"):
        return f"leave it to fbsa worker, then fbsa show {run_id}"
    if result.status != "succeeded":
        return "mend the cause, and run it again"
    if run["published"]:
        return for_published(result)
    reading = f"fbsa report {run_id} --output report.html"
    if run["trial"] or not (run["flight_first"] or run["cycle"] == "none"):
        return reading
    return f"{reading}, then fbsa publish {run_id}{_replacing(run)}"


def _replacing(run: dict[str, Any]) -> str:
    """The flag for the run that it was made from, if that is published for some of its dates."""
    from fbsa_db.services.views import list_view

    if run["roll"] or not run["keep_run_id"]:
        return ""
    for earlier in list_view("current_run", market=run["market"]):
        firsts, lasts = ((run[end], earlier[end]) for end in ("flight_first", "flight_last"))
        is_apart = all(firsts) and max(firsts) > min(lasts)
        if earlier["run_id"] == run["keep_run_id"] and not is_apart:
            return f" --replace {earlier['run_id']}"
    return ""


def for_published(result: "RunResult") -> str:
    if result.details["kind"] != "plan":
        return f"fbsa export {result.run_id} --output schedule.csv"
    # A roll starts tomorrow, so its own export would leave the players with nothing for today.
    which = market_flag(result.market) if result.details["roll"] else f" {result.run_id}"
    return f"fbsa export{which} --format smil --output playlists"
