"""A store belongs to one study. Every job that reads a study folder passes these checks before it writes a result."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import replace

from stridebeam.io import files
from stridebeam.io.text.names import plain_id
from stridebeam.schemas.codes.stream import WITHDRAWAL_NOT_IN_STUDY
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.store import listing
from stridebeam.store.continuity import check_lists
from stridebeam.store.missing import Jobs, Used, find_missing, has_same_recordings, used_files
from stridebeam.store.news import Job
from stridebeam.store.spellings import join_spellings
from stridebeam.store.tables import Store
from stridebeam.store.withdrawn import FOLDER, Withdrawn
from stridebeam.study.folder import Study
from stridebeam.study.own_outcomes import read_own_code


def admit(study: Study, job: Job, jobs: Jobs) -> Study:
    """The study as a job may use it, without what is withdrawn.

    Raises a StridebeamError, with every result as it was, if it is another study, if a list, a function or too many
    recordings are missing, or if a withdrawal is unfinished.

    Args:
        study: as it was opened.
        job: has the store, and says whether missing recordings are meant to go.
        jobs: those whose results are about to follow the study's files.
    """
    store = job.store
    read_own_code(study.folder, study.settings)
    listing.remove_damaged_lists(store)
    used = used_files(store)
    if not job.removes_missing:
        _check_same_study(store, study, used, has_all_files=bool(jobs))
    withdrawn = Withdrawn.of(store) | Withdrawn.at(study.folder)
    _check_withdrawals(store, withdrawn)
    study = withdrawn.left_out_of(study)
    check_nothing_missing(used, study, job, jobs)
    check_lists(store, study)

    home = {"study": study.folder, "name": study.settings.name, "store": store.path}
    if home != _home(store):
        files.write_bytes(_home_file(store), json.dumps(home).encode())
    if jobs:
        store.keep_only([PROBLEMS], listing.MISSING_JOB, [])
    join_spellings(store, study, job.run)
    withdrawn.note_in(store.path)
    try:
        withdrawn.note_in(study.folder)
    except OSError as error:
        problem = WITHDRAWAL_NOT_IN_STUDY.problem(f"It cannot be written: {error.strerror}.", file=FOLDER)
        return replace(study, problems=(*study.problems, problem))
    return study


def check_nothing_missing(used: Sequence[Used], study: Study, job: Job, jobs: Jobs) -> None:
    """Raise a StridebeamError if more is missing than a job may remove unasked."""
    missing = find_missing(used, study, jobs)
    if (missing.is_too_much or (missing.files and _is_second_folder(job.store, study))) and not job.removes_missing:
        raise StridebeamError(
            f"{missing} Nothing was changed. Connect the drive or put the files back, and run the command again. "
            f"If their results are meant to go, run:\n  {removing_command(missing.files[0].job, study, job.store)}"
        )


def _is_second_folder(store: Store, study: Study) -> bool:
    """Whether the study is still where it was, and this is a copy of it, perhaps an old one."""
    return study_folder_of(store) not in (None, study.folder)


def removing_command(job_name: str, study: Study, store: Store) -> str:
    """What a user types to remove the results of missing recordings."""
    return shlex.join(["stridebeam", job_name, study.folder, "--out", store.path, "--remove-missing"])


def study_folder_of(store: Store) -> str | None:
    """Where the last job found the study. None if it is not there, or if this is a copy of that job's store."""
    home = _home(store)
    folder = home.get("study", "")
    is_there = folder and (files.is_remote(folder) or files.exists(folder))
    return folder if is_there and home.get("store") == store.path else None


def _check_same_study(store: Store, study: Study, used: Sequence[Used], *, has_all_files: bool) -> None:
    """A study that has moved, or has a new name, must show by its recordings or people that it is the same."""
    home = _home(store)
    if (home.get("study"), home.get("name")) == (study.folder, study.settings.name):
        return
    # A job that takes packets may have the study's lists alone.
    is_same = has_same_recordings(used, study) if study.sources or has_all_files else None
    if is_same is None and home.get("study", study.folder) != study.folder:
        theirs = {plain_id(name) for name in listing.stored_names(store)}
        ours = {plain_id(person.name) for person in study.subjects()}
        names = {home.get("name", ""), study.settings.name} - {""}
        is_same = len(names) < 2 and not (theirs and ours and theirs.isdisjoint(ours))
    # A store that does not know its study's folder cannot tell another study from missing files.
    if is_same is False and (home or not _shares_a_name(used, study)):
        owner = home["study"] if home.get("study", study.folder) != study.folder else "a study"
        raise StridebeamError(
            f"{store.path} holds the results of {owner}, and {study.folder} seems to be another study: it lacks "
            "most of their recordings or people. Nothing was changed. Choose another --out. If it is the same study, "
            "and results without a recording are meant to go, give `stridebeam run` the option --remove-missing."
        )


def _shares_a_name(used: Sequence[Used], study: Study) -> bool:
    return not {source.name for source in study.sources}.isdisjoint(one.name for one in used)


def _check_withdrawals(store: Store, withdrawn: Withdrawn) -> None:
    """Only `forget` deletes a person. This finds one that was cut short, or that a restored store has missed."""
    carried_out = Withdrawn.of(store)
    for name in sorted(listing.stored_names(store)) if withdrawn.marks else ():
        since = withdrawn.since(name)
        if since == "" or since != carried_out.since(name):
            command = ["stridebeam", "forget", store.path, name, *(["--from", since] if since else [])]
            raise StridebeamError(
                f"{name} has withdrawn, but {store.path} still holds their data. Nothing was changed. "
                f"First run:\n  {shlex.join(command)}"
            )


def _home(store: Store) -> dict[str, str]:
    """The study's folder and name, and the store's own path, as the last job found them."""
    try:
        return dict(json.loads(files.read_bytes(_home_file(store))))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _home_file(store: Store) -> str:
    return files.join(store.path, "state", "study.json")
