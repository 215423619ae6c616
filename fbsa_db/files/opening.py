"""Opens a file with the reader of its format."""

from fbsa_db.files.formats.delimited import open_delimited
from fbsa_db.files.formats.geodata import open_gis, open_parquet
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.spreadsheets import open_spreadsheet
from fbsa_db.files.formats.table import Table
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.roles import Roles, recogniser


def open_table(source: Source, roles: Roles, options: LoadOptions) -> Table:
    if source.kind == "parquet":
        return open_parquet(source)
    if source.kind == "gis":
        return open_gis(source, options)
    opener = open_spreadsheet if source.kind == "excel" else open_delimited
    return opener(source, options, recogniser(roles, options))
