"""A picture of a subject's signals around one moment, with the strides found in them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stridebeam.io.text.dates import parse_datetime, to_us
from stridebeam.io.text.names import suggestion
from stridebeam.methods.recording import analyse_sensors
from stridebeam.methods.signal.overlap import merge_pieces
from stridebeam.report.blocks import clock, in_words
from stridebeam.report.people import column
from stridebeam.report.style import GREEN, INK, SIDE_COLOURS
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import side_of
from stridebeam.schemas.problems import Report, StridebeamError
from stridebeam.schemas.samples import ACC, US, Samples
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.trial import STRIDES
from stridebeam.store.withdrawn import CONSENT_ENDED
from stridebeam.study.cohort import study_analysis
from stridebeam.study.folder import Study
from stridebeam.study.inputs import named_blocks, study_inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_CONTEXT_S = 360  # More than a window of the analysis with its margins, so the strides are those of a whole run.
_GAP_S = 0.5  # The line is broken at a longer step between samples.


@dataclass(frozen=True)
class Moment:
    """`at_s` is Unix time, or seconds into a recording with no clock. The samples and strides lie around it."""

    title: str
    at_s: float
    seconds: float
    sensors: Mapping[str, Samples]
    strides: Sequence[Row]

    def draw(self, canvas: "Canvas") -> None:
        panels = canvas.subplots(len(self.sensors), sharex=True, squeeze=False)[:, 0]
        for panel, placement in zip(panels, self.sensors, strict=True):
            self._draw_sensor(panel, placement)
        canvas.suptitle(self.title)
        panels[-1].set(xlabel="Seconds from that moment", xlim=(-self.seconds / 2, self.seconds / 2))
        canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)

    def _draw_sensor(self, panel: "Axes", placement: str) -> None:
        samples = self.sensors[placement]
        side = side_of(placement)
        time_s = samples.time_s - self.at_s
        size = np.linalg.norm(samples.columns(ACC), axis=1)
        gaps = np.flatnonzero(np.diff(time_s) > _GAP_S) + 1
        tint = SIDE_COLOURS[side]
        panel.plot(np.insert(time_s, gaps, np.nan), np.insert(size, gaps, np.nan), color=tint, linewidth=0.9)
        sensor_strides = [stride for stride in self.strides if not side or stride["side"] in (side, "")]
        toe_off, heel_strike = (column(sensor_strides, name) - self.at_s for name in ("toe_off", "next_heel_strike"))
        swings = [(start, end - start) for start, end in zip(toe_off, heel_strike, strict=True) if start < end]
        panel.broken_barh(swings, (0, 1), transform=panel.get_xaxis_transform(), color=tint, alpha=0.13, label="swing")
        for events, marker, fill, label in ((toe_off, "^", GREEN, "toe off"), (heel_strike, "v", INK, "heel strike")):
            panel.plot(events, np.interp(events, time_s, size), marker, color=fill, markersize=5, label=label)
        panel.set(title=in_words(placement).capitalize(), ylabel="Acceleration (m/s²)")


def find_moment(study: Study, subject: str, at: str, recording: str, seconds: float, report: Report) -> Moment:
    """Read and analyse the minutes around a moment. Raises a StridebeamError if nothing was recorded then.

    Args:
        at: a date and time, in the subject's zone unless it has an offset; or seconds into a clinic test
            or a recording with no clock.
        recording: the name of that recording; not needed if the subject has only one.
        seconds: how much to show.
    """
    names = [person.name for person in study.subjects()]
    if subject not in names:
        raise StridebeamError(f"{study.folder} has no subject {subject!r}.{suggestion(subject, names)}")
    if re.fullmatch(r"\d+(\.\d*)?", at):
        recording = _chosen_recording(study, subject, recording)
        at_us = round(float(at) * US)
        # A clinic test may have a clock, and then its samples have Unix times.
        at_us += next(round(session.start_s * US) for session in study.sessions(subject) if session.name == recording)
        when = f"{float(at):g} s into {recording}"
        advice = "For a recording with a clock, give --at a date and time."
    else:
        zone = study.subject(subject).timezone
        recording = ""
        try:
            at_us = to_us(parse_datetime(at, study.settings.input.date_order), zone)
        except ValueError as error:
            raise StridebeamError(f"--at: {error}.") from None
        when = f"{clock(at_us / US, zone)} ({zone})"
        advice = (
            "The table `bouts` lists their walks. For a clinic test or a recording with no clock, give --at in seconds."
        )
    if _is_withdrawn(study, subject, at_us):
        raise StridebeamError(f"{subject} had withdrawn by then, so nothing is drawn.")
    half_us = round(seconds / 2 * US)
    reach_us = half_us + _CONTEXT_S * US
    sensors = _read(study, subject, recording, at_us - reach_us, at_us + reach_us, report)
    cut = {placement: samples.between(at_us - half_us, at_us + half_us) for placement, samples in sensors.items()}
    shown = {placement: samples for placement, samples in cut.items() if len(samples)}
    if not shown:
        raise StridebeamError(f"{subject} has no samples at {when}. {advice}")
    days = analyse_sensors(sensors, recording, study_analysis(study, subject))
    strides = (STRIDES.empty_row | dict(row) for day in days for row in day.tables[STRIDES.name])
    inside = [row for row in strides if abs(row["next_heel_strike"] - at_us / US) <= seconds / 2]
    return Moment(f"{subject}, {when}", at_us / US, seconds, shown, inside)


def _is_withdrawn(study: Study, subject: str, at_us: int) -> bool:
    date = Day.at(at_us / US, study.subject(subject).timezone).date
    ends = (rule for rule in study.exclusions if rule.subject == subject and rule.reason == CONSENT_ENDED)
    return any(rule.covers_day(date) for rule in ends)


def _chosen_recording(study: Study, subject: str, asked: str) -> str:
    names = sorted({source.recording for source in study.sources if source.subject == subject})
    if asked in names or (not asked and len(names) == 1):
        return asked or names[0]
    raise StridebeamError(f"Say which recording of {subject} with --recording: {', '.join(names[:20])}.")


def _read(study: Study, subject: str, recording: str, start_us: int, end_us: int, report: Report) -> dict[str, Samples]:
    pieces: dict[str, list[Samples]] = {}
    for item in sorted(study_inputs(study), key=lambda item: item.source.name):
        if item.source.subject not in (subject, "") or (recording and item.source.recording != recording):
            continue
        for block in named_blocks(item, report):
            if block.samples.time_us[0] >= end_us:
                break
            inside = block.samples.between(start_us, end_us)
            if (block.subject, block.recording) == (subject, recording) and len(inside):
                pieces.setdefault(block.placement, []).append(inside)
    return {placement: merge_pieces(pieces[placement])[0] for placement in sorted(pieces)}
