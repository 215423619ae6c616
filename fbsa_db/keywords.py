"""The keywords of the public functions, for editors and type checkers.

Each is the flag of the same name, with `_` for `-`. None, like leaving it out, is the default.
"""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta
from typing import Any, TypedDict

from fbsa_db.arguments import Id

Length = str | timedelta | None  # Such as "15min".
Time = str | date | None  # A local date or time, unless it has an offset.
Dates = str | Iterable[str | date] | None  # "FIRST..LAST", or the two.
Several = str | Iterable[str] | None
Allocator = str | Callable[[Any, int], Any]  # A name, or from an Instance and a seed to owners.
Allocators = Allocator | Iterable[Allocator] | None


class HistoryKeywords(TypedDict, total=False):
    slot: Length
    """The length of a slot. Default 1h."""
    since: Time
    """Use the history from this time on."""
    until: Time
    """Use the history before this time."""


class ExperimentKeywords(HistoryKeywords, total=False):
    cycle: str | None
    """How slots recur: day, week or none."""
    count: str | None
    """What an audience member is: people or visits."""


class _AudienceKeywords(HistoryKeywords, total=False):
    radius: float | None
    """The metres within which a visit passes a billboard. Default 100."""
    smoothing: Length
    """The blur of the forecast. Default: by validation."""


class _BookKeywords(TypedDict, total=False):
    flight: Dates
    """The local dates, both included. A plan's default is those of the orders."""
    with_: Any
    """A trial with these new or changed orders: whatever `load_advertisers` takes."""
    without: Several
    """A trial without the orders of these names."""


class InstanceKeywords(_AudienceKeywords, ExperimentKeywords, _BookKeywords, total=False):
    pass


class _MethodKeywords(_AudienceKeywords, total=False):
    method: Allocator | None
    """maximin (default), fill or satisfy. An allocation also takes envy-free, the paper's
    methods, and, unless it is queued, a function from an Instance and a seed to owners."""
    floor: float | None
    """For satisfy: the fill that everyone gets first. Default 0.5."""
    leftover: str | None
    """Time that nobody needs: share (default) or unsold; in a plan also such as 110%."""
    seed: int | None
    """Of the random choices. Default 0."""


class BacktestKeywords(_MethodKeywords, ExperimentKeywords, total=False):
    payment: str | None
    """Below demand: prorata (default), penalty or published."""
    gamma: float | None
    """The penalty ratio of penalty and published. Default 0.5."""
    epsilon: float | None
    """For round-robin: larger samples less. Default 0.3."""
    lambda_: float | None
    """For round-robin: how fast thresholds fall. Default 0.1."""
    within_budget: bool | None
    """Keep each advertiser's slot cost within its budget."""


class PlanKeywords(_MethodKeywords, _BookKeywords, total=False):
    keep: Id | str | None
    """Stay close to this earlier run, or to the "last"."""
    label: str | None
    """A name for the run."""


class RollKeywords(_MethodKeywords, total=False):
    days: int | str | None
    """For how many days a roll deals positions. Default 14."""
    from_: Time
    """The first local day that may change. Default: tomorrow."""
    label: str | None
    """A name for the run."""


class AllocateKeywords(PlanKeywords, BacktestKeywords, total=False):
    pass


class RequestKeywords(AllocateKeywords, total=False):
    kind: str | None
    """allocation (default), plan, rebalance or roll."""
    days: int | str | None
    """For how many days a roll deals positions. Default 14."""
    run: Id | None
    """The plan to rebalance. Default: the one on air."""
    from_: Time
    """When the rebalanced plan or the roll takes over. Default: next midnight."""


class _TargetingKeywords(TypedDict, total=False):
    hours: Several
    """Such as 07:00-10:00."""
    days: Several
    """Such as mon-fri."""
    zones: Several
    """Such as Midtown, or 500 m of 40.758, -73.985."""
    attributes: Several
    """Only billboards that match, such as Borough=Queens."""
    exclude: Several
    """No billboards that match."""
    billboards: Several
    """Only those with these ids."""
    screens: Several
    """The same as `billboards`."""
    segments: Several
    """Count only people with these labels."""
    category: str | None
    """The advertiser's category, which billboards may ban."""
    spot: str | float | None
    """The length of its ad, such as 30s. Default: each screen's spot."""


class AvailsKeywords(_TargetingKeywords, total=False):
    flight: Dates
    """The new order's local dates, both included. Required."""
    unit: str | None
    """impressions (default), reach, plays or share."""
    demand: float | str | None
    """Answer yes or no for so much, such as 50000 or "20%"."""
    by: str | None
    """Break the answer down by day or by screen."""
    from_: Time
    """The first local day that may change. Default: tomorrow."""
    radius: float | None
    """As for a plan."""


