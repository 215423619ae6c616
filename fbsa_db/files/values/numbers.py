"""Numbers as people write them: 1,234.5 and 1.234,5 and $1 234."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fbsa_db.arrays import Bools, Floats
from fbsa_db.files.findings import OpenDoubt
from fbsa_db.files.formats.table import Chunk, Table, mask
from fbsa_db.files.headings import NOT_GIVEN, has_word
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.values.terms import RATIO, UNDECIDED

_CURRENCY = r"(?:[a-z]{0,2}\p{Sc}|usd|eur|gbp|chf|cad|aud|hkd|jpy|inr|cny|sek|nok|dkk|pln|kr\.?|zł)"
# As a heading gives them, in `Budget (k€)` or `Impressions (000s)`.
_HEADING_SCALES = {
    r"[('’€$£] ?000\b|\b000'?s|(?<!per )\bthousands\b": 1e3,
    r"\([€$£]? ?k ?[€$£]?\)|\bk ?[€$£]|\b[kt]eur\b": 1e3,
    r"\bmillions?\b|\bmio\b|\([€$£] ?m\)|\(m ?[€$£]\)": 1e6,
    r"(?<![a-z])(?<!per )(?:cents|pence)\b": 0.01,
    r"(?<![a-z])micros\b": 1e-6,
}
_SCALES = {r"k|thousand": 1e3, r"m|mn|mio\.?|mln|million": 1e6, r"bn?|billion": 1e9}
_EXPONENT = r"^[-+]?\d+(?:\.\d+)?e[-+]?\d+$"
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_WRITTEN_WITH = {
    "point": r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$",
    "comma": r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[-+]?\d+)?$",
}


def matches(text: pa.Array, pattern: str) -> Bools:
    return mask(pc.match_substring_regex(text, pattern, ignore_case=True))


def narrow(text: pa.Array) -> pa.Array:
    """With full-width digits, letters and signs as the usual ones."""
    if not pc.string_is_ascii(text).false_count:
        return text
    is_wide = pc.match_substring_regex(text, r"[\x{ff01}-\x{ff5e}]")
    return pc.if_else(is_wide, pc.utf8_normalize(text, "NFKC"), text)


def floats(values: pa.Array) -> Floats:
    """A writable copy, with NaN for null."""
    return np.array(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def is_numeric(values: pa.Array) -> bool:
    kind = values.type
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def is_blank(chunk: Chunk, column: str) -> Bools:
    text = chunk.text(column)
    return mask(text.is_null()) | matches(text, f"^(?:{NOT_GIVEN})$")


def is_undecided(chunk: Chunk, column: str) -> Bools:
    """Blank, or such as `TBD`."""
    return is_blank(chunk, column) | matches(chunk.text(column), f"^(?:{UNDECIDED})$")


def is_error(chunk: Chunk, column: str) -> Bools:
    """A spreadsheet's #REF!, #N/A and the like."""
    values = chunk[column]
    if not pa.types.is_string(values.type) or not pc.any(pc.starts_with(values, "#")).as_py():
        return np.zeros(len(values), bool)
    return matches(values, r"^#(?:n/a|n/?v|n/d|[\pL/0]+[!?]|[¡¿].+[!?]|#+)$")


def reject_errors(chunk: Chunk, columns: Iterable[str]) -> None:
    for column in columns:
        chunk.reject(is_error(chunk, column), column, "the cell holds a spreadsheet's error")


