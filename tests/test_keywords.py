"""The public functions say what they take."""

import inspect
import typing

import pytest

import fbsa_db
from fbsa_db import allocation, keywords, settings
from fbsa_db.files import options
from fbsa_db.services.operate.markets import _MarketSettings
from fbsa_db.services.sell import terms

FUNCTIONS = [
    function
    for module in (fbsa_db, allocation)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


@pytest.mark.parametrize(
    ("typed", "model"),
    [
        (keywords.AllocateKeywords, settings.RunSettings),
        (keywords.PlanKeywords, settings.PlanSettings),
        (keywords.AvailsKeywords, settings.Enquiry),
        (keywords.ExportKeywords, settings.ExportSettings),
        (keywords.MarketKeywords, _MarketSettings),
        (keywords.LoadKeywords, options.LoadOptions),
        (keywords.ListKeywords, options.ListOptions),
        (keywords.AdvertiserKeywords, options.AdvertiserOptions),
        (keywords.OrderKeywords, terms.OrderSettings),
        (keywords.AmendmentKeywords, terms.AmendmentSettings),
        (keywords.BillboardKeywords, options.BillboardOptions),
        (keywords.CountKeywords, options.CountOptions),
        (keywords.TrajectoryKeywords, options.TrajectoryOptions),
    ],
)
def test_the_keywords_are_the_settings(typed, model):
    assert typed.__optional_keys__ == model.model_fields.keys()


def test_an_instance_takes_all_settings_but_those_of_the_method_and_the_stored_run():
    others = {*settings.MethodSettings.model_fields, "keep", "payment", "gamma", "label"}
    assert (
        keywords.InstanceKeywords.__optional_keys__
        == settings.RunSettings.model_fields.keys() - others
    )


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda one: one.__name__)
def test_each_parameter_is_typed_and_explained(function):
    for one in inspect.signature(function).parameters.values():
        assert f"{one.name}: " in function.__doc__
        if one.kind is one.VAR_KEYWORD:
            assert typing.get_origin(one.annotation) is typing.Unpack
