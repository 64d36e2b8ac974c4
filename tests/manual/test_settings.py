"""The manual's settings, the reference of all keys, and the schema for editors."""

import json
import re
import tomllib

import jsonschema
import pytest

from forecasting.commands.generated import generated_files
from forecasting.commands.initialise import SCHEMA, initialise, renew_schema
from forecasting.config import Settings, load_settings, parse_settings
from forecasting.config.reference import json_schema, meanings
from forecasting.options import Options
from forecasting.workspace import Workspace
from tests.manual.pages import IN_STEPS, PAGES, phrases, snippets
from tests.support import PROJECT

TEXTS = [text for page, text in snippets("toml") if page not in IN_STEPS]
TEXTS += [path.read_text(encoding="utf-8") for path in PROJECT.glob("examples/*/freightcast.toml")]
# The first is an expectation's argument, the second a line's target, and the third no value.
NOT_KEYS = {'column = "date"', "result = { 2027 = 5_000_000 }", "curves = [...]"}
NOT_KEYS |= {'vessel = { Birch = "Beech" }', 'Birch = "Birch"'}  # A reader's names, in [renamed].
VALIDATOR = jsonschema.Draft7Validator(json_schema())


def as_an_editor_sees(text):
    """A date is text."""
    return json.loads(json.dumps(tomllib.loads(text), default=str))


def schema_faults(text):
    return [error.message for error in VALIDATOR.iter_errors(as_an_editor_sees(text))]


def suits_a_block(text):
    ((key, value),) = as_an_editor_sees(text).items()
    tables = VALIDATOR.schema["$defs"] | VALIDATOR.schema["properties"]["models"]["properties"]
    blocks = [table.get("properties", {}) for table in tables.values()]
    return any(
        VALIDATOR.evolve(schema=block[key]).is_valid(value) for block in blocks if key in block
    )


def test_each_setting_in_a_sentence_is_a_key_of_some_block_with_a_value_that_it_takes():
    shown = set(phrases(r"\w+ = .+"))
    assert shown > NOT_KEYS and [text for text in shown - NOT_KEYS if not suits_a_block(text)] == []
    assert not suits_a_block('cover = "changes"') and not suits_a_block('covers = "change"')


@pytest.mark.parametrize("text", TEXTS, ids=lambda text: text.split()[0])
def test_each_snippet_and_example_is_valid_and_suits_the_schema(text):
    assert parse_settings(text).model_fields_set
    assert schema_faults(text) == []


@pytest.mark.parametrize(
    "text",
    [
        "[reveiw]",
        "[review]\nyears = 6",
        "[series.a]\nkind = 'price'\nfiles = ['a.csv']",
        "[models.wnn]\nepoch = 3",
        "[[adjustments]]\nseries = 'a'",
    ],
)
def test_the_schema_marks_mistakes(text):
    assert schema_faults(text)


def test_the_generated_files_are_current():
    for name, text in generated_files().items():
        assert (PROJECT / name).read_text(encoding="utf-8") == text, f"run make docs for {name}"


def test_every_key_stands_in_the_reference_with_its_meaning():
    def family(model):
        return [model, *(member for child in model.__subclasses__() for member in family(child))]

    for model in (
        member for member in family(Options) if member.__module__.startswith("forecasting")
    ):
        for name, field in model.model_fields.items():
            key, meaning = field.alias or name, re.escape(meanings(model)[name])
            row = rf"\| `{key}` \|.*\| {meaning} \||## `\[+{key}\b.*\n\n{meaning}"
            assert name == "kind" or re.search(row, PAGES["settings.md"]), (model, name)


def test_init_points_editors_to_the_schema_and_check_renews_it(tmp_path):
    initialise(workspace := Workspace.at(tmp_path))
    pointer = workspace.settings_file.read_text(encoding="utf-8").splitlines()[0]
    assert pointer == f"#:schema ./{SCHEMA}" and load_settings(workspace) == Settings()
    (tmp_path / SCHEMA).write_text("from an earlier release")
    renew_schema(workspace)
    assert json.loads((tmp_path / SCHEMA).read_text(encoding="utf-8")) == json_schema()
