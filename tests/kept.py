"""Import the fixture into a test file or a conftest.py whose tests make many small transactions.

fbsa connects for each, and a new session reads the catalog and plans every function anew. That is
a third of the server's work in such tests. Leave it out where sessions are counted or ended.
"""

import os
import threading

import pytest
from sqlalchemy.pool import QueuePool

from fbsa_db.db import connection


class _Unlimited(QueuePool):
    def __init__(self, creator, **settings):
        super().__init__(creator, **settings | {"max_overflow": -1})


@pytest.fixture(autouse=True)
def kept_connections():
    """To a test's own database, as a pooler would keep them. A template must have none."""
    engines, usual, turn = {}, connection.engine_of, threading.Lock()

    def engine_of(url):
        with turn, pytest.MonkeyPatch.context() as making:
            if "test_" not in connection._url_parts(url).get("dbname", ""):
                return usual(url)
            # A session keeps the settings that it began with.
            key = url, *(one for one in os.environ.items() if one[0].startswith("PG"))
            if key not in engines:
                making.setattr(connection, "NullPool", _Unlimited)
                engines[key] = usual.__wrapped__(url)
            return engines[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connection, "engine_of", engine_of)
        yield
    for engine in engines.values():
        engine.dispose()
