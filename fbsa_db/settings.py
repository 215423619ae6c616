"""The settings of a run. Flags, Python arguments and the JSON of a queued run all end up here."""

import difflib
import keyword
import math
import re
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeVar, get_args
from zoneinfo import ZoneInfo

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    TypeAdapter,
    ValidationError,
    WrapValidator,
    model_validator,
)

from fbsa_db.arguments import builtin, several
from fbsa_db.errors import InputError
from fbsa_db.own_method import OwnMethod

Method = Literal[
    "maximin", "fill", "satisfy", "envy-free", "round-robin", "greedy", "top-k", "random"
]
PlanMethod = Literal["maximin", "fill", "satisfy"]
Leftover = Literal["share", "unsold"]
Cycle = Literal["day", "week", "none"]
Count = Literal["people", "visits"]
Payment = Literal["prorata", "penalty", "published"]

METHODS: tuple[Method, ...] = get_args(Method)
FAIR_METHODS, PAPER_METHODS = METHODS[:4], METHODS[4:]
PLAN_METHODS: tuple[PlanMethod, ...] = get_args(PlanMethod)
CYCLE_SECONDS = {"day": 86_400, "week": 604_800}
MAX_ADVERTISERS = 10_000
MAX_RADIUS = 10_000
MAX_FLIGHT_DAYS = 731
MAX_LOOP_POSITIONS = 3600
MAX_SPOT_SECONDS = 3600
SECONDS_MARK = "[\"”″]|''|’’"

_UNITS = {"w": 604_800, "d": 86_400, "h": 3600, "min": 60, "s": 1}
_UNIT_NAMES = "w(?:eeks?)?|d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?"
_BASE_URL = (
    r"https?://(?:[\w.~%:-]+@)?(?:\w[\w.-]*|\[[\da-f:.]+\])(?::\d{1,5})?"
    r"(?:/[\w.~%/:@!$&'()*+,;=-]*)?"
)


def _exact_seconds(duration: object) -> float:
    if isinstance(duration, timedelta):
        return duration.total_seconds()
    text, part = str(duration).lower().strip(), rf"(\d+(?:\.\d+)?)\s*({_UNIT_NAMES})\s*"
    if text != "0" and not re.fullmatch(f"(?:{part})+", text):
        raise InputError(f"{duration!r} is not a duration such as 30s, 15min, 1h, 1d or 8w")
    by_initial = {unit[0]: length for unit, length in _UNITS.items()}
    return sum(float(number) * by_initial[unit[0]] for number, unit in re.findall(part, text))


def seconds_in(duration: object) -> int:
    """The whole seconds of a timedelta, or of text such as 15min, 1h30m or 8w."""
    seconds = _exact_seconds(duration)
    if abs(seconds - round(seconds, 0)) > 1e-6 or not 0 <= seconds < 2**31:
        raise InputError(f"{duration} is not a whole number of seconds, from none to 68 years")
    return round(seconds)


def screen_seconds(length: object, days: int = 1) -> float:
    """The length of a loop, a spot or a dwell: 7.5, 60s, 2 min or 0:02:00. `none` is 0."""
    text = str(length).lower().strip().replace(",", ".")
    if re.fullmatch(r"(\d*:){0,2}\d+(\.\d+)?", text):
        parts = reversed(text.split(":"))
        seconds = sum(float(part or 0) * 60.0**place for place, part in enumerate(parts))
    else:
        seconds = 0 if text == "none" else _exact_seconds(text.removesuffix("."))
    if seconds > days * CYCLE_SECONDS["day"]:
        raise InputError(f"{length} is longer than {'a day' if days == 1 else f'{days} days'}")
    return seconds


def spot_in(length: object) -> float:
    """The seconds of an ad: 30, 30s, :30, 0:30, 30" or 1 min."""
    text = re.sub(rf"[-\s]*(?:{SECONDS_MARK})$", "", str(length).strip())
    try:
        seconds = screen_seconds(re.sub(r"^(\d*:\d\d) ?s(?:ecs?)?$", r"\1", text))
    except InputError:
        seconds = 0
    if not 0 < seconds <= MAX_SPOT_SECONDS:
        raise InputError(f"{length!r} is not a length such as 30s or 0:30, of at most an hour")
    return seconds


def seconds_of(duration: timedelta | None) -> float | None:
    return None if duration is None else duration.total_seconds()


def duration_text(seconds: float) -> str:
    unit = next((unit for unit, length in _UNITS.items() if seconds % length == 0), "s")
    return f"{seconds / _UNITS[unit]:.0f}{unit}" if seconds else "0"


