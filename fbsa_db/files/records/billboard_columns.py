"""Which columns of a billboards file play which role."""

from collections.abc import Mapping

from fbsa_db.files.findings import OpenDoubt
from fbsa_db.files.formats.table import Table
from fbsa_db.files.headings import is_named
from fbsa_db.files.kinds.billboard import RATE_PERIODS, Billboard
from fbsa_db.files.matching import Mapper
from fbsa_db.files.options import BillboardOptions
from fbsa_db.files.records.place_columns import map_place
from fbsa_db.files.roles import column_flag
from fbsa_db.files.values import rates, sizes
from fbsa_db.files.values.compass import is_direction
from fbsa_db.files.values.whereabouts import Whereabouts

_NAMES = 2  # The tier of `id` that holds names, not codes.
_SIDES = ("width", "height")
_PERIOD_LENGTH = r"(?:rate|billing)?(?:period|cycle|term)(?:length|count|duration)?"
_EITHER_WAY = r".*(?:direction|dir|heading|bound)|traffic(?:flow)?|flow|course|facing"


def map_billboards(
    table: Table, options: BillboardOptions, market: Whereabouts, stored: Mapping[str, Billboard]
) -> Mapper:
    mapper = Mapper(table, Billboard.roles(), options, Billboard.SUBJECT)
    map_place(mapper, options, market)
    # So that an empty column of a vendor's form does not clear what another file gave.
    for role in ("size", *_SIDES, "rate", *list(RATE_PERIODS)[1:], "spot_and_loop"):
        if role not in mapper.given and role in mapper.columns and not mapper.sample(role).cells:
            del mapper.columns[role]
    _map_size(mapper)
    if not mapper.columns.keys() & {"size", *_SIDES}:
        mapper.release("size_unit")
    _map_rate(mapper)
    if not {"opens", "closes"} <= mapper.columns.keys():
        mapper.release("opens", "closes")
    if len({"loop_seconds", "spot_seconds"} & mapper.columns.keys()) != 1:
        mapper.release("spots_per_loop")
    if "id" not in mapper.given:
        # A frame's id is the billboard's before it is the player's.
        for role in {"id", "player_ref"} - mapper.given.keys():
            mapper.columns.pop(role, None)
        _map_id(mapper, stored)
        if mapper.is_open("player_ref"):
            mapper.serve("player_ref")
    _note_directions(mapper)
    return mapper


def _map_id(mapper: Mapper, stored: Mapping[str, Billboard]) -> None:
    """What the market goes by; else a code before a name, and either before a row number."""
    samples, named = mapper.samples, mapper.named("id")
    places = len(mapper.sample("latitude" if "latitude" in mapper.columns else "geometry").distinct)
    # `TAB ID: to be measured` is no id, if the column beside it is one.
    named = [name for name in named if 2 * len(samples[name].distinct) > places] or named
    alike = [
        name
        for name in mapper.lookalikes("id")
        if name not in named
        and len(samples[name].distinct) >= places
        and not _counts_rows(mapper, name)
    ]
    best = mapper.best("id", named)
    if named and not _is_code(mapper, named[0]):
        best = [name for name in best if not _is_code(mapper, name)]
    codes = [name for name in named if _is_code(mapper, name) and not _counts_rows(mapper, name)]
    if best and not _is_code(mapper, best[0]):
        if not _goes_by(mapper, best[0], [*codes, *alike], stored):
            best = mapper.best("id", codes) or [*best, *alike]
    elif best and _counts_rows(mapper, best[0]) and not is_named(best[0], ".*id"):
        best = list(dict.fromkeys([*best, *codes]))
    elif not best and alike:
        mapper.notes.append(f"If {samples[alike[0]]} is the id, add {column_flag('id', alike[0])}.")
    mapper.take("id", *best or mapper.headed("id")[:1])


def _goes_by(mapper: Mapper, name: str, codes: list[str], stored: Mapping[str, Billboard]) -> bool:
    """Whether a market has these names as its ids, and so their codes only as attributes."""
    attributes = {attribute for one in stored.values() for attribute in one.attributes}
    if name not in attributes and attributes.intersection(codes):
        return True
    is_known = {one: bool(stored.keys() & mapper.samples[one].cells) for one in (name, *codes)}
    return is_known.pop(name) and not any(is_known.values())


