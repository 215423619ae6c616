"""The flags of `fbsa order add` and `set`, and the order that they make."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from fbsa_db.arguments import several
from fbsa_db.errors import InputError
from fbsa_db.files.kinds.order import UNTIL, Order, targeting_in
from fbsa_db.files.options import MAX_ID_LENGTH
from fbsa_db.files.values.flags import date_in, demand_in, number_in, text_in
from fbsa_db.files.values.terms import UNSOLD
from fbsa_db.settings import Targeting

# The flags that are one field each.
_FIELDS = {"spot": "spot_seconds"} | {
    name: name for name in ("client", "creative", "priority", "category")
}


def name_in(given: object) -> str:
    if not 0 < len((name := text_in(given)).encode()) <= MAX_ID_LENGTH:
        raise InputError(f"an order's name must have 1 to {MAX_ID_LENGTH} bytes")
    return name


def _or_empty(read: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(lambda given: read(given) if str(given).strip() else "")


def _as_column(name: str) -> Callable[[Any], Any]:
    role = Order.roles()[name]

    def read(given: object) -> Any:
        try:
            value = role.parse and role.parse(text_in(given), name)
        except ValueError:
            value = UNSOLD[0]
        if value in UNSOLD:
            raise InputError(f"{given!r} is not like {role.like}")
        return "" if value is None else value

    return read


def _flight_in(given: Any) -> tuple[str | None, str | None]:
    """An end that is left out stays as it is."""
    ends = re.split(UNTIL, given.strip()) if isinstance(given, str) else several(given)
    if len(ends) != 2 or not any(ends):
        raise InputError(f"{given!r} is not two dates such as 2027-03-01..2027-03-31")
    first, last = (_day_in(end) if end else None for end in ends)
    return first, last


def _day_in(given: object) -> str:
    return date_in(given).isoformat()


def _files_in(given: Any) -> str:
    return "; ".join(map(text_in, several(given)))


_Text = Annotated[str, BeforeValidator(text_in)]


class OrderSettings(Targeting):
    """The flags of `fbsa order add`. None is not given, and empty text is an empty cell."""

    flight: Annotated[tuple[str | None, str | None], BeforeValidator(_flight_in)] | None = None
    demand: Any = None  # Its meaning depends on the unit, which may be the stored one.
    unit: Annotated[str, BeforeValidator(_as_column("unit"))] | None = None
    client: _Text | None = None
    price: Annotated[Any, _or_empty(number_in)] = None
    cpm: Annotated[Any, _or_empty(number_in)] = None
    hold: Annotated[str, _or_empty(_day_in)] | None = None
    spot: Annotated[Any, _or_empty(_as_column("spot_seconds"))] = None
    creative: Annotated[str, BeforeValidator(_files_in)] | None = None
    priority: Annotated[Any, _or_empty(_as_column("priority"))] = None
    category: _Text | None = None
    move_others: bool = False
    overbook: bool = False


class AmendmentSettings(OrderSettings):
    """The flags of `fbsa order set`."""

    name: Annotated[str, BeforeValidator(name_in)] | None = None
    status: Annotated[str, BeforeValidator(_as_column("status"))] | None = None

    @model_validator(mode="after")
    def _holds_only_a_hold(self) -> Self:
        if self.hold and self.status not in (None, "held"):
            raise InputError(f"--hold makes a hold, so it cannot go with --status {self.status}")
        return self


def order_from(
    flags: AmendmentSettings, before: Order | None, is_unseen: Callable[[str], bool]
) -> Order:
    """`is_unseen` tells the attributes that the seller cannot see, and so cannot clear."""
    if before is None:
        for name in ("flight", "demand"):
            if getattr(flags, name) is None:
                raise InputError(f"--{name} is required for a new order.")
        if not all(flags.flight or ()):
            raise InputError("Bad flight: a new order needs its first and its last day.")
    order = before or Order(demand=1)
    values = _demand(flags, before) | _status(flags, order) | _targeting(flags, order, is_unseen)
    values |= _price(flags, order, values.get("unit", order.unit))
    for flag, name in _FIELDS.items():
        if (value := getattr(flags, flag)) is not None:
            values[name] = getattr(Order, name) if value == "" else value
    if flags.flight:
        first, last = flags.flight[0] or order.starts_on, flags.flight[1] or order.ends_on
        if first and last and last < first:
            raise InputError(f"Bad flight: it ends on {last}, before it starts on {first}.")
        values |= {"starts_on": first, "ends_on": last}
    return replace(order, **values, retired=False)


def has_lapsed(order: Order, today: date) -> bool:
    return order.status == "held" and (order.hold_until or "9") < str(today)


def _demand(flags: OrderSettings, before: Order | None) -> dict[str, Any]:
    if flags.demand is None:
        if before and flags.unit not in (None, before.unit):
            raise InputError(
                f"Bad unit: the order's demand is in {before.unit}, so give --demand in"
                f" {flags.unit} too."
            )
        return {}
    try:
        amount, unit = demand_in(flags.demand, flags.unit)
        if before and not flags.unit and unit != "share":
            if before.unit == "share" and amount >= 1:
                raise InputError(
                    f"the order is a share, so write one such as 20%, or give the --unit of"
                    f" {flags.demand}"
                )
            amount, unit = demand_in(flags.demand, before.unit)
    except InputError as error:
        raise InputError(f"Bad demand: {error}.") from None
    return {"demand": amount, "unit": unit}


def _price(flags: OrderSettings, order: Order, unit: str) -> dict[str, Any]:
    """Each of the two flags clears the other, so that a price of 0 is nothing to pay."""
    has_price, has_cpm = (one not in (None, "") for one in (flags.price, flags.cpm))
    if has_price and has_cpm:
        raise InputError("Give --price or --cpm, not both.")
    budget = flags.price if has_price else 0 if has_cpm or flags.price == "" else order.budget
    cpm = flags.cpm if has_cpm else None if has_price or flags.cpm == "" else order.cpm
    if unit == "share" and cpm is not None and not budget and (has_cpm or order.unit != unit):
        raise InputError("A share has no thousands, so a CPM is no price for it. Give --price.")
    return {"budget": budget, "cpm": cpm}


def _status(flags: AmendmentSettings, order: Order) -> dict[str, Any]:
    status = "held" if flags.hold else flags.status or order.status
    if flags.hold is None and status == order.status:
        return {}
    return {"status": status, "hold_until": flags.hold or None}


def _targeting(
    flags: OrderSettings, order: Order, is_unseen: Callable[[str], bool]
) -> dict[str, Any]:
    parsed = targeting_in(vars(flags))
    given = {name for name in parsed if getattr(flags, name, None) is not None}
    given |= {"circles"} if "zones" in given else set()
    given |= {"billboards"} if flags.screens is not None else set()
    values = {name: parsed[name] for name in given}
    # The two flags share a field. Each replaces its own part, and any value that it names.
    replaced = {False: flags.attributes is not None, True: flags.exclude is not None}
    named = [wish[:2] for wish in parsed["attributes"]]
    staying = [
        wish
        for wish in order.attributes
        if is_unseen(wish[0]) or not (replaced[wish[2]] or wish[:2] in named)
    ]
    return values | {"attributes": sorted(staying + parsed["attributes"])}
