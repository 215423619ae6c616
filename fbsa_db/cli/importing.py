"""`--method package.module:function`. It is here, where no service can reach it."""

import importlib
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import reduce
from pathlib import Path
from typing import Any

from fbsa_db.errors import InputError, near_matches


@contextmanager
def imported(names: Sequence[str], *, json: bool) -> Iterator[list[Any]]:
    """The methods of these names. What the user's code prints must not get into the JSON."""
    with redirect_stdout(sys.stderr) if json else nullcontext():
        yield [_own_method(name) if ":" in name else name for name in names]


def _own_method(name: str) -> Any:
    from fbsa_db.own_method import OwnMethod, what_happened

    home, _, attribute = name.rpartition(":")
    file = Path(home).resolve() if home.endswith(".py") else None
    home = file.stem if file else home
    if not all(re.fullmatch(r"\w[\w-]*(\.\w+)*", part) for part in (home, attribute)):
        raise InputError(f"--method {name}: write it as package.module:function.")
    folder = str(file.parent if file else Path.cwd())
    sys.path.insert(0, folder)
    try:
        module = importlib.import_module(home)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{home}.".startswith(f"{error.name}."):
            raise InputError(
                f"--method {name}: there is no module {home!r} in {folder}, and none is installed."
            ) from None
        raise InputError(f"--method {name}: its import raised {what_happened(error)}") from None
    finally:
        # From now on last, or a file there could take the place of a library that fbsa needs.
        sys.path.remove(folder)
        sys.path += [folder] * (folder not in sys.path)
    found = getattr(module, "__file__", None) or home
    if file and Path(found).resolve() != file:
        raise InputError(f"--method {name}: the name {home!r} is that of {found}. Rename the file.")
    try:
        function: Any = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        own = [key for key, one in vars(module).items() if callable(one) and key[0] != "_"]
        near = f" {near_matches(attribute, own)}" if own else ""
        raise InputError(f"--method {name}: {found} has no {attribute!r}.{near}") from None
    if not callable(function):
        raise InputError(f"--method {name}: that is a {type(function).__name__}, not a function.")
    return OwnMethod(f"{home}:{attribute}", function)
