"""Leaves out of samples and files what `exclusions.csv` excludes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stridebeam.methods.signal.runs import split_at
from stridebeam.readers.stamps import is_plausible
from stridebeam.schemas.people import WITHDRAWN
from stridebeam.schemas.samples import US, SampleBlock
from stridebeam.study.folder import Study
from stridebeam.study.inputs import study_inputs, survey


def included_parts(block: SampleBlock, file: str, study: Study) -> Iterator[SampleBlock]:
    """What no exclusion covers of a block from this file."""
    if block.subject == WITHDRAWN or _is_excluded_whole(study, block.subject, file):
        return
    if is_plausible(block.samples.time_us[0]):
        yield from parts_outside(block, excluded_spans_s(study, block.subject))
    else:
        yield block


def parts_outside(block: SampleBlock, spans_s: Sequence[tuple[float, float]]) -> Iterator[SampleBlock]:
    """The block without its samples in these times."""
    if not spans_s:
        yield block
        return
    time_s = block.samples.time_us / US
    is_kept = np.ones(len(time_s), bool)
    for start_s, end_s in spans_s:
        is_kept &= (time_s < start_s) | (end_s <= time_s)
    for first, last in zip(*split_at(np.diff(is_kept)), strict=True):
        if is_kept[first]:
            yield replace(block, samples=block.samples.take(slice(first, last)))


def without_excluded(study: Study) -> Study:
    """The study without the files of which anything is excluded, for work that takes a file whole."""
    left_out = {source.key for source in study.sources if _is_excluded_whole(study, source.subject, source.name)}
    for item in study_inputs(study):
        if item.source.key not in left_out and (spans_s := excluded_spans_s(study, item.source.subject)):
            shares = [share for share in survey(item).shares if is_plausible(share.first_s * US)]
            if any(share.first_s < end_s and start_s <= share.last_s for share in shares for start_s, end_s in spans_s):
                left_out.add(item.source.key)
    return replace(study, sources=tuple(source for source in study.sources if source.key not in left_out))


def _is_excluded_whole(study: Study, subject: str, file: str) -> bool:
    return any(rule.subject in ("", subject) and rule.covers_file(file) for rule in study.exclusions)


def excluded_spans_s(study: Study, subject: str) -> list[tuple[float, float]]:
    """The subject's excluded times, as [start, end) in Unix seconds."""
    timezone = study.subject(subject).timezone
    return [span for rule in study.exclusions if rule.subject == subject and (span := rule.span_s(timezone))]
