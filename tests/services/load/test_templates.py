"""`fbsa load KIND --template`."""

import csv
from dataclasses import fields

import fbsa_db
from fbsa_db.files.kinds.models import MODELS
from fbsa_db.files.roles import Role
from tests.kept import kept_connections  # noqa: F401


def test_the_templates_load_whole_and_make_a_plan(database, cli, tmp_path):
    for kind, model in MODELS.items():
        path = tmp_path / f"{kind}.csv"
        cli("load", kind, "--template", path)
        loaded = getattr(fbsa_db, f"load_{kind}")(path)
        assert loaded.rows_read == 2
        assert not [note for note in loaded.notes if note.startswith(("Not used", "Only", "Warn"))]
        header = next(csv.reader(path.read_text().splitlines()))
        for one in fields(model):
            roles = one.metadata.get("roles")
            assert not roles or set(header) & (
                {one.name} if isinstance(roles, Role) else set(roles)
            )
    # Its people have weights, and none of them is seen before the flight.
    assert {"Spring sale", "New menu"} <= {one.advertiser for one in fbsa_db.plan().advertisers}


def test_a_template_replaces_no_file(cli, tmp_path):
    (mine := tmp_path / "mine.csv").write_text("mine")
    assert "there already" in cli("load", "zones", "--template", mine, code=2)
    assert "loads nothing" in cli("load", "zones", mine, "--template", tmp_path / "a.csv", code=2)
    assert "Name it" in cli("load", "zones", "--template", tmp_path / "a.xlsx", code=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
