"""The script that draws charts in a browser. It takes over a second to pack, so it is kept."""

import hashlib
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import vl_convert
from platformdirs import user_cache_path

_ENTRY = "window.vegaEmbed = vegaEmbed;"


@cache
def chart_library() -> str:
    """Fit to stand inside a script element."""
    path = user_cache_path("fbsa") / f"charts-{version('vl-convert-python')}.js"
    with suppress(OSError, UnicodeError):
        digest, _, script = path.read_bytes().decode().partition("\n")
        if digest == _digest(script):
            return script
    script = vl_convert.javascript_bundle(_ENTRY).replace("</script", r"<\/script")
    with suppress(OSError):  # Where nothing can be kept, it is packed each time.
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            (draft := Path(folder, path.name)).write_bytes(f"{_digest(script)}\n{script}".encode())
            draft.replace(path)
    return script


def _digest(script: str) -> str:
    """It tells a damaged file, and one that was packed from another entry."""
    return hashlib.sha256((_ENTRY + script).encode()).hexdigest()