class OrderKeywords(_TargetingKeywords, total=False):
    """Each is read as a file's cell is. Empty text clears what an order has."""

    flight: Dates
    """The order's local dates, both included. Required for a new one."""
    demand: str | float | None
    """Such as 50000, "50k", or a share such as "20%". Required for a new order."""
    unit: str | None
    """impressions (default), reach, plays or share."""
    client: str | None
    """Whose order it is."""
    price: str | float | None
    """What it pays if it is met: its budget."""
    cpm: str | float | None
    """Or else its price for a thousand of its unit. Each of the two clears the other."""
    hold: Time
    """Only hold the time, through this day."""
    creative: Several
    """The files that the screens play."""
    priority: str | int | None
    """The higher goes first. Below 0 it is preemptible. Default 0."""
    move_others: bool | None
    """Save it even if others must move to other dates or screens."""
    overbook: bool | None
    """Save it even if it does not fit."""


class AmendmentKeywords(OrderKeywords, total=False):
    name: str | None
    """A new name."""
    status: str | None
    """booked, held or cancelled."""


class ExportKeywords(TypedDict, total=False):
    format: str | None
    """schedule, playlist or smil. Default: by the output's suffix."""
    billboard: Several
    """Only those with these ids."""
    since: Time
    """Only from this time on."""
    until: Time
    """Only before this time."""
    base_url: str | None
    """For SMIL: the address of the folder from which the media files are served."""


class MarketKeywords(TypedDict, total=False):
    timezone: str | None
    """Such as Europe/Rome."""
    holidays: str | None
    """Whose public holidays apply: a country such as VN, a region such as DE-BY, none, or auto."""
    default_weight: float | None
    """How many people a trajectory with no weight stands for."""
    max_gap: Length
    """GPS fixes further apart in time are not joined."""
    max_speed: float | None
    """Nor those between which the speed is higher, in km/h."""
    loop: float | Length
    """The length of a screen's loop, or "none". Numbers are seconds, as for the next two."""
    spot: float | Length
    """The length of one position."""
    dwell: float | Length
    """How long a pass has the screen in view."""
    currency: str | None
    """Of prices and bills, as an ISO 4217 code such as EUR."""
    tolerance: float | str | None
    """An order that ends with this part of its demand, such as "90%", earns its whole price."""
    min_audience: int | None
    """For readers, so many people share each weight, or else make up each figure."""
    hide_attribute: Several
    """Attributes of billboards that readers may not see."""
    show_attribute: Several
    """Those that they may see again."""


class LoadKeywords(TypedDict, total=False):
    table: str | None
    """A table or view to read in place of files."""
    from_database: Any
    """Where that is: a URL or a SQLAlchemy engine. Default: this database."""
    timezone: str | None
    """The market's time zone. Default: that of its first coordinates."""
    times_in: str | None
    """The zone of times with no offset. Default: the market's."""
    column: Mapping[str, str | None] | Several
    """The heading of each role, or "ROLE=NAME"."""
    header: Several
    """The headings, for a file that has none."""
    where: Several
    """Only rows that match NAME=VALUE."""
    layer: str | None
    """The sheet or layer to read."""
    crs: Any
    """The coordinate system, such as EPSG:2263."""
    encoding: str | None
    """Of a text file, such as cp1252."""
    decimal: str | None
    """point or comma."""
    date_order: str | None
    """dmy or mdy."""
    repeats: str | None
    """For rows that may be repeats: add counts each, and same takes them for one."""
    allow_far: bool | None
    """Accept places far from the rest of the market."""
    skip_bad_rows: bool | None
    """Leave bad rows out, and load the rest."""
    dry_run: bool | None
    """Read and check, but store nothing."""


class ListKeywords(LoadKeywords, total=False):
    replace: bool | None
    """The files are the whole list: what they lack goes."""


class AdvertiserKeywords(ListKeywords, total=False):
    sellers: str | None
    """Where the files would revert what a seller has set: keep that, or revert it."""


class BillboardKeywords(ListKeywords, total=False):
    default_size: str | None
    """For billboards that have none, such as 14x48ft."""


class CountKeywords(LoadKeywords, total=False):
    day_starts: str | None
    """The time at which a date's hours begin, such as 06:00."""


class TrajectoryKeywords(LoadKeywords, total=False):
    shape: str | None
    """checkins, stays, trips, fixes or polyline. Default: by the columns."""
    step: Length
    """The time between the points of a polyline."""
    near: float | None
    """Keep only movement within so many metres of a billboard."""
    newer_than: Time
    """Leave out movement from before this time."""
    dask: str | None
    """The address of a Dask scheduler, or "local"."""
