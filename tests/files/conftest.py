from functools import partial

import pyarrow as pa
import pytest

from fbsa_db.db.packed import moment
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import find_sources
from fbsa_db.files.options import BillboardOptions, TrajectoryOptions
from fbsa_db.files.records.billboards import read_billboards
from fbsa_db.files.records.bookings import read_bookings
from fbsa_db.files.records.keyed import KeyedRecords
from fbsa_db.files.records.movement import MovementReader
from fbsa_db.files.records.orders import read_advertisers
from fbsa_db.files.values.whereabouts import Whereabouts


def given(record):
    return {name: getattr(record, name) for name in record.given}


class Reader:
    """Reads text, bytes or a path as a load would, without a database. Bad rows raise."""

    def __init__(self, folder):
        self.folder = folder
        self.findings = Findings()

    def billboards(self, content, **options):
        records = self._listed(partial(read_billboards, stored={}), content, options)
        return {code: given(record) for code, record in records.items()}

    def advertisers(self, content, **options):
        records = self._listed(partial(read_advertisers, billboards=set()), content, options)
        return {row.name: given(row.order) for row in records.values()}

    def bookings(self, content, **options):
        def read(source, keyed):
            read_bookings([source], keyed, {"A1", "A2"}, {}, [])

        return list(self._listed(read, content, options, "UTC").values())

    def visits(self, content, **options):
        sources, self.findings = self._sources(content), Findings()
        reader = MovementReader(
            sources, TrajectoryOptions(**options), Whereabouts("America/New_York"), 120
        )
        reader.check_numbering()
        tables = [table for source in sources for table in reader.visits(source, self.findings)]
        self._check(options)
        return pa.concat_tables(tables).to_pylist()

    def times(self, *cells, **options):
        rows = "".join(f'p,-74,40.7,"{cell}"\n' for cell in cells)
        visits = self.visits(f"user,lon,lat,time\n{rows}", **options)
        return [f"{moment(visit['starts_at']):%Y-%m-%d %H:%M:%S}" for visit in visits]

    def _listed(self, read, content, options, zone=None):
        keyed = KeyedRecords(BillboardOptions(**options), Whereabouts(zone))
        self.findings = keyed.findings
        for source in self._sources(content):
            read(source, keyed)
        self._check(options)
        return keyed.records

    def _sources(self, content):
        if isinstance(content, str | bytes):
            path = self.folder / "file.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = path
        return find_sources([content])

    def _check(self, options):
        if self.findings.rows_rejected and not options.get("skip_bad_rows"):
            raise self.findings.refusal()


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
