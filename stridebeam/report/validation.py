"""The page of `stridebeam validate`."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from stridebeam.methods.validation.agreement import Agreement, Detection
from stridebeam.methods.validation.confusion import Confusion
from stridebeam.methods.validation.findings import Comparison
from stridebeam.report.blocks import Block, Facts, Figure, Listing, Note, Section, in_words, shown, table
from stridebeam.report.drawing import figure
from stridebeam.report.page import Page, render
from stridebeam.report.style import BLUE, GREY, INK, VERMILION

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_TITLES = {"walks": "Measured walks", "days": "Daily totals"}
_SCORES = ("Precision (%)", "Recall (%)", "F1 (%)")
_MOST_POINTS = 2000
_MOST_ROWS = 200


def validation_page(findings: Comparison, study_name: str) -> bytes:
    subtitle = "Results against reference values. An error is the result minus the reference."
    return render(Page("index.html", f"Validation of {study_name}", subtitle, sections(findings, plots=True)))


def sections(findings: Comparison, *, plots: bool) -> list[Section]:
    """Without `plots`, only the figures that a terminal can show."""
    page_sections = []
    if findings.confusion:
        page_sections.append(Section("Activities", _activities(findings.confusion, plots)))
    if strides := findings.strides:
        scores = zip(_SCORES, _percentages(strides), strict=True)
        blocks: list[Block] = [Facts([("Reference strides", strides.reference), *scores])]
        lengths = findings.values.get("strides", {})
        if findings.timing:
            blocks.append(_agreement_table({**findings.timing, **lengths}))
        if plots:
            blocks += [_timing(name, agreement) for name, agreement in findings.timing.items() if len(agreement.errors)]
            blocks += _agreement_plots(lengths)
        page_sections.append(Section("Strides", blocks))
    for reference, title in _TITLES.items():
        if columns := findings.values.get(reference):
            figures = _agreement_plots(columns) if plots else []
            page_sections.append(Section(title, [_agreement_table(columns), *figures]))
    if plots and findings.recordings:
        worst = sorted(findings.recordings, key=lambda row: float(np.fmin(row.activity_accuracy, row.stride_f1)))
        headings = ["Subject", "Recording", "Activity accuracy (%)", "Stride F1 (%)"]
        scored = [(*row[:2], 100 * row.activity_accuracy, 100 * row.stride_f1) for row in worst[:_MOST_ROWS]]
        page_sections.append(Section("Recordings", [table(headings, scored, "The worst come first.")]))
    if plots and findings.problems:
        rows = [
            (problem.severity, problem.file or problem.subject, problem.message, problem.remedy)
            for problem in findings.problems[:_MOST_ROWS]
        ]
        page_sections.append(Section("Problems", [table(["Severity", "Where", "What", "Remedy"], rows)]))
    return page_sections


def _percentages(detection: Detection) -> list[float]:
    return [100 * share for share in (detection.precision, detection.recall, detection.f1)]


def _activities(confusion: Confusion, plots: bool) -> list[Block]:
    scored = {name: confusion.detection(name) for name in confusion.scored}
    rows = [(name, detection.reference / 60, *_percentages(detection)) for name, detection in scored.items()]
    blocks: list[Block] = [Facts([("Accuracy (%)", 100 * confusion.accuracy)])]
    if rows:
        blocks.append(table(["Class", "Minutes", *_SCORES], rows))
    if unknown := confusion.labels[len(scored) :]:
        blocks.append(Note(f"Not scored, since the model has no such class: {', '.join(unknown)}."))
    counts = [[confusion.seconds.get((label, name), 0) for name in confusion.columns] for label in confusion.labels]
    if plots:
        caption = "Each label's time by what it was called, as a share. The numbers are seconds."
        height_in = 2 + 0.35 * len(counts)
        return [*blocks, figure(lambda canvas: _matrix(canvas, confusion, counts), caption, height_in=height_in)]
    matrix = [(label, *map(round, row)) for label, row in zip(confusion.labels, counts, strict=True)]
    return [*blocks, table(["Seconds labelled \\ found", *confusion.columns], matrix)]


def _matrix(canvas: "Canvas", confusion: Confusion, counts: list[list[float]]) -> None:
    axes = canvas.subplots()
    seconds = np.array(counts)
    shares = seconds / np.maximum(seconds.sum(axis=1, keepdims=True), 1e-9)
    axes.pcolormesh(*(np.arange(size + 1) - 0.5 for size in shares.shape[::-1]), shares, cmap="Blues", vmin=0, vmax=1)
    for row, column in np.argwhere(seconds >= 0.5):
        colour = "white" if shares[row, column] > 0.5 else INK
        axes.text(column, row, f"{seconds[row, column]:,.0f}", ha="center", va="center", color=colour)
    axes.set_xticks(range(seconds.shape[1]), confusion.columns, rotation=30, ha="right")
    axes.set_yticks(range(len(seconds)), confusion.labels)
    axes.set(xlabel="Found", ylabel="Labelled")
    axes.invert_yaxis()
    axes.grid(False)


def _agreement_table(agreements: Mapping[str, Agreement]) -> Listing:
    headings = ["Quantity", "Pairs", "Not measured", "Bias", "95 % limits", "Mean |error|", "Median |error|", "ICC"]
    rows = []
    for name, agreement in agreements.items():
        pairs = len(agreement.pairs)
        limits = " to ".join(map(shown, agreement.limits)) if pairs > 1 else None
        errors = (agreement.mean_absolute_error, agreement.median_absolute_error)
        rows.append((name, pairs, agreement.missing, agreement.bias, limits, *errors, agreement.icc))
    return table(headings, rows)


def _timing(name: str, agreement: Agreement) -> Figure:
    event = in_words(name.removesuffix("_ms"))

    def draw(canvas: "Canvas") -> None:
        axes = canvas.subplots()
        axes.hist(agreement.errors, bins=30, color=BLUE)
        axes.axvline(0, color=INK, linewidth=1)
        axes.set(xlabel=f"Error of {event} (ms)", ylabel="Strides")

    return figure(draw, f"Timing of {event}. Below zero is early.", wide=False)


def _agreement_plots(columns: Mapping[str, Agreement]) -> list[Block]:
    return [_bland_altman(name, agreement) for name, agreement in columns.items() if len(agreement.pairs)]


def _bland_altman(name: str, agreement: Agreement) -> Figure:
    def draw(canvas: "Canvas") -> None:
        measured, reference = agreement.pairs[:: math.ceil(len(agreement.pairs) / _MOST_POINTS)].T
        scatter, errors = canvas.subplots(1, 2)
        dots = {"s": 18 if len(measured) < 200 else 5, "color": BLUE, "alpha": 0.7, "linewidths": 0}
        scatter.scatter(reference, measured, **dots)
        scatter.axline((reference[0], reference[0]), slope=1, color=GREY, linewidth=1)
        scatter.set(xlabel=f"Reference {name}", ylabel=f"Found {name}")
        errors.scatter((measured + reference) / 2, measured - reference, **dots)
        errors.axhline(agreement.bias, color=VERMILION)
        for limit in filter(math.isfinite, agreement.limits):
            errors.axhline(limit, color=VERMILION, linestyle="--", linewidth=1)
        errors.set(xlabel=f"Mean of the two, {name}", ylabel=f"Error, {name}")

    return figure(draw, f"{name}: against the line of equality, and as errors with their bias and 95 % limits.")
