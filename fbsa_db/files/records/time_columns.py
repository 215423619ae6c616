"""Which columns say when: a start and perhaps an end, each in one column or in two."""

from fbsa_db.files.headings import has_word, is_named
from fbsa_db.files.kinds.where_and_when import CLOCK, TIME
from fbsa_db.files.matching import Mapper
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.values.times import are_dates


def map_times(mapper: Mapper, options: LoadOptions, *, needs_start: bool = True) -> None:
    """A date column alone holds the whole time. An end without a date is on the start's."""
    columns, samples = mapper.columns, mapper.samples
    release_others(mapper, options)
    for role in ("time", "end_time"):
        # Of one time in UTC and the same on the local clock, the first cannot be misread.
        tied = mapper.ties.get(role, [])
        in_utc = [name for name in tied if has_word(name, "utc|gmt")]
        if len(in_utc) == 1 and all(has_word(name, "utc|gmt|local") for name in tied):
            mapper.take(role, *in_utc)
    if needs_start and not {"time", "date"} & columns.keys():
        # Where there is no other, the time at which a row was made will do.
        _ = mapper.infer("time") or mapper.infer("date") or mapper.infer("time", _timed(mapper))
    if "time" in columns and samples[columns["time"]].share_like(CLOCK):
        mapper.infer("date")
    if "end_time" in columns and samples[columns["end_time"]].share_like(CLOCK):
        mapper.ask("end_date", mapper.lookalikes("end_date"))
    for clock, date in (("end_time", "end_date"), ("time", "date")):
        if date in columns and clock not in columns:
            if are_dates(samples[columns[date]]):
                mapper.ask(clock)
            mapper.move(date, clock)
    if needs_start:
        mapper.require("time")


def release_others(mapper: Mapper, options: LoadOptions) -> None:
    """--times-in overrules a column of zones, and `From` and `To` may be streets."""
    if options.times_in and "timezone" not in mapper.given:
        mapper.release("timezone")
    for role in mapper.columns.keys() & {"time", "end_time"} - mapper.given.keys():
        sample = mapper.sample(role)
        if is_named(sample.heading, "from|to") and sample.cells and not TIME.fit(sample):
            del mapper.columns[role], mapper.scores[sample.heading][role]


def _timed(mapper: Mapper) -> list[str]:
    return [name for name in mapper.unused() if TIME.tells and TIME.tells(mapper.samples[name])]
