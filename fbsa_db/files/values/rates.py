"""The periods that rates and audiences are given for."""

import re

from fbsa_db.files.headings import english_words
from fbsa_db.files.values.terms import says_nothing

MONTH = 365.25 / 12
_DAYS = {
    r"hours?|hourly|hrs?": 1 / 24,
    r"days?|daily": 1,
    r"weeks?|weekly|wks?|wkly|pw": 7,
    r"fortnight(?:ly)?|biweekly": 14,
    r"months?|monthly|mo|mths?|pcm": MONTH,
    r"quarter(?:ly)?": 3 * MONTH,
    r"years?|yearly|yrs?|annual(?:ly)?|annum": 12 * MONTH,
}
_NUMBERS = {"one": "1", "two": "2", "three": "3", "four": "4"}


def days_in(text: str) -> float | None:
    """The one period that it names, as in `Rate (4 wks)`, `4W` or `monthly`."""
    if re.search(r"(?i)\b(?:semi|half|twice|other|bi[- ]?(?:month|annual|year))", text):
        return None
    text = re.sub(r"(?i)\bbi[- ]weekly", "fortnightly", text)
    text = re.sub(r"(?i)(?<=\d)[-\s]?[wd]\b", lambda found: _spelled(found[0]), text)
    text = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)|(?i:(?<=per)(?=[dhwmy]))", " ", text)
    words = [_NUMBERS.get(word, word) for word in english_words(text)]
    found = {
        days * (int(before) if re.fullmatch(r"[1-9]\d{0,2}", before) else 1)
        for before, word in zip(["", *words], words, strict=False)
        for pattern, days in _DAYS.items()
        if re.fullmatch(pattern, word)
    }
    return found.pop() if len(found) == 1 else None


def parse_period(text: str, heading: str) -> float | None:
    """In days. A bare number is in the heading's unit."""
    if says_nothing(text):
        return None
    days = (days_in(heading) or 0) * int(text) if text.isdecimal() else days_in(text)
    if not days or len(text) > 30 or re.search(r"\d[.,]\d", text):
        raise ValueError(text)
    return days


def split_rate(text: str) -> tuple[str, float | None]:
    """`€6,720 / 4 weeks` as the amount and the days."""
    parts = re.split(
        r"(?i)\s*(?:/|\(|\b(?:per|a|for|pro|par|por)\b)\s*|\s+(?=[a-z]+ly$|pcm$|pw$)",
        text,
        maxsplit=1,
    )
    days = days_in(parts[-1]) if len(parts) == 2 else None
    return (parts[0], days) if days else (text, None)


def _spelled(letter: str) -> str:
    return " weeks" if letter.lower().endswith("w") else " days"
