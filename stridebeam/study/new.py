"""A new study folder, with every setting explained."""

import textwrap
from collections.abc import Iterator

from stridebeam.io import files
from stridebeam.schemas.settings_text import described_sections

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