def moment_in(given: object) -> datetime:
    """A date or a time. Without an offset it is read in the market's zone, later."""
    given = builtin(given)
    if isinstance(given, date) and not isinstance(given, datetime):
        given = datetime.combine(given, time())
    try:
        moment = (
            given if isinstance(given, datetime) else datetime.fromisoformat(str(given).strip())
        )
    except ValueError:
        raise InputError(f"{given!r} is not a date or time such as 2025-03-01T08:00") from None
    if not 1900 <= moment.year < 2200:
        raise InputError(f"{given} is not in the years 1900 to 2199")
    # pandas has a kind of its own, with nanoseconds and other rules for the hours that clocks skip.
    return datetime.combine(moment.date(), moment.timetz())


def midnight(day: date, zone: str) -> datetime:
    return datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC)


def in_utc(moment: datetime | None, zone: str) -> datetime | None:
    if moment is None:
        return None
    return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(zone), microsecond=0).astimezone(UTC)


def _flight_in(given: Any) -> tuple[date, date]:
    try:
        ends = given.split("..") if isinstance(given, str) else given
        days = (end.date() if isinstance(end, datetime) else end for end in ends)
        first, last = (date.fromisoformat(str(day).strip()) for day in days)
    except (TypeError, ValueError):
        raise InputError(f"{given!r} is not two dates such as 2025-03-01..2025-03-31") from None
    if last < first:
        raise InputError(f"it ends on {last}, before it starts on {first}")
    if (last - first).days >= MAX_FLIGHT_DAYS or first.year < 1900 or last.year >= 2199:
        raise InputError(f"it must last at most {MAX_FLIGHT_DAYS} days, in the years 1900 to 2198")
    return first, last


def _method_in(given: Any, as_name: Callable[[Any], Any]) -> Any:
    if isinstance(given, str) and ":" in given:
        raise InputError(f"in Python, import the function and pass it, in place of {given!r}")
    if callable(given):
        return OwnMethod.of(given)
    if isinstance(given, OwnMethod):
        return given
    if isinstance(given, str) and given not in METHODS:
        raise InputError(
            f"it must be {', '.join(METHODS)} or, unless the run is queued or scheduled, a function"
            f" of your own (on the command line, package.module:function), not {given!r}"
        )
    return as_name(given)


def _plan_method_in(given: Any) -> Any:
    is_own = callable(given) or isinstance(given, OwnMethod) or ":" in str(given)
    if is_own or (given in METHODS and given not in PLAN_METHODS):
        raise InputError(
            f"{'a function of your own' if is_own else given} is for `fbsa allocate`, which gives"
            f" out whole slots. A plan or a roll takes {', '.join(PLAN_METHODS)}"
        )
    return given


def _keep_in(given: Any) -> int | str:
    if isinstance(given, str) and given.strip().lower() == "last":
        return "last"
    try:
        return int(TypeAdapter(RunId).validate_python(given))
    except ValidationError:
        raise InputError(f"it must be a run's id or last, not {given!r}") from None


def _leftover_in(given: Any) -> str:
    text = str(given).strip().lower()
    if text in get_args(Leftover):
        return text
    if not (found := re.fullmatch(r"([0-9]{3,6}(?:[.,][0-9]{1,3})?) ?%", text)) or (
        (percent := float(found[1].replace(",", "."))) < 100
    ):
        raise InputError(f"it must be share, unsold, or 100% or more, such as 110%, not {given!r}")
    return f"{percent:.9g}%"


def _days_in(given: Any) -> Any:
    """A number, or a length such as 14d or 2w."""
    if not isinstance(given, str | timedelta) or re.fullmatch(r"\s*-?[\d.]+\s*", str(given)):
        return given
    days, rest = divmod(seconds_in(given), CYCLE_SECONDS["day"])
    if rest:
        raise InputError(f"it must be whole days, such as 14 or 14d, not {given!r}")
    return days


def _label_in(given: Any) -> str:
    text = " ".join(str(given).split())
    if not 0 < len(text) <= 200 or not text.isprintable():
        raise InputError("it must be 1 to 200 printable characters")
    return text


def _base_url_in(given: Any) -> str:
    """With a slash at its end."""
    text = str(given).strip()
    if not re.fullmatch(_BASE_URL, text, re.ASCII | re.IGNORECASE):
        raise InputError(
            "it must be the address of a folder such as https://media.example/ads, in ASCII and"
            f" with no space or query, not {given!r}"
        )
    return text.removesuffix("/") + "/"


def _orders_in(given: Any) -> Any:
    if any(isinstance(one, str) and not one for one in several(given)):
        raise InputError("a file's name is empty")
    return None if isinstance(given, list) and not given else given


