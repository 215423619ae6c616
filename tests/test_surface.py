"""What programs may rely on. surface.txt only ever gains lines."""

import dataclasses
import inspect

import typer

import fbsa_db
from fbsa_db import allocation
from fbsa_db.cli import app
from fbsa_db.files.options import BillboardOptions, TrajectoryOptions
from fbsa_db.settings import Enquiry, PlanSettings, RollSettings, RunSettings
from tests.support import ROOT

FUNCTIONS = (
    "audit request_run publish take_over unpublish incidence_for entries contacts prune_runs"
    " prune_visits prune_unused erase wait_for explain_slot envy avails save_order"
)
INSTANCE = "from_matrix influence score envy audience to_matrix weights_of may_hold slot_count"
INSTANCE_FIELDS = "demands budgets costs booked periods advertisers billboards"
TABLES = (
    "market billboard opening_hours banned_category zone trajectory segment visit advertiser"
    " booking target_hours target_day target_zone target_attribute target_segment"
    " target_billboard"
)


def commands(command, path="fbsa"):
    yield path
    for parameter in command.params:
        yield f"{path} {parameter.opts[0]}"
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{path} {name}")


def python_names():
    things = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (fbsa_db, allocation, fbsa_db.models)
        for name in module.__all__
    }
    things |= {f"Instance.{name}": getattr(allocation.Instance, name) for name in INSTANCE.split()}
    for result in (fbsa_db.RunResult, fbsa_db.PacingResult, fbsa_db.BacktestResult):
        things[f"{result.__name__}.to_frame"] = result.to_frame
    for name, thing in things.items():
        yield name
        if dataclasses.is_dataclass(thing) and thing is not allocation.Instance:
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
        elif inspect.isroutine(thing):
            for place, one in enumerate(inspect.signature(thing).parameters.values()):
                position = f" at {place}" * (one.kind is one.POSITIONAL_OR_KEYWORD)
                yield f"{name}({one.name}{position})"
    fields = {field.name for field in dataclasses.fields(allocation.Instance)}
    yield from (f"Instance.{name}" for name in fields & set(INSTANCE_FIELDS.split()))
    for model in (
        RunSettings,
        PlanSettings,
        RollSettings,
        Enquiry,
        BillboardOptions,
        TrajectoryOptions,
    ):
        yield from (f"{model.__name__} {name}" for name in model.model_fields)


def sql_names(sql):
    columns = """
        SELECT format('%%s.%%s.%%s %%s', table_schema, table_name, column_name, udt_name)
        FROM information_schema.columns
        WHERE table_schema = 'fbsa_report' OR (table_schema = 'fbsa' AND table_name = ANY(%s))"""
    functions = """
        SELECT format('%%s.%%s(%%s) %%s', pronamespace::regnamespace, proname,
            pg_get_function_arguments(oid), pg_get_function_result(oid))
        FROM pg_proc WHERE pronamespace::regnamespace::text LIKE 'fbsa%%' AND proname = ANY(%s)"""
    return [row[0] for row in sql(columns, TABLES.split()) + sql(functions, FUNCTIONS.split())]


def test_nothing_disappears_and_all_is_recorded(sql, tmp_path):
    today = {*commands(typer.main.get_command(app)), *python_names(), *sql_names(sql)}
    (tmp_path / "surface.txt").write_text("\n".join(sorted(today)) + "\n")
    recorded = set((ROOT / "tests/surface.txt").read_text().splitlines())
    assert recorded - today == set(), "These were released, and must keep working."
    assert today - recorded == set(), f"To record what is new, copy {tmp_path / 'surface.txt'}."
