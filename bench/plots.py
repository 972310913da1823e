"""Curves of the relative gap, in small panels."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

# Label -> x values and gaps.
Curves = dict[str, tuple[Sequence[float], Sequence[float]]]

FLOOR = 1e-10


def draw_gaps(path: Path, panels: dict[str, Curves], x_label: str, columns: int) -> None:
    matplotlib.use("agg")
    rows = -(-len(panels) // columns)
    size = 11, 0.5 + (2.3 if rows > 1 else 3.2) * rows
    figure, _ = plt.subplots(rows, columns, figsize=size, sharey=True, layout="constrained")
    for panel, (title, curves) in zip(figure.axes, panels.items(), strict=False):
        for label, (x, gaps) in curves.items():
            panel.loglog(x, [max(gap, FLOOR / 10) for gap in gaps], label=label)
        panel.set(title=title, ylim=(FLOOR, 10))
        panel.grid(alpha=0.3)
    figure.axes[0].legend(loc="lower left", fontsize="small")
    figure.supxlabel(x_label)
    figure.supylabel("cost / optimum - 1")
    figure.savefig(path, dpi=90)
    plt.close(figure)
