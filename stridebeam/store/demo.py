"""Makes room for a demo, without deleting anything that a user has added to an earlier one."""

import math

from stridebeam.io import files
from stridebeam.io.naming import BLINDED_FILE, MARKER
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.tables.conduct import AUDIT
from stridebeam.store import withdrawn
from stridebeam.store.forget import OUR_FILES
from stridebeam.store.pages import remove_pages
from stridebeam.store.population import JOB as POPULATION_JOB
from stridebeam.store.tables import Store

_DEMO_MARKER = ".simulated"
_STORE_FOLDERS = ("tables", "audit", "state", "excluded-days", POPULATION_JOB)


def mark_as_demo(study: str) -> None:
    files.write_bytes(
        files.join(study, _DEMO_MARKER), b"`stridebeam demo` made this folder, and replaces it each time.\n"
    )


def clear_demo(study: str, results: str) -> None:
    """Remove an earlier demo. Raises a StridebeamError, and removes nothing, if the data may be somebody's own."""
    marker = files.describe(files.join(study, _DEMO_MARKER))
    is_store = files.exists(files.join(results, MARKER))
    if marker is None:
        foreign = [folder for folder in (study, results) if files.list_files(folder)]
    else:
        # A demo writes its study after the marker, and has finished with it when its first job ends.
        first_job = next(Store.open(results).rows(AUDIT), {}) if is_store else {}
        ended_ns = 1e9 * first_job.get("ended", math.nan)
        changed = (
            files.join(study, info.name)
            for info in files.list_files(study)
            if info.modified_ns < marker.modified_ns or info.modified_ns > ended_ns
        )
        foreign = [path for path in changed if f"/{withdrawn.FOLDER}/" not in path]
        irreplaceable = (files.join(results, name) for name in ("inbox", "locks"))
        foreign += [folder for folder in irreplaceable if files.list_files(folder)]
    if foreign:
        raise StridebeamError(f"This demo did not make {foreign[0]}, and will not delete it. Choose another --out.")
    files.remove_folder(study)
    if is_store:
        remove_pages(Store.open(results))
        for name in _STORE_FOLDERS:
            files.remove_files(files.join(results, name), *OUR_FILES)
        files.remove_files(files.join(results, withdrawn.FOLDER), "*.md")
        for name in (BLINDED_FILE, MARKER):
            files.remove(files.join(results, name))
