"""A form as a JSON Schema for editors: the file as it is written, not the values that it gives."""

from typing import Any

from pydantic import BaseModel

# Editors follow this draft more widely than the later ones.
_DRAFT = "http://json-schema.org/draft-07/schema#"


def json_schema(form: type[BaseModel], title: str) -> dict[str, Any]:
    generated = form.model_json_schema()
    sections = generated.pop("$defs", {})
    return {"$schema": _DRAFT, "title": title, **_as_written(generated, sections)}


def _as_written(node: dict[str, Any], sections: dict[str, Any]) -> dict[str, Any]:
    node = {word: value for word, value in node.items() if word != "title"}
    if {"type": "null"} in node.get("anyOf", ()):  # TOML has no null: the key is just left out.
        return _as_written(node.pop("anyOf")[0] | node, sections)
    if "$ref" in node:  # This draft would ignore a description beside a reference.
        section = dict(sections[node.pop("$ref").rpartition("/")[2]])
        section.pop("description", None)
        return _as_written(section | node, sections)
    unit, default = node.pop("unit", None), node.pop("default", None)
    if default not in (None, "", []):
        node["default"] = f"{default:g} {unit}" if unit else default
    if "items" in node:
        node["items"] = _as_written(node["items"], sections)
    if "properties" in node:
        keys = node["properties"].items()
        node["properties"] = {key: _as_written(value, sections) for key, value in keys}
    return node
