"""Finds the files behind the paths that a user gives: folders, zip archives and remote places."""

import gzip
import hashlib
import os
import re
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast
from urllib.parse import unquote

from fbsa_db.errors import InputError
from fbsa_db.files.formats.remote import open_remote, reaching
from fbsa_db.files.options import max_unpacked_bytes

KINDS = {
    "text": (".csv", ".tsv", ".txt", ".tab", ".psv"),
    "excel": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "parquet": (".parquet", ".geoparquet", ".pq", ".parq"),
    "json": (".json", ".jsonl", ".ndjson"),
    "gis": (".geojson", ".geojsonl", ".gpkg", ".shp", ".gpx", ".kml"),
}
# garlic-player numbers its older logs, and marks the one that it is sending.
XML_LOGS = re.compile(r".*\.xml(?:\.\d+|\.sending)?(?:\.gz)?", re.IGNORECASE)
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")
_ARCHIVES = (".zip", ".kmz")
# As Spark, Hive and Athena name the parts of a table.
_BARE_PART = re.compile(r"(?:part-|[^.]*\d{5})[^.]*(?:\.c\d{3})?(?:\.gz)?")


class Source(ABC):
    """What a load reads rows from."""

    @property
    @abstractmethod
    def name(self) -> str:
        """For messages, so without any password or signature in a URL."""

    @property
    def suffix(self) -> str:
        return ""

    @property
    def kind(self) -> str | None:
        """Of `KINDS`."""
        return None

    @abstractmethod
    def digest(self) -> str:
        """Names rows that have no ids, so that loading them again adds nothing."""


