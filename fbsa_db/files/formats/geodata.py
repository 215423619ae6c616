"""GIS files, through GDAL."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fbsa_db.errors import InputError, listed
from fbsa_db.files.findings import Findings, OpenDoubt
from fbsa_db.files.formats.decoding import is_wide, text_blocks
from fbsa_db.files.formats.sources import File
from fbsa_db.files.formats.table import GEOMETRY, Chunk, Table, as_text, check_cells
from fbsa_db.files.formats.typed import chunks_of, explained, names_of
from fbsa_db.files.options import LoadOptions

_KEY = "\0key"
# GDAL gives every placemark these, which say how to draw it.
_KML_STYLE = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")


def open_gis(source: File, options: LoadOptions, kind: str) -> Table:
    """`kind` is what its content shows: GeoJSON, GPX, KML, GeoPackage or Shapefile."""
    import pyogrio

    if source.is_remote:
        raise InputError(f"{source.name}: GIS files must be on a local disk. Download it first.")
    path = str(Path(source.path).resolve())
    path = f"/vsizip/{{{path}}}/{source.member}" if source.member else path
    path = f"/vsigzip/{path}" if path.lower().endswith(".gz") else path
    copy = _as_utf8(source, kind, options.encoding) if kind in ("GeoJSON", "GPX", "KML") else None
    path = copy.name if copy else path
    found = _scanned(source, copy, kind)
    if kind == "KML":
        return _open_kml(source, path, options.layer)
    with explained(source, kind):
        layer, others = _layer(source, path, kind, options.layer)
        about = pyogrio.read_info(path, layer=layer, force_feature_count=kind == "GeoJSON")
        # GDAL passes over a feature whose type is misspelled, without a word.
        if 0 <= about["features"] < (written := min(found["geometry"], found["properties"])):
            raise InputError(
                f"{source.name}: only {about['features']:,} of {written:,} features can be read."
                ' Each needs exactly "type": "Feature".'
            )
        extra = {"encoding": options.encoding} if options.encoding and kind == "Shapefile" else {}
        settings = {"layer": layer, "use_pyarrow": True, "datetime_as_string": True, **extra}
        with pyogrio.open_arrow(path, **settings, return_fids=True) as (meta, reader):
            geometry = meta["geometry_type"] and (meta["geometry_name"] or "wkb_geometry")
            columns = names_of(source, reader.schema.names[1:], geometry)
            keys = next(iter(reader), None) if kind == "GeoPackage" else None
    # Keys that only number the rows would change when the file is written anew.
    has_key = kind == "GeoJSON" and found["id"] >= about["features"] and "id" not in columns
    if keys is not None:
        is_numbering = np.array_equal(keys[0], np.arange(len(keys)) + 1)
        has_key = (
            about["fid_column"].lower() not in ("fid", "ogc_fid", "objectid") or not is_numbering
        )

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        places = [[_KEY, *columns].index(name) for name in wanted]
        opened = pyogrio.open_arrow(copy.name if copy else path, **settings, return_fids=True)
        with explained(source, kind), opened as (_, reader):
            batches = (batch.select(places) for batch in reader)
            yield from chunks_of(source, batches, wanted, findings)

    notes = (f"Layers passed over in {source.name}: {others}. --layer takes one.",) * bool(others)
    key = _KEY if has_key else None
    return Table(source, columns, read, None, about["crs"], geometry and GEOMETRY, key, notes)


def _open_kml(source: File, path: str, wanted: str | None) -> Table:
    """Its folders are layers to GDAL. They make one table, with a column that names them."""
    import pyogrio

    parts = {}
    with explained(source, "KML"):
        for place, (name, _) in enumerate(pyogrio.list_layers(path)):
            meta, part = pyogrio.read_arrow(path, layer=place, datetime_as_string=True)
            if len(part):
                parts[place, str(name)] = part
    chosen = {
        key: part for key, part in parts.items() if key[1].lower() == (wanted or key[1]).lower()
    }
    if not chosen:
        folders = listed([repr(name) for _, name in parts], 20)
        raise InputError(
            f"{source.name} has the folders {folders}. Choose one with --layer."
            if parts
            else f"{source.name} is a KML file with no placemarks. Links in it are not followed."
        )
    geometry, tables = meta["geometry_name"] or "wkb_geometry", []
    for (_, name), part in chosen.items():
        own = {
            one: as_text(part[one].combine_chunks()) for one in part.column_names if one != geometry
        }
        own = {one: cells for one, cells in own.items() if cells.null_count < len(cells)}
        if "id" in own and pc.any(pc.starts_with(own["id"], f"{name}.")).as_py():  # Made up.
            del own["id"]
        folder = {"Folder": pa.repeat(name, len(part))} if len(parts) > 1 else {}
        tables.append(pa.table(folder | own | {geometry: part[geometry].cast(pa.binary())}))
    data = pa.concat_tables(tables, promote_options="default")
    data = data.select([name for name in data.column_names if name not in _KML_STYLE])
    data = data.rename_columns(names_of(source, data.column_names, geometry))
    check_cells(source, data)

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        yield Chunk(source.name, data.select(list(wanted)), np.arange(len(data)) + 1, findings)

    return Table(source, data.column_names, read, geometry=GEOMETRY)


def _as_utf8(source: File, kind: str, encoding: str | None) -> Any:
    """A temporary copy, if GDAL cannot read the file as it is."""
    with source.open() as file:
        is_recoded = is_wide(file.read(4096)) or bool(encoding)
        if not is_recoded and (kind != "KML" or (source.suffix == ".kml" and not source.member)):
            return None
        copy = tempfile.NamedTemporaryFile(suffix=f".{kind.lower()}")  # noqa: SIM115
        file.seek(0)
        blocks = iter(lambda: file.read(2**22), b"")
        for block in map(str.encode, text_blocks(source, encoding)) if is_recoded else blocks:
            if is_recoded and not copy.tell():
                block = re.sub(rb"^\s*<\?xml[^>]*>", b"", block)  # It names the old encoding.
            source.check_unpacked(copy.tell() + copy.write(block))
    copy.flush()
    return copy


def _scanned(source: File, copy: Any, kind: str) -> dict[str, int]:
    """How often some keys occur. Refuses content that would make GDAL read other files."""
    patterns = {"geometry": rb"\s*\{", "properties": rb"\s*\{", "id": rb"\s*-?\d"}
    found, size, tail = dict.fromkeys(patterns, 0), 0, b""
    with File(copy.name, 0).open() if copy else source.open() as file:
        while block := file.read(2**24):
            if not size and (b"OGRVRT" in block[:4096] or b"gdal_streamed_alg" in block[:4096]):
                raise InputError(f"{source.name} is not a {kind} file.")
            source.check_unpacked(size := size + len(block))
            if kind in ("GPX", "KML") and b"<!ENTITY" in tail + block:
                raise InputError(
                    f"{source.name} is {kind} that declares an entity, which is not read."
                )
            for name, value in patterns.items() if kind == "GeoJSON" else ():
                found[name] += len(re.findall(rb'"%s"\s*:%s' % (name.encode(), value), block))
            tail = block[-10:]
    return found


def _layer(source: File, path: str, kind: str, wanted: str | None) -> tuple[str, str]:
    """The one to read, and the others as text."""
    import pyogrio

    layers = [(str(name), shape) for name, shape in pyogrio.list_layers(path)]
    fitting = [name for name, shape in layers if shape] or [name for name, _ in layers]
    if wanted:
        fitting = [name for name, _ in layers if name.casefold() == wanted.casefold()]
    elif kind == "GPX":
        points = pyogrio.read_info(path, layer="track_points", force_feature_count=True)
        fitting = ["track_points" if points["features"] else "waypoints"]
    if len(fitting) != 1:
        choices = ", ".join(repr(name) for name, _ in layers)
        text = f"{source.name} has the layers {choices}. Choose one with --layer."
        raise OpenDoubt(text, layer=(fitting or layers[0])[0])
    others = [repr(name) for name, _ in layers if name != fitting[0] and kind != "GPX"]
    return fitting[0], listed(others, 10)