class Numbers:
    """Reads a table's numbers. Each column's decimal mark is settled once."""

    def __init__(self, table: Table, options: LoadOptions, *, scaled: bool = True) -> None:
        """Where they are `scaled`, 2k and 1.5M are numbers. Lengths are not: 6m is metres."""
        self.delimiter, self.given, self.scaled = table.delimiter, options.decimal, scaled
        self.marks: dict[str, str] = {}

    def read(
        self, chunk: Chunk, column: str, *, required: bool = True, small: bool = False
    ) -> Floats:
        """The numbers, rejecting rows that have none. A `small` number has no thousands."""
        numbers = self.parse(chunk, column, small=small)
        if (bad := ~np.isfinite(numbers)).any():
            blank = is_blank(chunk, column)
            chunk.reject(bad & ~blank, column, "not a number")
            chunk.reject(blank & required, column, "the value is missing")
            numbers[bad] = np.nan
        return numbers

    def parse(self, chunk: Chunk, column: str, *, small: bool = False) -> Floats:
        usual = _scale_in(chunk, column) if self.scaled and not small else 1
        values = chunk[column]
        if is_numeric(values) or (
            pa.types.is_string(values.type) and not pc.ascii_is_decimal(values).false_count
        ):
            return floats(values) * usual
        if small:
            try:
                return floats(values)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                pass
        text = _bare(chunk.text(column))
        percent, scales = matches(text, "%$") & small, np.full(len(text), float(usual))
        if self.scaled and not small and matches(text, "[a-z.]$").any():
            for word, scale in _SCALES.items():
                scales[matches(text, pattern := rf"(\d)\pZ?(?:{word})$")] = scale
                text = pc.replace_substring_regex(text, pattern, r"\1")
        if small:
            text = pc.replace_substring_regex(pc.replace_substring(text, ",", "."), "[%°]$", "")
        mark = "point" if small else self._mark(chunk, column, text)
        has_exponent = matches(text, _EXPONENT)
        valid = matches(text, _WRITTEN_WITH[mark]) | has_exponent
        tidy = pc.replace_substring(text, "," if mark == "point" else ".", "")
        tidy = pc.if_else(has_exponent, text, pc.replace_substring(tidy, ",", "."))
        return np.asarray(
            floats(pc.if_else(valid, tidy, None)) * scales / np.where(percent, 100, 1)
        )

    def _mark(self, chunk: Chunk, column: str, text: pa.Array) -> str:
        if mark := self.given or self.marks.get(column) or _evidence([text]):
            self.marks[column] = mark
            return mark
        unclear = text.filter(matches(text, _AMBIGUOUS))
        if not len(unclear):
            return "point"
        others = [chunk[name] for name in chunk.data.column_names]
        mark = _evidence([_bare(one[:2000]) for one in others if pa.types.is_string(one.type)])
        has_comma = matches(unclear, ",").any()
        if not mark and (self.delimiter == "," or (self.delimiter != ";" and not has_comma)):
            mark = "point"
        if not mark:
            raise OpenDoubt(
                f"{chunk.file}, column {column!r}: {unclear[0].as_py()} could have decimals or"
                " thousands. Say which mark is for decimals: --decimal point or --decimal comma.",
                decimal="comma" if self.delimiter == ";" else "point",
            )
        self.marks[column] = mark
        return mark


def read_shares(chunk: Chunk, column: str, numbers: Numbers, rows: Bools) -> Floats:
    """`20%`, `1 in 5` or 0.2; and 20, if the heading or the other bare numbers say percent."""
    shares, is_bare = numbers.parse(chunk, column, small=True), np.ones(len(rows), bool)
    for row, text in enumerate(chunk.text(column).to_pylist()):
        if ratio := re.fullmatch(RATIO, text or ""):
            shares[row] = int(ratio[1]) / int(ratio[2])
        is_bare[row] = not ratio and "%" not in (text or "")
    bare = shares[rows & is_bare & np.isfinite(shares)]
    says_percent = re.search("%|percent|pct", column, re.IGNORECASE)
    # A spreadsheet shows 20% and holds 0.2, whatever the heading.
    if (bare > 1).any() and (says_percent or (bare >= 1).all()):
        shares = np.where(is_bare, shares / 100, shares)
        chunk.findings.note(f"Bare numbers in {column!r} were read as percent.")
    given = rows & ~is_blank(chunk, column)
    is_count = has_word(column, "slots|spots|plays|seconds") and not says_percent
    chunk.reject(given & is_bare & is_count, column, "not a share; write 1 spot of 6 as 1 in 6")
    chunk.reject(given & ~(shares > 0), column, "not a share such as 20%, 0.2 or 1 in 5")
    chunk.reject(given & (shares > 1), column, "the share is over 100%")
    return np.where(given, shares.round(12), np.nan)


def _scale_in(chunk: Chunk, column: str) -> float:
    for pattern, scale in _HEADING_SCALES.items():
        if re.search(pattern, column, re.IGNORECASE):
            chunk.findings.note(f"By its heading, {column!r} was multiplied by {scale:,.7g}.")
            return scale
    return 1


def _bare(text: pa.Array) -> pa.Array:
    """Without currency signs, and without spaces or apostrophes between thousands."""
    text = pc.replace_substring(pc.utf8_lower(pc.utf8_trim_whitespace(narrow(text))), "−", "-")
    if not matches(text, r"[^-+\d.,]").any():
        return text
    text = pc.replace_substring_regex(text, rf"^(-?){_CURRENCY}\pZ*|\pZ*{_CURRENCY}$|[.,]-$", r"\1")
    is_grouped = matches(text, r"^[-+]?\d{1,3}(?:[\pZ'’]\d{3})+(?:[.,]\d*)?$|^[\d.,]+\pZ%$")
    return pc.if_else(is_grouped, pc.replace_substring_regex(text, r"[\pZ'’]", ""), text)


def _evidence(columns: list[pa.Array]) -> str | None:
    """The mark that more values can only be read with."""
    lead = 0
    for text in columns:
        point, comma = (matches(text, pattern) for pattern in _WRITTEN_WITH.values())
        lead += int((point & ~comma & ~matches(text, _EXPONENT)).sum()) - int(
            (comma & ~point).sum()
        )
    return "point" if lead > 0 else "comma" if lead < 0 else None