@dataclass(frozen=True)
class File(Source):
    """One file, or one member of a zip archive. Small enough to send to another process."""

    path: str
    packed_bytes: int
    member: str | None = None
    row_groups: range | None = None  # Of a Parquet file; None for all.

    @property
    def name(self) -> str:
        path = re.sub(r"(?<=://)[^/@]*@|\?.*", "", self.path) if self.is_remote else self.path
        name = f"{path}/{self.member}" if self.member else path
        return name.encode(errors="replace").decode()

    @property
    def is_remote(self) -> bool:
        return "://" in self.path

    @property
    def suffix(self) -> str:
        return _suffix(self.name)

    @property
    def kind(self) -> str:
        return next((kind for kind, suffixes in KINDS.items() if self.suffix in suffixes), "text")

    @property
    def partitions(self) -> dict[str, str | None]:
        """The columns that its folders stand for, as in `user_id=7/`."""
        pairs = (folder.partition("=") for folder in self.name.split("/")[:-1])
        return {
            unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            for name, sign, value in pairs
            if name and sign
        }

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes. Failures while they are read are explained too."""
        try:
            with ExitStack() as stack:
                file: IO[bytes]
                if self.is_remote:
                    file = stack.enter_context(open_remote(self.path, self.name))
                else:
                    file = stack.enter_context(Path(self.path).open("rb"))
                if self.member:
                    file = stack.enter_context(zipfile.ZipFile(file).open(self.member))
                is_gzip = file.read(2) == b"\x1f\x8b"
                file.seek(0)
                yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if is_gzip else file
        except (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile):
            raise InputError(
                f"{self.name} is a zip or gzip file that is damaged or cut short."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot read {self.name}: {error.strerror or error}.") from None

    def digest(self) -> str:
        digest, unpacked = hashlib.sha256(), 0
        with self.open() as file:
            if self.kind == "parquet" and self.packed_bytes > 2**26 and not self.member:
                file.seek(-(2**24), os.SEEK_END)  # The footer describes every part of it.
            while block := file.read(2**22):
                digest.update(block)
                self.check_unpacked(unpacked := unpacked + len(block))
        return digest.hexdigest()[:12]

    def check_unpacked(self, size: int) -> None:
        if size > (limit := max_unpacked_bytes(self.packed_bytes)):
            raise InputError(
                f"{self.name} unpacks to more than {limit >> 20:,} MB, over 200 times its size."
                " If it really is data, unpack it first."
            )


def find_sources(
    paths: Iterable[str | os.PathLike[str]],
    passed_over: list[str] | None = None,
    *,
    with_xml: bool = False,
) -> list[File]:
    """Adds the names of what else is in folders and archives to `passed_over`."""
    sources: list[File] = []

    def is_data(relative: str) -> bool:
        is_part = _suffix(relative) in (*_SHAPEFILE_PARTS, ".crc") or "__MACOSX" in relative
        if not (fits := _is_data(relative, with_xml)) and not is_part and passed_over is not None:
            passed_over.append(File(relative, 0).name)
        return fits

    for path in (os.fspath(one) for one in paths):
        files = _remote_files(path, is_data) if "://" in path else _local_files(Path(path), is_data)
        found = [source for file in files for source in _unzipped(file, is_data)]
        if not found:
            known = ", ".join(suffix for suffixes in KINDS.values() for suffix in suffixes)
            known += ", .xml" * with_xml
            raise InputError(f"{File(path, 0).name} holds no file to load ({known}).")
        sources += found
    return list(dict.fromkeys(sources))


def _suffix(name: str) -> str:
    return PurePosixPath(name.lower().removesuffix(".gz")).suffix


def _is_data(relative: str, with_xml: bool) -> bool:
    """For what lies in a folder or archive: not hidden, not a read-me, and of a known kind."""
    parts = PurePosixPath(relative).parts
    known = any(_suffix(relative) in suffixes for suffixes in (*KINDS.values(), _ARCHIVES))
    known |= bool(_BARE_PART.fullmatch(parts[-1]) or (with_xml and XML_LOGS.fullmatch(parts[-1])))
    hidden = any(part.startswith((".", "_", "~$")) for part in parts)
    return known and not hidden and not parts[-1].lower().startswith(("readme", "licen"))


def _local_files(path: Path, is_data: Callable[[str], bool]) -> list[File]:
    try:
        if path.is_dir():
            files = [file for file in sorted(path.rglob("*")) if file.is_file()]
            files = [file for file in files if is_data(file.relative_to(path).as_posix())]
        elif path.suffix.lower() in _SHAPEFILE_PARTS and path.with_suffix(".shp").exists():
            files = [path.with_suffix(".shp")]
        elif path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or device. Save it to a file: it is read twice.")
        else:
            files = [path]
        return [File(str(file), file.stat().st_size) for file in files]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _remote_files(url: str, is_data: Callable[[str], bool]) -> list[File]:
    with reaching(File(url, 0).name):
        import fsspec

        system, path = fsspec.core.url_to_fs(url)
        if system.isfile(path):
            return [File(url, system.size(path) or 0)]
        found = system.glob(path, detail=True) if "*" in path else system.find(path, detail=True)
    root = path.partition("*")[0].rpartition("/")[0] if "*" in path else path
    prefix = url[: url.index(root)] if root in url else system.unstrip_protocol("")
    return [
        File(prefix + file, about["size"] or 0)
        for file, about in sorted(found.items())
        if about["type"] == "file" and is_data(file.removeprefix(root).lstrip("/"))
    ]


def _unzipped(source: File, is_data: Callable[[str], bool]) -> list[File]:
    if source.suffix not in _ARCHIVES:
        return [source]
    with source.open() as file:
        members = zipfile.ZipFile(file).infolist()
    source.check_unpacked(sum(member.file_size for member in members))
    if any(member.flag_bits & 1 or member.compress_type == 9 for member in members):
        raise InputError(f"{source.name} is encrypted or packed with Deflate64. Unpack it first.")
    names = sorted(one.filename for one in members if not one.is_dir() and is_data(one.filename))
    return [File(source.path, source.packed_bytes, name) for name in names]