Duration = Annotated[
    timedelta,
    BeforeValidator(lambda given: timedelta(seconds=seconds_in(given))),
    PlainSerializer(lambda length: duration_text(length.total_seconds())),
]
Moment = Annotated[datetime, BeforeValidator(moment_in)]
Flight = Annotated[
    tuple[date, date],
    BeforeValidator(_flight_in),
    PlainSerializer(lambda flight: f"{flight[0]}..{flight[1]}"),
]
if TYPE_CHECKING:
    AnyMethod = Method | OwnMethod
else:
    AnyMethod = Annotated[Method, WrapValidator(_method_in), PlainSerializer(str)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Floor = Annotated[float, Field(ge=0, le=1)]
Radius = Annotated[float, Field(gt=0, le=MAX_RADIUS)]
SpotSeconds = Annotated[float, BeforeValidator(spot_in)]
RunId = Annotated[int, Field(ge=1, lt=2**31)]
Keep = Annotated[int | Literal["last"], BeforeValidator(_keep_in)]
PlanLeftover = Annotated[str, BeforeValidator(_leftover_in)]
Label = Annotated[str, BeforeValidator(_label_in)]
Texts = Annotated[tuple[str, ...], BeforeValidator(lambda given: [*map(str, several(given))])]
# As a cell of a file would hold them.
Listed = Annotated[str, BeforeValidator(lambda given: "; ".join(map(str, several(given))))]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class MethodSettings(Settings):
    """How slots are divided."""

    method: AnyMethod = "maximin"
    seed: Seed = 0
    epsilon: float = Field(default=0.3, gt=0, lt=1)
    lambda_: float = Field(default=0.1, ge=0.001, le=1000)
    leftover: Leftover | None = None
    floor: Floor = 0.5
    within_budget: bool = False

    @property
    def method_arguments(self) -> dict[str, Any]:
        """For `allocation.allocate`. A dump would have only the name of a user's function."""
        return {name: getattr(self, name) for name in MethodSettings.model_fields}

    @model_validator(mode="after")
    def _fits_the_method(self) -> Self:
        if self.leftover and self.method not in FAIR_METHODS:
            raise InputError(f"leftover is for {', '.join(FAIR_METHODS)}, not {self.method}")
        if self.within_budget and self.method == "round-robin":
            raise InputError("round-robin knows no budgets, so within-budget is not for it")
        return self


class TrialSettings(Settings):
    """What an allocation or a plan may try out."""

    # Whatever a load of advertisers takes. It is no part of what is stored of the settings.
    with_: Annotated[Any, BeforeValidator(_orders_in)] = Field(default=None, exclude=True)
    without: Texts = ()
    label: Label | None = None

    @property
    def is_trial(self) -> bool:
        return self.with_ is not None or bool(self.without)


class RunSettings(TrialSettings, MethodSettings):
    """Everything that `fbsa allocate` can be told."""

    radius: Radius = 100
    slot: Duration = timedelta(hours=1)
    cycle: Cycle | None = None  # Day, or week if an order names days.
    since: Moment | None = None
    until: Moment | None = None
    count: Count = "people"
    payment: Payment = "prorata"
    gamma: float = Field(default=0.5, ge=0, le=1)
    flight: Flight | None = None
    smoothing: Duration | None = None
    keep: Keep | None = None

    @property
    def slot_seconds(self) -> int:
        return int(self.slot.total_seconds())

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.slot:
            raise InputError("a slot must last at least one second")
        if self.flight and self.cycle == "none":
            raise InputError("a flight plans recurring slots, so its cycle must be day or week")
        if self.smoothing is not None and not self.flight:
            raise InputError("smoothing belongs to a forecast, so it needs a flight")
        if self.keep and self.method not in FAIR_METHODS:
            raise InputError(f"keep is for {', '.join(FAIR_METHODS)}, not {self.method}")
        return self


class _PlanningSettings(Settings):
    """What a plan and a roll share."""

    method: Annotated[PlanMethod, BeforeValidator(_plan_method_in)] = "maximin"
    floor: Floor = 0.5
    slot: Duration = timedelta(hours=1)
    radius: Radius = 100
    since: Moment | None = None
    until: Moment | None = None
    smoothing: Duration | None = None
    leftover: PlanLeftover = "share"
    seed: Seed = 0

    @property
    def slot_seconds(self) -> int:
        return int(self.slot.total_seconds())

    @model_validator(mode="after")
    def _divides_a_day(self) -> Self:
        if not self.slot or CYCLE_SECONDS["day"] % self.slot_seconds:
            raise InputError("a plan's slots must divide a day evenly, as 15min, 1h or 1d do")
        return self


class PlanSettings(_PlanningSettings, TrialSettings):
    """Everything that `fbsa plan` can be told."""

    is_roll: ClassVar[bool] = False

    flight: Flight | None = None  # The span of the orders' dates.
    keep: Keep | None = None

    @property
    def most_fill(self) -> float:
        """How far leftover time may fill an order."""
        return float(self.leftover[:-1]) / 100 if self.leftover.endswith("%") else math.inf


class RollSettings(_PlanningSettings):
    """Everything that `fbsa roll` can be told."""

    days: Annotated[int, BeforeValidator(_days_in), Field(ge=1, le=MAX_FLIGHT_DAYS)] = 14
    from_: Moment | None = None
    leftover: PlanLeftover = "unsold"
    label: Label | None = None


class RolledSettings(PlanSettings):
    """A roll's, once its flight is known."""

    is_roll: ClassVar[bool] = True


class RebalanceSettings(Settings):
    run: RunId | None = None  # The plan on air.
    from_: Moment | None = None
    label: Label | None = None


Request = RunSettings | PlanSettings | RebalanceSettings | RollSettings
_KINDS: dict[str, type[Request]] = {
    "allocation": RunSettings,
    "plan": PlanSettings,
    "rebalance": RebalanceSettings,
    "roll": RollSettings,
}


class Targeting(Settings):
    """It is written as in a file of orders."""

    hours: Listed | None = None
    days: Listed | None = None
    zones: Listed | None = None
    attributes: Listed | None = None
    exclude: Listed | None = None
    billboards: Listed | None = None
    screens: Listed | None = None  # The same.
    segments: Listed | None = None


class Enquiry(Targeting):
    """The flags of `fbsa avails`."""

    flight: Flight
    unit: Literal["reach", "impressions", "plays", "share"] | None = None  # As the demand says.
    demand: float | str | None = None
    by: Literal["day", "screen"] | None = None
    from_: Moment | None = None
    category: str | None = None
    spot: SpotSeconds | None = None
    radius: Radius = 100


class ExportSettings(Settings):
    """The flags of `fbsa export`."""

    format: Literal["schedule", "playlist", "smil"] | None = None
    billboard: Texts = ()
    since: Moment | None = None
    until: Moment | None = None
    base_url: Annotated[str, BeforeValidator(_base_url_in)] | None = None


_Settings = TypeVar("_Settings", bound=Settings)


def checked(model: type[_Settings], /, **given: Any) -> _Settings:
    """Settings from names as flags or Python spell them. None means the default."""
    named = {name.replace("-", "_"): value for name, value in given.items() if value is not None}
    named = {name + "_" * keyword.iskeyword(name): builtin(one) for name, one in named.items()}
    try:
        return model(**named)
    except ValidationError as error:
        problems = (_problem(model, dict(problem)) for problem in error.errors())
        raise InputError(" ".join(problems)) from None


def requested(**given: Any) -> Request:
    """The settings of a queued run, which is an allocation unless its `kind` says otherwise."""
    kind = given.pop("kind", None) or "allocation"
    if kind not in _KINDS:
        raise InputError(f"Bad kind: it must be allocation, plan, rebalance or roll, not {kind!r}.")
    if callable(method := given.get("method")) or ":" in str(method):
        raise InputError(
            "The queue and schedules take only built-in methods: a worker never imports code."
            " Run a function of your own with `fbsa allocate`."
        )
    settings = checked(_KINDS[kind], **given)
    rows = getattr(settings, "with_", None)
    is_listed = isinstance(rows, list) and all(isinstance(row, Mapping) for row in rows)
    if rows is not None and not is_listed:  # Nobody is to read a worker's files through the queue.
        raise InputError('Bad with: it must be a list of rows, as in [{"name": "A", "demand": 9}].')
    return settings


def as_request(settings: Request) -> dict[str, Any]:
    values = settings.model_dump(mode="json", exclude_defaults=True)
    kind = next(name for name, model in _KINDS.items() if isinstance(settings, model))
    values |= {} if kind == "allocation" else {"kind": kind}
    return {name.strip("_").replace("_", "-"): value for name, value in values.items()}


def _problem(model: type[Settings], problem: dict[str, Any]) -> str:
    name = str(problem["loc"][0]).strip("_").replace("_", "-") if problem["loc"] else ""
    if problem["type"] == "extra_forbidden":
        known = [field.strip("_").replace("_", "-") for field in model.model_fields]
        near = difflib.get_close_matches(name, known) or known
        return f"There is no setting {name!r}. Did you mean {', '.join(near)}?"
    cause = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "missing":
        return f"--{name} is required."
    if problem["type"] != "value_error":
        cause = f"{cause.replace('Input should', 'it must')}, not {problem['input']!r}"
    return f"Bad {name or 'settings'}: {cause}."
