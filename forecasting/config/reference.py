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
    schema = Settings.model_json_schema(schema_generator=_Described)
    models = {name: model_class(name).Settings for name in MODELS}
    schema["properties"]["models"] |= {
        "additionalProperties": False,
        "properties": {
            name: own.model_json_schema(schema_generator=_Described) for name, own in models.items()
        },
    }
    return {"$schema": "http://json-schema.org/draft-07/schema#", **schema, "title": "freightcast"}


def reference_page() -> str:
    sections = [_INTRODUCTION]
    listed: set[tuple[type, str]] = set()

    def table(model: type[BaseModel], apart: tuple[type, ...] = ()) -> Iterator[str]:
        """Its keys, but those that it has from the classes `apart`, or that stand already."""
        properties = model.model_json_schema(schema_generator=_Described)["properties"]
        yield from ("| key | type | default | meaning |", "| --- | --- | --- | --- |")
        for name, field in model.model_fields.items():
            owner, key = _owner(model, name), field.alias or name
            is_fixed = "const" in properties[key] or (owner is ReadOptions and name == "kind")
            if owner not in apart and (owner, name) not in listed and not is_fixed:
                listed.add((owner, name))
                default = "required" if field.is_required() else _default(properties[key])
                cells = f"`{key}`", _type(properties[key]), default, meanings(model)[name]
                yield f"| {' | '.join(cells)} |"

    for name in (*_FIRST, *(n for n in Settings.model_fields if n not in _FIRST + _LAST), *_LAST):
        model, header = _block(name, Settings.model_fields[name].annotation)
        sections += [f"## `{header}`\n\n{meanings(Settings)[name]}\n"]
        if model:
            sections += [*table(model, tuple(_SHARED)), ""]
        if model is ListSettings:
            for shared, title in _SHARED.items():
                others = tuple(other for other in _SHARED if other is not shared)
                sections += [f"## {title}\n\nFor `[series.<name>]` and `[lists.<name>]`.\n"]
                sections += [*table(shared, others), ""]
        if model is SeriesSettings:
            expectation, _ = _block("", model.model_fields["expectations"].annotation)
            assert expectation
            sections += ["### Each of its `expectations`\n", *table(expectation), ""]
        if name == "models":
            for own, names in _models_by_settings().items():
                parent = [
                    n for base in own.__mro__[1:] for n in _models_by_settings().get(base, ())
                ]
                sections += [f"### {', '.join(f'`{n}`' for n in names)}\n"]
                sections += [f"It also takes the keys of `{parent[0]}`.\n"] if parent else []
                sections += [*table(own, own.__mro__[1:] if parent else ()), ""]
    return "\n".join(sections)


@cache
def meanings(model: type[BaseModel]) -> dict[str, str]:
    """By field. They are read here, and not by pydantic, which would slow every command's start."""
    found = {}
    for own in reversed([own for own in model.__mro__ if own.__module__.startswith("forecasting")]):
        (tree,) = ast.parse(textwrap.dedent(inspect.getsource(own))).body
        for field, text in pairwise(tree.body):  # type: ignore[attr-defined]
            match field, text:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(meaning))):
                    found[name] = " ".join(meaning.split())
    return found


class _Described(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> Schema:
        made, model = super().model_schema(schema), schema["cls"]
        made.pop("description", None)
        validators = (own.info for own in model.__pydantic_decorators__.field_validators.values())
        reshaped = {name for own in validators if own.mode == "before" for name in own.fields}
        for name, field in model.model_fields.items():
            own = made["properties"][field.alias or name]
            if name in reshaped:  # It takes more than its type says, such as one file for a list.
                own.pop("additionalProperties", None)
                if "items" in own:
                    own["anyOf"] = [own["items"], {key: own.pop(key) for key in ("type", "items")}]
            if "(?" in own.get("pattern", ""):  # Editors' patterns have no flags.
                del own["pattern"]
            own["description"] = meanings(model).get(name, "")
            if own.get("default", 0) is None or (isinstance(own.get("default"), dict)):
                del own["default"]
        return made

    def nullable_schema(self, schema: Any) -> Schema:
        """TOML has no null: a key is left out instead."""
        return self.generate_inner(schema["schema"])

    def tuple_schema(self, schema: Any) -> Schema:
        """In the form of draft 7, which editors know best."""
        made = super().tuple_schema(schema)
        return made | {"items": made.pop("prefixItems")[0]} if "prefixItems" in made else made

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _owner(model: type[BaseModel], name: str) -> type:
    return next(own for own in model.__mro__ if name in inspect.get_annotations(own))


def _block(name: str, annotation: Any) -> tuple[type[BaseModel] | None, str]:
    """The model of a top-level key's blocks, and how their header is written."""
    inner = (annotation, *getattr(annotation, "__args__", ()))
    model = next((own for own in inner if hasattr(own, "model_fields")), None)
    origin = getattr(annotation, "__origin__", None)
    is_named = origin is dict and (model or name == "models")
    return model, f"[[{name}]]" if origin is list else f"[{name}{'.<name>' if is_named else ''}]"


@cache
def _models_by_settings() -> dict[type[BaseModel], list[str]]:
    found: dict[type[BaseModel], list[str]] = {}
    for name in MODELS:
        if (own := model_class(name).Settings).model_fields:
            found.setdefault(own, []).append(name)
    return found


def _default(schema: Schema) -> str:
    default = schema.get("default")
    return "" if default in (None, []) else f"`{json.dumps(default)}`"


def _type(schema: Schema) -> str:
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
    said = [f"{word} {schema[key]:g}" for word, key in (*bounds, *limits) if key in schema]
    return " ".join([str(schema.get("format") or _WORDS.get(kind, kind)), *said])
