"""The settings described for people, from their declarations."""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from stridebeam.schemas.settings import Settings


class Key(NamedTuple):
    name: str
    default: str  # as TOML; empty when the key has no value unless given
    doc: str


def described_sections(model: type[BaseModel] = Settings, path: str = "") -> Iterator[tuple[str, str, list[Key]]]:
    """Each section's name (empty for the top), purpose and keys."""
    keys = []
    nested = []
    docstrings = _field_docstrings(model)
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            nested.append((field.annotation, f"{path}.{name}".lstrip(".")))
            continue
        doc = " ".join(docstrings.get(name, "").split())
        choices = [str(choice) for choice in get_args(field.annotation) if get_origin(field.annotation) is Literal]
        if not all(choice in doc for choice in choices):
            doc += f" One of: {', '.join(f'`{choice}`' for choice in choices if choice)}."
        keys.append(Key(name, _toml(field.get_default(call_default_factory=True)), doc))
    yield path, " ".join((model.__doc__ or "").split()), keys
    for inner, inner_path in nested:
        yield from described_sections(inner, inner_path)


def _field_docstrings(model: type[BaseModel]) -> dict[str, str]:
    """The string under each field. Pydantic can gather these too, but would do so at the start of every command."""
    docstrings = {}
    for declared, following in pairwise(ast.parse(inspect.getsource(model)).body[0].body):  # type: ignore[attr-defined]
        match declared, following:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docstrings[name] = text
    return docstrings


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(inner)}" for key, inner in value.items()) + "}"
    return "" if value is None else json.dumps(value, ensure_ascii=False, default=str)
