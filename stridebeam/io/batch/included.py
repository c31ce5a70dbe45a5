"""Applies `exclusions.csv` for those who read a study's files themselves, and not through a store."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stridebeam.io.batch.ingest import study_inputs, survey
from stridebeam.io.readers.stamps import is_plausible
from stridebeam.io.study.folder import Study, open_study
from stridebeam.io.study.withdrawn import Withdrawn
from stridebeam.methods.signal.runs import split_at
from stridebeam.schemas.people import WITHDRAWN
from stridebeam.schemas.samples import US, SampleBlock


def open_consented(path: str) -> Study:
    """A study without those who have withdrawn, for a command that has no store."""
    study = open_study(path)
    return Withdrawn.at(study.folder).left_out_of(study)


def included_parts(block: SampleBlock, file: str, study: Study) -> Iterator[SampleBlock]:
    """What no exclusion covers of a block from this file."""
    if block.subject == WITHDRAWN or _is_excluded_whole(study, block.subject, file):
        return
    time_s = block.samples.time_us / US
    is_kept = np.ones(len(time_s), bool)
    is_dated = is_plausible(block.samples.time_us[0])
    for start_s, end_s in _spans_s(study, block.subject) if is_dated else ():
        is_kept &= (time_s < start_s) | (end_s <= time_s)
    for first, last in zip(*split_at(np.diff(is_kept)), strict=True):
        if is_kept[first]:
            yield replace(block, samples=block.samples.take(slice(first, last)))


def without_excluded(study: Study) -> Study:
    """The study without the files of which anything is excluded, for work that takes a file whole."""
    left_out = {source.key for source in study.sources if _is_excluded_whole(study, source.subject, source.name)}
    for item in study_inputs(study):
        if item.source.key not in left_out and (spans_s := _spans_s(study, item.source.subject)):
            shares = [share for share in survey(item).shares if is_plausible(share.first_s * US)]
            if any(share.first_s < end_s and start_s <= share.last_s for share in shares for start_s, end_s in spans_s):
                left_out.add(item.source.key)
    return replace(study, sources=tuple(source for source in study.sources if source.key not in left_out))


def _is_excluded_whole(study: Study, subject: str, file: str) -> bool:
    return any(rule.subject in ("", subject) and rule.covers_file(file) for rule in study.exclusions)


def _spans_s(study: Study, subject: str) -> list[tuple[float, float]]:
    timezone = study.subject(subject).timezone
    return [span for rule in study.exclusions if rule.subject == subject and (span := rule.span_s(timezone))]
