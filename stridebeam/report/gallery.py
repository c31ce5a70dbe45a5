"""The gait patterns: their dendrogram and typical strides."""

from collections.abc import Sequence

import numpy as np

from stridebeam.methods.population.patterns import STABLE
from stridebeam.methods.population.shapes import from_bytes
from stridebeam.report.axes import Axis
from stridebeam.report.blocks import Block, Figure, Note, shown
from stridebeam.report.chart import Chart
from stridebeam.report.style import GREY, INK, colour
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.results import SHAPE_POINTS
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.population import GAIT_PATTERNS, PATTERN_TREE
from stridebeam.schemas.wording import counted
from stridebeam.store.tables import Store


def pattern_gallery(store: Store) -> list[Block]:
    patterns = list(store.rows(GAIT_PATTERNS))
    nodes = list(store.rows(PATTERN_TREE))
    if not patterns:
        return [Note("No whole strides were found, so there are no patterns.")]
    tree = [_dendrogram(nodes)] if len(nodes) > 1 and not patterns[0]["graded"] else []
    shapes = from_bytes(b"".join(pattern["shape"] for pattern in patterns))
    return [*_how_sure(patterns), *(_typical_stride(pattern, shapes) for pattern in patterns), *tree]


def _how_sure(patterns: Sequence[Row]) -> list[Note]:
    if len(patterns) < 2:
        return []
    notes = []
    if patterns[0]["graded"]:
        notes.append(Note("These strides form no separate groups. The patterns are grades along one range."))
    stability = patterns[0]["stability"]
    if np.isnan(stability):
        return [*notes, Note("The patterns were not tested in two halves of the trial, and may change.", warning=True)]
    verdict = "stable" if stability >= STABLE else "not stable, and may change as more people join"
    agreement = f"Two halves of the trial agree on the patterns by {stability:.2f}, where 1 is full agreement"
    return [*notes, Note(f"{agreement}. They are {verdict}.", warning=stability < STABLE)]


def _typical_stride(pattern: Row, all_shapes: Floats) -> Figure:
    """One pattern, on a scale that holds all of them."""
    shape = from_bytes(pattern["shape"])[0]
    number = pattern["pattern"]
    x = Axis.spanning("Stride from heel strike (%)", 0, 100)
    y = Axis.around("Acceleration (m/s²)", all_shapes)
    chart = Chart(f"Pattern {number}: {100 * pattern['share']:.0f} % of typical strides", x, y, height_px=125)
    chart.line(np.linspace(0, 100, SHAPE_POINTS), shape[:, 0], colour(number - 1), "along the leg", width=2.2)
    chart.line(np.linspace(0, 100, SHAPE_POINTS), shape[:, 1], INK, "forwards", dash=1, width=1.3)
    speed = f"median speed {shown(pattern['speed_m_s'])} m/s"
    figures = f"{counted(pattern['subjects'], 'subject')}; {speed}; mostly at the {pattern['sensor_site']}."
    return chart.figure(f"{pattern['description']} {figures}".strip())


def _dendrogram(rows: Sequence[Row]) -> Figure:
    """From the rows of `pattern_tree`, in which children come before their parent and the root is last."""
    nodes = {row["node"]: row for row in rows}
    leaves = []
    waiting = [rows[-1]]
    while waiting:
        node = waiting.pop()
        if node["left"] is None:
            leaves.append(node)
        else:
            waiting += [nodes[node["right"]], nodes[node["left"]]]
    place = {leaf["node"]: float(index) for index, leaf in enumerate(leaves)}
    x = Axis.named("Typical strides in the branch (count)", [_brief(leaf["strides"]) for leaf in leaves], 48)
    y = Axis.around("DTW distance (no unit)", [row["distance"] for row in rows], zero=True)
    chart = Chart("How the patterns relate", x, y, wide=True)
    for row in rows:
        if row["left"] is not None:
            children = nodes[row["left"]], nodes[row["right"]]
            place[row["node"]] = sum(place[child["node"]] for child in children) / 2
            for child in children:
                across = [place[child["node"]], place[child["node"]], place[row["node"]]]
                tint = colour(child["pattern"] - 1) if child["pattern"] else GREY
                chart.line(across, [child["distance"], row["distance"], row["distance"]], tint)
                if child["pattern"] and not row["pattern"]:
                    chart.texts(across[0], row["distance"], [str(child["pattern"])], dy=-4)
    caption = "The top of the UPGMA tree of each leg's typical stride on each day. Numbers name the patterns."
    return chart.figure(caption)


def _brief(count: int) -> str:
    return str(count) if count < 1000 else f"{count / 1000:.0f}k"
