"""A new study folder: `study.toml` with every setting explained, and a draft of `recordings.csv`."""

import ast
import csv
import inspect
import io
import json
import posixpath
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from stridebeam.io import files
from stridebeam.io.text.names import canonical_placement
from stridebeam.readers import glance_at
from stridebeam.readers.recording import Recording
from stridebeam.schemas.codes.study import UNASSIGNED_FILE
from stridebeam.schemas.settings import Settings
from stridebeam.study.folder import open_study

_GUIDE = """\
Put each recording at <subject>/<recording>.<placement>.<extension>, such as P001/day1.left_ankle.csv.
Every other file is optional, and a list with only its header row is ignored.

study.toml      Settings. Remove the # before a key to change it.
subjects.csv    One row a person:  P001,north,stroke,Europe/Amsterdam,1.72,left
                More columns are kept, and the population job can group by them.
recordings.csv  For files with other names or no clock. Once it has rows, it must list every recording:
                raw/0017.csv,P001,left_ankle,2025-03-29T08:00
devices.csv     For files known only by their device's serial number:
                39434,P001,left_ankle,2025-03-01,2025-03-14
visits.csv      Each person's assessment periods, for the table of endpoints:  P001,baseline,2025-03-01,2025-03-07
exclusions.csv  A subject, a period or a file to leave out:  P001,2025-03-02,2025-03-04,,sensor lent to spouse

Then:  stridebeam check THIS_FOLDER  and  stridebeam run THIS_FOLDER --out results
"""
_LISTS = {
    "subjects.csv": "subject,site,group,timezone,height_m,affected_side\n",
    "recordings.csv": "file,subject,placement,start\n",
    "devices.csv": "device,subject,placement,from,until\n",
    "visits.csv": "subject,visit,from,until\n",
    "exclusions.csv": "subject,from,until,file,reason\n",
}


def start_study(folder: str, recordings: str = "") -> tuple[list[str], list[str]]:
    """Write the files that are missing. Returns their names, and the names of those that were left as they are."""
    texts = {"README.txt": _GUIDE, "study.toml": "\n".join(_settings_lines()), **_LISTS}
    texts["recordings.csv"] = recordings or texts["recordings.csv"]
    present = {info.name.lower().rpartition(".")[0] for info in files.list_files(folder)}
    kept = [name for name in texts if name.lower().rpartition(".")[0] in present]
    written = [name for name in texts if name not in kept]
    for name in written:
        files.write_bytes(files.join(folder, name), texts[name].encode())
    return written, kept


def _settings_lines() -> Iterator[str]:
    for section, purpose, keys in described_sections():
        yield from (f"[{section}]", f"# {purpose}", "") if section else (f"# {purpose}", "")
        for key in keys:
            yield from textwrap.wrap(key.doc, 110, initial_indent="# ", subsequent_indent="# ")
            yield from (f"# {key.name} = {key.default or '...'}", "")


# Drafts `recordings.csv` for a folder whose files have the names that their devices gave them.

_COLUMNS = ("file", "subject", "placement", "start", "device")
# Such as P001 or sub-12: a few letters and a number.
_SUBJECT = re.compile(r"(?<![^\W_])(?!day|week|visit)[A-Za-z]{1,7}-?\d{1,5}(?![^\W_])", re.IGNORECASE)


def draft_recordings(folder: str) -> tuple[str, int, int]:
    """The list, its number of rows, and how many of them lack a subject or a placement.

    It has no rows if every recording's path says whose it is.
    """
    study = open_study(folder)
    unassigned = {problem.file for problem in study.problems if problem.code == UNASSIGNED_FILE.name}
    rows = []
    if unassigned:  # a list that has rows must name every recording
        rows = [(source.name, source.subject, source.placement, "") for source in study.sources]
    for name in unassigned:
        recording = glance_at(files.join(folder, name), study.settings.input)
        device = recording.device if isinstance(recording, Recording) else ""
        rows.append((name, _subject_in(name), _placement_in(name), device))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS if rows else _COLUMNS[:-1])
    for name, subject, placement, device in sorted(rows):
        # A spreadsheet would compute a name that starts with = or a sign.
        writer.writerow((name if name[0].isalnum() else f"./{name}", subject, placement, "", device))
    incomplete = sum(not (subject and placement) for _, subject, placement, _ in rows)
    return text.getvalue(), len(rows), incomplete


def _subject_in(name: str) -> str:
    folder = posixpath.dirname(name)
    matches = _SUBJECT.findall(folder) or _SUBJECT.findall(name.rpartition(".")[0])
    if matches:
        return str(matches[0])
    return folder if folder.isalnum() else ""


def _placement_in(name: str) -> str:
    """The longest run of the path's words that names one."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name.rpartition(".")[0])
    runs = (" ".join(words[first : first + size]) for size in (3, 2, 1) for first in range(len(words) - size + 1))
    return next(filter(None, map(canonical_placement, runs)), "")


# The settings described for people, from their declarations.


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
