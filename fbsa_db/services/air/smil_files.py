"""Playlists as SMIL, within what the common signage players can read. See docs/playlists.md."""

import hashlib
import re
import zipfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote
from xml.sax.saxutils import quoteattr

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fbsa_db.errors import InputError
from fbsa_db.services.atomic_file import names_a_format, replacing, replacing_in

FILLER = "filler.jpg"
_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<smil>
<head><layout>
<root-layout width="1920" height="1080"/>
<region regionName="main" left="0" top="0" width="1920" height="1080"/>
</layout></head>
<body><par repeatCount="indefinite">
"""
_TAIL = "</par></body>\n</smil>\n"
_VIDEO = re.compile(r"\.(?:mp4|m4v|mov|webm|mkv|avi|mpe?g|wmv|ogv|ts)(?:[?#].*)?$", re.IGNORECASE)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_RESERVED = re.compile(r"(?:con|prn|aux|nul|com\d|lpt\d)(?:\..*)?", re.IGNORECASE)


def write_smil(output: Path, codes: list[str], tables: Iterator[pa.Table]) -> None:
    """`tables` hold rows of the view `playlist`, in order, with no billboard in two of them."""
    suffix, documents = output.suffix.lower(), _documents(codes, tables)
    if suffix in (".smil", ".xml", ".smi"):
        if len(codes) > 1:
            raise InputError(
                f"A SMIL file holds one screen, and there are {len(codes):,}. Choose one with"
                " --billboard, or give a folder or a .zip as the output."
            )
        with replacing(output) as file:
            file.writelines(text for _, text in documents)
    elif suffix == ".zip":
        with replacing(output) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in documents:
                archive.writestr(name, text)
    elif names_a_format(output):
        raise InputError(f"SMIL goes to a .smil file, a .zip or a folder, not to {output}.")
    else:
        with replacing_in(output) as folder:
            for name, text in documents:
                (folder / name).write_bytes(text)


def _documents(codes: list[str], tables: Iterator[pa.Table]) -> Iterator[tuple[str, bytes]]:
    """Each screen's file name and text. One that is closed throughout gets an empty playlist."""
    names = _file_names(codes)
    for table in tables:
        start = 0
        for screen in pc.value_counts(table["billboard"]).to_pylist():
            body = "".join(_stretches(table.slice(start, screen["counts"])))
            yield names.pop(screen["values"]), f"{_HEAD}{body}{_TAIL}".encode()
            start += screen["counts"]
    for name in names.values():
        yield name, f"{_HEAD}{_TAIL}".encode()


def _stretches(rows: pa.Table) -> Iterator[str]:
    """One screen's loops, each for as long as it stays the same."""
    length = pc.max(rows["position"]).as_py() + 1
    seconds = max(int(rows["spot_seconds"][0].as_py() + 0.5), 1)
    coded = rows["advertiser"].combine_chunks().dictionary_encode(null_encoding="encode")
    loops = coded.indices.to_numpy()
    examples = rows.take(np.unique(loops, return_index=True)[1]).to_pylist()
    media = [_medium(one["advertiser"], one["creative"], seconds) for one in examples]
    begins, ends = (rows[name].to_numpy()[::length] for name in ("starts_local", "ends_local"))
    # A player knows only its wall clock, so an hour that the clock repeats is given once.
    ends = np.maximum.accumulate(ends)
    begins = np.maximum(begins, np.append(begins[0], ends[:-1]))
    is_shown = begins < ends
    loops = loops.reshape(-1, length)[is_shown]
    begins, ends = (np.datetime_as_string(one[is_shown], "s") for one in (begins, ends))
    is_new = np.ones(len(loops) + 1, bool)
    is_new[1:-1] = (loops[1:] != loops[:-1]).any(axis=1) | (begins[1:] != ends[:-1])
    for first, after in pairwise(np.flatnonzero(is_new)):
        yield f'<par begin="wallclock({begins[first]})" end="wallclock({ends[after - 1]})">\n'
        yield '<seq repeatCount="indefinite">\n'
        yield from map(media.__getitem__, loops[first].tolist())
        yield "</seq></par>\n"


def _medium(advertiser: str | None, creative: str | None, seconds: int) -> str:
    source = creative or (f"{_escaped(advertiser)}.jpg" if advertiser else FILLER)
    tag = "video" if _VIDEO.search(source) else "img"
    source, title = (
        quoteattr(_NOT_IN_XML.sub("\ufffd", one)) for one in (source, advertiser or "")
    )
    named = f" title={title}" if advertiser else ""
    return f'<{tag} src={source} dur="{seconds}s" region="main"{named}/>\n'


def _escaped(name: str) -> str:
    return re.sub(r"^[.\-]", lambda first: f"%{ord(first[0]):X}", quote(name, safe=""))


def _file_names(codes: list[str]) -> dict[str, str]:
    """All different, also where the file system ignores case."""
    names, taken = {}, set()
    for code in codes:
        name = _escaped(code)
        if len(name) > 150 or name.lower() in taken or _RESERVED.fullmatch(name):
            name = (
                f"{name[:150].replace('.', '%2E')}+{hashlib.sha256(code.encode()).hexdigest()[:8]}"
            )
        taken.add(name.lower())
        names[code] = f"{name}.smil"
    return names
