"""A text file of any encoding and line ending, as blocks of whole UTF-8 lines."""

import codecs
import io
import re
from collections.abc import Iterator

from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import File
from fbsa_db.files.options import MAX_ROW_BYTES

BLOCK_BYTES = 4 * 2**20
_WINDOWS_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# What other alphabets look like when they are read as Western European.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[^\W\d][³¹¾¼¥£Ÿ¿¯][^\W\d]|[\x80-\x9f¡-¿]{3}|\ufffd")


def utf8_blocks(source: File, encoding: str | None, findings: Findings) -> Iterator[bytes]:
    with source.open() as file:
        start = file.read(4096)
        file.seek(0)
        encoding = _checked(encoding) if encoding else _announced(start)
        wide = bool(encoding and encoding.startswith(("utf-16", "utf-32")))
        if not wide and (b"\0" in start[:512] or start.startswith((b"PK\3\4", b"%PDF"))):
            raise InputError(f"{source.name} is not text. Give it the extension of its format.")
        # Latin-1 hands bytes through, so the encoding can wait for the first that is not ASCII.
        text = io.TextIOWrapper(file, encoding if wide else "latin-1", newline=None)
        line, unpacked = 1, 0
        try:
            while block := text.read(BLOCK_BYTES):
                rest = text.readline(MAX_ROW_BYTES)
                block += rest if rest.endswith("\n") else rest + "\n"
                if len(rest) == MAX_ROW_BYTES:
                    raise InputError(
                        f"{source.name}, line {line + block.count(chr(10)) - 1}: the row is longer"
                        f" than the limit of {MAX_ROW_BYTES >> 20} MB."
                    )
                source.check_unpacked(unpacked := unpacked + len(block))
                data = block.encode("utf-8" if wide else "latin-1")
                if not wide and not data.isascii():
                    encoding = encoding or _guessed(data, source, findings)
                    data = data.decode(encoding).encode()
                yield data.removeprefix(codecs.BOM_UTF8)
                line += data.count(b"\n")
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise InputError(
                f"{source.name}, line {line}: this is not {encoding} text. If the file is whole,"
                " name its encoding, as in --encoding cp1252."
            ) from None


def text_blocks(source: File, encoding: str | None) -> Iterator[str]:
    """For formats that are in Unicode, and whose lines may have any length."""
    with source.open() as file:
        encoding = _checked(encoding) if encoding else _announced(file.read(4096)) or "utf-8"
        file.seek(0)
        text, unpacked = io.TextIOWrapper(file, encoding), 0
        try:
            while block := text.read(BLOCK_BYTES):
                yield block if unpacked else block.removeprefix("\ufeff")
                source.check_unpacked(unpacked := unpacked + len(block))
        except UnicodeError:
            raise InputError(
                f"{source.name} is not {encoding} text. If the file is whole, name its encoding, as"
                " in --encoding cp1252."
            ) from None


def is_wide(start: bytes) -> bool:
    return _announced(start) not in (None, "utf-8")


def text_start(start: bytes) -> str:
    """A file's first bytes as text, as far as they can be read."""
    return start.decode(_announced(start[:4096]) or "utf-8", "ignore").lstrip("\ufeff\x1e \t\r\n")


def _checked(encoding: str) -> str:
    try:
        "".encode(encoding).decode(encoding)
        return codecs.lookup(encoding).name
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding: {encoding!r} is unknown. Try utf-8 or cp1252.") from None


def _announced(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guessed(data: bytes, source: File, findings: Findings) -> str:
    as_utf8 = data.decode(errors="replace")
    broken = as_utf8.count("\ufffd") - data.count("\ufffd".encode())
    # A few bad bytes among good UTF-8 are damage, not another encoding.
    if broken * 4 <= len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - broken:
        return "utf-8"
    sample = b"\n".join([line for line in data.split(b"\n") if not line.isascii()][:2000])
    encoding = "cp1252"
    if _NOT_WESTERN.search(sample.decode(encoding, "replace")):
        import charset_normalizer

        best = charset_normalizer.from_bytes(sample, cp_isolation=_WINDOWS_PAGES).best()
        encoding = best.encoding if best else encoding
    findings.note(f"{source.name} is not UTF-8 and was read as {encoding}; --encoding overrides.")
    return encoding
