"""Reading `study.toml`."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from stridebeam.io import files, limits
from stridebeam.io.text.dialects import decode
from stridebeam.io.text.names import key, quoted, suggestion
from stridebeam.io.text.zones import parse_zone
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.settings import Settings

# What word processors put in the place of TOML's own signs.
_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f\u3000−", '"""\'\'   -', "\u200b")


def read_settings(path: str) -> Settings:
    """The validated settings, or a StridebeamError that names the file, the key and the cause."""
    try:
        with files.open_read(path) as file:
            data = file.read(limits.SETTINGS_BYTES + 1)
    except files.StorageError:
        raise
    except OSError as error:
        raise StridebeamError(f"{path}: The file cannot be read ({error.strerror or error}).") from None
    if len(data) > limits.SETTINGS_BYTES:
        raise StridebeamError(f"{path}: The file is larger than {limits.SETTINGS_BYTES // 10**6} MB.")
    try:
        return Settings.model_validate(_as_declared(_parse(decode(data)[0]), Settings))
    except ValidationError as error:
        raise StridebeamError(f"{path}: {' '.join(map(_explain, error.errors()[:5]))}") from None
    except ValueError as error:
        raise StridebeamError(f"{path}: {error}") from None
    except RecursionError:
        raise StridebeamError(f"{path}: The values are nested too deeply.") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        text = text.translate(_TYPOGRAPHY)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip("\n").split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = min(int(place[1]), len(lines)) if place else len(lines)
        line = lines[number - 1].strip()
        cause = str(error).partition(" (at ")[0].lower()
        raise ValueError(f"Line {number}, {quoted(line)}, is not valid TOML ({cause}). {_hint(line, cause)}") from None


def _hint(line: str, cause: str) -> str:
    if "twice" in cause or "overwrite" in cause:
        return "Give each key and section once."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write decimals with a point."
    if "\\" in line:
        return "Write paths with forward slashes."
    return 'Write key = "text", key = 1.5 or key = true.'


def _section(model: type[BaseModel], name: object) -> type[BaseModel] | None:
    """The model of the section of this name; None if it is a plain setting or unknown."""
    kind = model.model_fields[name].annotation if isinstance(name, str) and name in model.model_fields else None
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def _as_declared(values: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """The same values, with keys, choices and time zones in any letter case spelt as they are declared."""
    result: dict[str, Any] = {}
    for typed, value in values.items():
        name = key(typed) if key(typed) in model.model_fields else typed
        if name in result:
            raise ValueError(f"{name} is given twice. Keep one.")
        if (section := _section(model, name)) and isinstance(value, dict):
            value = _as_declared(value, section)
        elif name in model.model_fields and isinstance(value, str) and value:
            choices = [choice for choice in get_args(model.model_fields[name].annotation) if isinstance(choice, str)]
            spelt = key(value.replace("^", ""))
            value = next((choice for choice in choices if key(choice) == spelt), value.strip())
            if name.endswith("timezone"):
                try:
                    value = parse_zone(value)
                except ValueError as error:
                    raise ValueError(f"{name}: {error}") from None
        result[name] = value
    return result


def _right_places(name: str, model: type[BaseModel], above: str = "") -> Iterator[str]:
    """Where in the file a setting of this name belongs, in words."""
    for field in model.model_fields:
        if field == name:
            yield f"under [{above}]" if above else "at the top of the file, before any [section]"
        if section := _section(model, field):
            yield from _right_places(name, section, f"{above}.{field}".lstrip("."))


def _explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors as a sentence with a remedy."""
    *sections, name = [str(part) for part in error["loc"]] or ["settings"]
    where = f"[{'.'.join(sections)}] {name}" if sections else name
    if error["type"] == "extra_forbidden":
        model: type[BaseModel] = Settings
        for part in sections:
            model = _section(model, part) or model
        if places := list(_right_places(key(name), Settings)):
            return f"{where} is in the wrong place. Put it {' or '.join(places)}."
        hint = suggestion(name, model.model_fields) or f" The settings there are {', '.join(model.model_fields)}."
        return f"{where} is not a setting.{hint}"
    if error["type"] == "model_type":
        return f"{where} is a section. Write [{name}] on a line of its own, with its settings below it."
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    if error["type"] == "value_error":
        return f"{where}: {cause}."
    choices = re.findall(r"'([^']*)'", error["msg"]) if error["type"] == "literal_error" else []
    return f"{where} is {str(error['input'])[:60]!r}, but {cause}.{suggestion(str(error['input']), choices)}"
