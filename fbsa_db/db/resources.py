"""Finds sql/ and migrations/, and reads the SQL in them."""

import hashlib
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def folder(name: str) -> Path:
    """A top-level folder: inside the package when installed, beside it in a checkout."""
    packaged = _PACKAGE / f"_{name}"
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


@cache
def definitions() -> dict[str, str]:
    """The files that define functions and views, in an order that can be applied.

    A file names those that must come before it in a line `-- needs: a.sql report/b.sql`.
    """
    root = folder("sql")
    paths = [*sorted(root.glob("*.sql")), *sorted(root.glob("report/*.sql"))]
    texts = {path.relative_to(root).as_posix(): path.read_text("utf-8") for path in paths}
    needs = {
        name: " ".join(re.findall(r"^-- needs:(.*)", text, re.MULTILINE)).split()
        for name, text in texts.items()
    }
    return {name: texts[name] for name in TopologicalSorter(needs).static_order()}


def definitions_digest() -> str:
    return hashlib.sha256("".join(definitions().values()).encode()).hexdigest()


def revisions() -> list[str]:
    """Revision ids, oldest first, read from the file names because Alembic is slow to import."""
    return sorted(path.name.split("_")[0] for path in folder("migrations").glob("versions/0*.py"))


@cache
def queries(subject: str) -> dict[str, str]:
    """The queries of sql/queries/SUBJECT.sql, each under its `-- name:` line."""
    text = (folder("sql") / "queries" / f"{subject}.sql").read_text("utf-8")
    parts = re.split(r"^-- name: (\w+)\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], map(str.strip, parts[2::2]), strict=True))


def query(name: str) -> str:
    """The text of a query named `subject.query`."""
    subject, _, key = name.partition(".")
    return queries(subject)[key]
