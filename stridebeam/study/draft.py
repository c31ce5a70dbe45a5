"""Drafts `recordings.csv` for a folder whose files have the names that their devices gave them."""

import csv
import io
import posixpath
import re

from stridebeam.io import files
from stridebeam.io.text.placements import canonical_placement
from stridebeam.readers import glance_at
from stridebeam.readers.recording import Recording
from stridebeam.schemas.codes.study import UNASSIGNED_FILE
from stridebeam.study.folder import open_study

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
