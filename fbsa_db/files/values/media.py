"""The names of ads' files, as playlists write them and logs give them back."""

import hashlib
import re
import unicodedata

FILLER = "filler.jpg"


def files_in(creative: str | None) -> list[str]:
    """SQL has this in fbsa.files_in."""
    return [one.strip() for one in (creative or "").split(";") if one.strip()]


def default_files(name: str) -> list[str]:
    """For an order with no creative. It gets the first that is no other's; the last never is."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", letters).strip("-")[:60] or "ad"
    # A plain name has no dot of its own, so it cannot look like one with a hash.
    hashed = f"{stem}.{hashlib.sha256(name.encode()).hexdigest()[:10]}.jpg"
    is_plain = stem == name and f"{name}.jpg".lower() != FILLER
    return [f"{name}.jpg", hashed] if is_plain else [hashed]