def _is_code(mapper: Mapper, name: str) -> bool:
    return mapper.scores[name]["id"].tier < _NAMES or "#" in name


def _counts_rows(mapper: Mapper, name: str) -> bool:
    cells = mapper.samples[name].cells
    return cells == [str(number) for number in range(1, len(cells) + 1)]


def _map_size(mapper: Mapper) -> None:
    """A column that only has the name of a size (pixels, or `Area: Soho`) stays an attribute."""
    columns, samples = mapper.columns, mapper.samples
    if mapper.given.get("size") == "" and "width" not in mapper.given:
        mapper.release(*_SIDES)
    if any(mapper.given.get(role) for role in _SIDES):
        for role in _SIDES:
            mapper.require(role)
        return
    sides = [[columns[role]] if role in columns else mapper.lookalikes(role) for role in _SIDES]
    if columns.keys() >= set(_SIDES) and all(_is_in_pixels(mapper, role) for role in _SIDES):
        mapper.notes.append(
            f"Not used: {mapper.shown([*sides[0], *sides[1]], ' and ')} look like pixels."
        )
    elif columns.keys() >= set(_SIDES) or "size" in columns:
        return
    elif all(sides):
        for role, names in zip(_SIDES, sides, strict=True):
            mapper.ask(role, names)
    for role in _SIDES:
        columns.pop(role, None)
    plain = [name for name in mapper.unused() if samples[name].share(sizes.has_two_lengths)]
    mapper.infer("size", [name for name in mapper.lookalikes("size") if name in plain][:1])


def _is_in_pixels(mapper: Mapper, role: str) -> bool:
    sample = mapper.sample(role)
    return not sizes.unit_in(sample.heading) and sample.share(lambda text: float(text) >= 240) == 1


def _map_rate(mapper: Mapper) -> None:
    """A rate is nothing without its period."""
    columns = mapper.columns
    if mapper.given.get("cost_per_hour") == "":
        mapper.release(*(one for one in (*RATE_PERIODS, "rate") if not mapper.given.get(one)))
    if columns.keys() & RATE_PERIODS or mapper.given.get("rate") == "":
        mapper.release("rate", "rate_period")
        return

    def has_period(name: str) -> bool:
        in_cells = mapper.samples[name].share(lambda text: rates.split_rate(text)[1])
        return bool(rates.days_in(name) or in_cells or "rate_period" in columns)

    names = [columns["rate"]] if "rate" in columns else mapper.lookalikes("rate")
    if names and not any(map(has_period, names)):
        mapper.ask("rate_period", mapper.lookalikes("rate_period"))
    lengths = [name for name in mapper.unused() if is_named(name, _PERIOD_LENGTH)]
    if {"rate", "rate_period"} <= columns.keys() and lengths and "rate_period" not in mapper.given:
        both = [lengths[0], columns["rate_period"]]
        raise OpenDoubt(
            f"{mapper.table.name}: {mapper.shown(both, ' and ')} may"
            " be one period. Write it in one cell, as in 4 weeks, or choose with --column"
            " rate_period=NAME.",
            column={"rate_period": columns["rate_period"]},
        )
    if "rate" in columns and (has_period(names[0]) or "rate" in mapper.given):
        if not has_period(names[0]):
            mapper.require("rate_period")
        return
    columns.pop("rate", None)
    mapper.ask("rate", list(filter(has_period, mapper.lookalikes("rate"))))
    mapper.release("rate", "rate_period")
    for name in names[:1]:
        mapper.notes.append(
            f"Warning: {mapper.samples[name]} names no period, so it is only an attribute. If it is"
            f" per hour, add {column_flag('cost_per_hour', name)}; likewise"
            f" {', '.join(list(RATE_PERIODS)[:0:-1])}."
        )


def _note_directions(mapper: Mapper) -> None:
    for name in mapper.unused() if mapper.is_open("facing") else []:
        sample = mapper.samples[name]
        if is_named(name, _EITHER_WAY) and sample.share(
            lambda text: is_direction(text, of_traffic=True)
        ):
            points = f"If it is where the screen points, add {column_flag('facing', name)}. "
            mapper.notes.append(
                f"{name!r} could mean either way, so it is only an attribute."
                f" {points * bool(sample.share(is_direction))}If it is where the traffic that sees"
                f" the screen is going, add {column_flag('traffic', name)}."
            )
