"""The settings as a JSON Schema and as a page of the manual, both made from their own models.

A key's meaning is the text under its field. `make docs` writes both again.
"""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from forecasting.config import Settings
from forecasting.config.series import ListSettings, SeriesSettings
from forecasting.ingest.options import ReadOptions
from forecasting.models.catalogue import MODELS
from forecasting.models.registry import model_class
from forecasting.sources.options import FetchOptions
from forecasting.warehouse.options import SourceOptions

Schema = dict[str, Any]

_INTRODUCTION = """# Settings

`freightcast.toml` holds all of a workspace's settings. This page has every key, and is generated
from the code. A wrong or unknown key is refused with its line, before any work starts.

`freightcast init` also writes `freightcast.schema.json`, and points to it in the settings' first
line. An editor that reads TOML schemas then completes keys and marks mistakes as you type. For an
older workspace, add the line `#:schema ./freightcast.schema.json` and run `freightcast check`.
"""
_SHARED: dict[type[BaseModel], str] = {
    SourceOptions: "Where a series or a list comes from",
    FetchOptions: "A URL or a database",
    ReadOptions: "Reading a file",
}
_FIRST, _LAST = ("review", "series", "lists"), ("notify", "models")
_WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false"}


def json_schema() -> Schema:
    """Returns the JSON Schema of freightcast.toml, with each forecasting model's settings."""
    schema = Settings.model_json_schema(schema_generator=_DescribedSchema)
    models = {name: model_class(name).Settings for name in MODELS}
    schema["properties"]["models"] |= {
        "additionalProperties": False,
        "properties": {
            name: model.model_json_schema(schema_generator=_DescribedSchema)
            for name, model in models.items()
        },
    }
    return {"$schema": "http://json-schema.org/draft-07/schema#", **schema, "title": "freightcast"}


def reference_page() -> str:
    """Returns the manual's page of settings as Markdown, with a table for each kind of block."""
    sections = [_INTRODUCTION]
    listed: set[tuple[type, str]] = set()

    def table(model: type[BaseModel], apart: tuple[type, ...] = ()) -> Iterator[str]:
        """Yields a table of a block's keys, less those from `apart` and those listed already."""
        properties = model.model_json_schema(schema_generator=_DescribedSchema)["properties"]
        yield from ("| key | type | default | meaning |", "| --- | --- | --- | --- |")
        for name, field in model.model_fields.items():
            owner, key = _owner(model, name), field.alias or name
            is_fixed = "const" in properties[key] or (owner is ReadOptions and name == "kind")
            if owner not in apart and (owner, name) not in listed and not is_fixed:
                listed.add((owner, name))
                default = "required" if field.is_required() else _default(properties[key])
                cells = f"`{key}`", _type(properties[key]), default, meanings(model)[name]
                yield f"| {' | '.join(cells)} |"

    middle = [name for name in Settings.model_fields if name not in _FIRST + _LAST]
    for name in (*_FIRST, *middle, *_LAST):
        model, header = _block(name, Settings.model_fields[name].annotation)
        sections += [f"## `{header}`\n\n{meanings(Settings)[name]}\n"]
        if model:
            sections += [*table(model, tuple(_SHARED)), ""]
        if model is ListSettings:
            for shared, title in _SHARED.items():
                siblings = tuple(sibling for sibling in _SHARED if sibling is not shared)
                sections += [f"## {title}\n\nFor `[series.<name>]` and `[lists.<name>]`.\n"]
                sections += [*table(shared, siblings), ""]
        if model is SeriesSettings:
            expectation, _ = _block("", model.model_fields["expectations"].annotation)
            assert expectation
            sections += ["### Each of its `expectations`\n", *table(expectation), ""]
        if name == "models":
            users = _models_by_settings()
            for settings_class, model_names in users.items():
                bases = settings_class.__mro__[1:]
                parents = [parent for base in bases for parent in users.get(base, ())]
                sections += [f"### {', '.join(f'`{user}`' for user in model_names)}\n"]
                sections += [f"It also takes the keys of `{parents[0]}`.\n"] if parents else []
                sections += [*table(settings_class, bases if parents else ()), ""]
    return "\n".join(sections)


