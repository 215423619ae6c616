"""The libraries that draw charts, without the wait for them."""

import hashlib
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import vl_convert
from platformdirs import user_cache_path

_ENTRY = "window.vegaEmbed = vegaEmbed;"


@cache
def chart_library() -> str:
    """For a browser, fit for a script element. It takes over a second to pack, so it is kept."""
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


@contextmanager
def starting_charts(*, in_browser: bool) -> Iterator[None]:
    """They take half a second to start, which a wait for the database can hide."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(import_module, "altair")
        if in_browser:
            pool.submit(chart_library)
        else:
            pool.submit(vl_convert.vegalite_to_svg, {"mark": "point"})
        yield


def _digest(script: str) -> str:
    """It tells a damaged file, and one that was packed from another entry."""
    return hashlib.sha256((_ENTRY + script).encode()).hexdigest()
