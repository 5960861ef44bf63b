"""The signatures of `run`, `project` and `validate` spell out the settings."""

import inspect
import re
from typing import Literal, get_args, get_origin

import pytest

import mint_dask
from mint_dask import InputError
from mint_dask.api.keywords import RunKeywords
from mint_dask.settings import Placement, Reading, Settings
from mint_dask.settings.trials import ValidationSettings
from tests.support import sensors

EXPECTED = {
    "run": {*Settings.model_fields, "store", "client", "config", "overwrite", "dry_run", "quiet"},
    "project": {*Placement.model_fields, *Reading.model_fields, "client", "quiet"} - {"metadata"},
    "validate": {*ValidationSettings.model_fields, "output", "client", "config", "overwrite", "quiet"}
    - {"metadata"},
}


def keywords(function):
    return {name: p for name, p in inspect.signature(function).parameters.items() if p.kind is p.KEYWORD_ONLY}


def choices(annotation):
    kinds = (annotation, *get_args(annotation))
    return {
        word
        for kind in kinds
        if get_origin(kind) is Literal
        for word in get_args(kind)
        if isinstance(word, str)
    }


@pytest.mark.parametrize("name", EXPECTED)
def test_each_setting_is_a_keyword_with_a_type(name):
    found = keywords(getattr(mint_dask, name))
    assert found.keys() == EXPECTED[name]
    assert [key for key, parameter in found.items() if parameter.annotation is parameter.empty] == []


@pytest.mark.parametrize("name", ["run", "mplots"])
def test_keywords_have_the_settings_choices_and_are_documented(name):
    function = getattr(mint_dask, name)
    for key, parameter in keywords(function).items():
        if field := Settings.model_fields.get(key):
            assert choices(parameter.annotation) == choices(field.annotation), key
        assert re.search(rf"^(\w+, )*{key}(,| :|$)", inspect.getdoc(function), re.MULTILINE), key


def test_an_unknown_keyword_gets_a_suggestion(small):
    for call in (
        mint_dask.run,
        mint_dask.validate,
        lambda *args, **more: mint_dask.project(small, *args, **more),
    ):
        with pytest.raises(InputError, match=r"no setting 'sensor'\. Did you mean 'sensors'"):
            call(sensors(), sensor="s00")


def test_a_setting_that_the_signature_lacks_passes_through(small, client, tmp_path):
    assert "metadata" in RunKeywords.__annotations__.keys() - keywords(mint_dask.project).keys()
    with pytest.raises(InputError, match=r"absent\.csv"):
        mint_dask.project(small, sensors(1), client=client, metadata=tmp_path / "absent.csv")