@cache
def meanings(model: type[BaseModel]) -> dict[str, str]:
    """Returns the text under each field of a class of settings, by the field's name.

    The texts are read here and not by pydantic, which would slow every command's start.
    """
    by_field = {}
    for ancestor in reversed(
        [ancestor for ancestor in model.__mro__ if ancestor.__module__.startswith("forecasting")]
    ):
        (tree,) = ast.parse(textwrap.dedent(inspect.getsource(ancestor))).body
        for field, text in pairwise(tree.body):  # type: ignore[attr-defined]
            match field, text:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(meaning))):
                    by_field[name] = " ".join(meaning.split())
    return by_field


class _DescribedSchema(GenerateJsonSchema):
    """Makes a JSON Schema that suits TOML editors, with each field's meaning in it."""

    def model_schema(self, schema: Any) -> Schema:
        """Returns a block's schema, with each field's meaning and without empty defaults."""
        generated, model = super().model_schema(schema), schema["cls"]
        generated.pop("description", None)
        validators = (
            decorator.info for decorator in model.__pydantic_decorators__.field_validators.values()
        )
        reshaped = {
            name
            for validator in validators
            if validator.mode == "before"
            for name in validator.fields
        }
        for name, field in model.model_fields.items():
            field_schema = generated["properties"][field.alias or name]
            if name in reshaped:  # It takes more than its type says, such as one file for a list.
                field_schema.pop("additionalProperties", None)
                if "items" in field_schema:
                    field_schema["anyOf"] = [
                        field_schema["items"],
                        {key: field_schema.pop(key) for key in ("type", "items")},
                    ]
            if "(?" in field_schema.get("pattern", ""):  # Editors' patterns have no flags.
                del field_schema["pattern"]
            field_schema["description"] = meanings(model).get(name, "")
            if field_schema.get("default", 0) is None or (
                isinstance(field_schema.get("default"), dict)
            ):
                del field_schema["default"]
        return generated

    def nullable_schema(self, schema: Any) -> Schema:
        """Returns the schema without null. TOML has none: a key is left out instead."""
        return self.generate_inner(schema["schema"])

    def tuple_schema(self, schema: Any) -> Schema:
        """Returns a tuple's schema in the form of draft 7, which editors know best."""
        generated = super().tuple_schema(schema)
        return (
            generated | {"items": generated.pop("prefixItems")[0]}
            if "prefixItems" in generated
            else generated
        )

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _owner(model: type[BaseModel], name: str) -> type:
    """Returns the class that declares this field: the model itself, or its nearest ancestor."""
    return next(ancestor for ancestor in model.__mro__ if name in inspect.get_annotations(ancestor))


def _block(name: str, annotation: Any) -> tuple[type[BaseModel] | None, str]:
    """Returns the class of a top-level key's blocks, and their header as TOML writes it."""
    inner = (annotation, *getattr(annotation, "__args__", ()))
    model = next((kind for kind in inner if hasattr(kind, "model_fields")), None)
    origin = getattr(annotation, "__origin__", None)
    is_named = origin is dict and (model or name == "models")
    if origin is list:
        return model, f"[[{name}]]"
    return model, f"[{name}.<name>]" if is_named else f"[{name}]"


@cache
def _models_by_settings() -> dict[type[BaseModel], list[str]]:
    """Returns the names of the forecasting models that take each class of settings."""
    names: dict[type[BaseModel], list[str]] = {}
    for name in MODELS:
        if (settings_class := model_class(name).Settings).model_fields:
            names.setdefault(settings_class, []).append(name)
    return names


def _default(schema: Schema) -> str:
    """Returns a key's default as the manual shows it, or nothing if it has none."""
    default = schema.get("default")
    return "" if default in (None, []) else f"`{json.dumps(default)}`"


def _type(schema: Schema) -> str:
    """Returns a key's type in the manual's words, with its choices or its range."""
    if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return ", ".join(f"`{json.dumps(choice)}`" for choice in choices)
    if "anyOf" in schema:
        return " or ".join(dict.fromkeys(map(_type, schema["anyOf"])))
    if (kind := schema.get("type", "object")) == "array":
        return "list" if "$ref" in schema["items"] else f"list of {_type(schema['items'])}"
    if kind == "object":
        return "table"
    bounds = (("from", "minimum"), ("over", "exclusiveMinimum"))
    limits = (("up to", "maximum"), ("under", "exclusiveMaximum"))
    ranges = [f"{word} {schema[key]:g}" for word, key in (*bounds, *limits) if key in schema]
    return " ".join([str(schema.get("format") or _WORDS.get(kind, kind)), *ranges])
