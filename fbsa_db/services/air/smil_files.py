"""Puts SMIL documents and the list of their media in a file, a zip or a folder."""

import hashlib
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from pathlib import Path

from fbsa_db.errors import InputError
from fbsa_db.files.exports.smil import MEDIA_LIST, Playlists
from fbsa_db.files.exports.tables import WRITERS
from fbsa_db.services.atomic_file import names_a_format, replacing, replacing_in

_MEDIA_FILE = "media.csv"
_ONE_SCREEN = (".smil", ".xml", ".smi")
_PLAIN = re.compile(r"[\w~][\w.~-]{0,149}", re.ASCII)
_RESERVED = re.compile(r"(?:con|prn|aux|nul|com\d|lpt\d)(?:\..*)?", re.IGNORECASE)


def check_output(output: Path, screens: int) -> None:
    if output.suffix.lower() in _ONE_SCREEN:
        if screens > 1:
            raise InputError(
                f"A SMIL file holds one screen, and there are {screens:,}. Choose one with"
                " --billboard, or give a folder or a .zip as the output."
            )
    elif names_a_format(output, ".zip"):
        raise InputError(f"SMIL goes to a .smil file, a .zip or a folder, not to {output}.")


def write_smil(
    output: Path, playlists: Playlists, documents: Iterator[tuple[str, bytes]], codes: list[str]
) -> None:
    """`codes` are all the screens that there are, so that a file's name is always the same."""
    suffix, files = output.suffix.lower(), _files(playlists, documents, _file_names(codes))
    if suffix in _ONE_SCREEN:
        [(_, document), (_, media)] = files
        with replacing(output) as file, replacing(output.with_suffix(f".{_MEDIA_FILE}")) as beside:
            file.write(document)
            beside.write(media)
    elif suffix == ".zip":
        with replacing(output) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files:
                archive.writestr(name, text)
    else:
        with replacing_in(output) as folder:
            for name, text in files:
                (folder / name).write_bytes(text)


def _files(
    playlists: Playlists, documents: Iterator[tuple[str, bytes]], names: dict[str, str]
) -> Iterator[tuple[str, bytes]]:
    for code, text in documents:
        yield f"{names[code]}.smil", text
    WRITERS[".csv"](media := io.BytesIO(), MEDIA_LIST, iter([playlists.media_list()]))
    yield _MEDIA_FILE, media.getvalue()


def _file_names(codes: list[str]) -> dict[str, str]:
    """In plain ASCII, and all different, also where the file system ignores case."""
    owners: dict[str, str] = {}
    for code in codes:
        if _PLAIN.fullmatch(code) and not _RESERVED.fullmatch(code):
            owners.setdefault(code.lower(), code)
    names = {code: code for code in owners.values()}
    for code in (one for one in codes if one not in names):
        letters = unicodedata.normalize("NFKD", code).encode("ascii", "ignore").decode()
        name = re.sub(r"\W+", "-", letters).strip("-")[:60] or "screen"
        name += f"_{hashlib.sha256(code.encode()).hexdigest()[:10]}"
        while owners.setdefault(name.lower(), code) != code:
            name += "_"
        names[code] = name
    return names
