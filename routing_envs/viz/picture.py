"""A network's state as an image. It needs no display."""

import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from routing_envs.viz.layout import layout_of
from routing_envs.viz.text import printable
from routing_envs.viz.view import View

WIDTH, HEIGHT = 640, 560  # video codecs want multiples of 16
FEW_NODES, MOST_NAMES = 50, 200
OVERLOADED, CHOSEN, FAILED = "#d55e00", "#fad4ea", "#000000"
# Names from files are plain text, whatever dollar signs they have.
_PLAIN: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 8}


class Picture:
    """Keeps its figure from frame to frame. Each half of a line is the direction that leaves its node."""

    def __init__(self) -> None:
        self._topology: Any = None
        scale = ListedColormap(mpl.colormaps["viridis"](np.linspace(0.87, 0, 128)))  # its yellow end is faint on white
        self._colours = ScalarMappable(Normalize(0, 1), scale.with_extremes(over=OVERLOADED))

    def draw(self, view: View, objectives: Sequence[float], steps: int, title: str, limits: Any = None) -> np.ndarray:
        """(HEIGHT, WIDTH, 3) bytes. `objectives` are of the episode so far, and `limits` the range to draw them in."""
        with mpl.rc_context(_PLAIN), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            if view.topology is not self._topology:
                self._set_up(view)
            self._update_links(view)
            self._title.set_text(printable(title))
            self._choice.set_text(textwrap.shorten(printable(view.choice), 105, placeholder=" …"))
            self._history.set_data(np.arange(len(objectives)), objectives)
            self._history.set_markevery([len(objectives) - 1])
            low, high = (min(objectives), max(objectives)) if limits is None else limits
            margin = 0.1 * (high - low) or 0.1 * abs(high) or 1
            self._history.axes.set(xlim=(0, steps), ylim=(low - margin, high + margin))
            self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()

    def _set_up(self, view: View) -> None:
        figure = Figure((WIDTH / 100, HEIGHT / 100), 100, facecolor="white")
        self._topology, self._canvas = view.topology, FigureCanvasAgg(figure)
        layout = self._layout = layout_of(view.topology, view.agents)
        tails, heads = (layout.positions[end[layout.links]] for end in (view.topology.src, view.topology.dst))
        self._halves, self._wholes = np.stack([tails, (tails + heads) / 2], 1), np.stack([tails, heads], 1)
        self._thickness = min(1.0, (200 / len(layout.links)) ** 0.5)

        axes = figure.add_axes((0.02, 0.3, 0.85, 0.63), xlim=(-0.06, 1.06), ylim=(-0.05, 1.07))
        axes.set_axis_off()
        self._halo = LineCollection([], colors=CHOSEN, capstyle="round")
        self._failed = LineCollection([], colors=FAILED, linewidths=0.8, linestyles=":")
        self._links = LineCollection([])
        for lines in (self._halo, self._links, self._failed):
            axes.add_collection(lines, autolim=False)
        (self._crosses,) = axes.plot([], [], "X", color=FAILED, markersize=8, markeredgecolor="white", zorder=5)
        points, few = layout.positions[layout.nodes], len(layout.nodes) <= FEW_NODES
        axes.scatter(
            points[:, 0], points[:, 1], s=30 if few else 9, c="white", edgecolors="black", linewidths=0.8, zorder=3
        )
        _name_nodes(axes, layout.names, points)
        figure.colorbar(self._colours, figure.add_axes((0.89, 0.4, 0.018, 0.45)), extend="max", label="utilization")

        self._title = figure.text(0.03, 0.96, "", fontsize=11, weight="bold")
        figure.text(0.03, 0.265, "choice", bbox={"facecolor": CHOSEN, "linewidth": 0, "pad": 2})
        self._choice = figure.text(0.105, 0.265, "")
        history = figure.add_axes((0.17, 0.075, 0.78, 0.145), xlabel="step", ylabel="objective")
        history.spines[["top", "right"]].set_visible(False)
        self._history: Any = history.plot([], [], "o-", color="#0072b2", linewidth=1.2, markersize=4, clip_on=False)[0]

    def _update_links(self, view: View) -> None:
        links = self._layout.links
        up = np.ones(len(links), np.bool_) if view.up is None else view.up[links]
        order = np.flatnonzero(up)[np.argsort(view.utilization[links][up])]  # the busiest on top
        load, chosen = view.utilization[links][order], view.chosen[links] * up
        self._links.set(segments=self._halves[order], linewidth=(1.2 + 2.8 * load.clip(0, 1)) * self._thickness)
        self._links.set(color=self._colours.to_rgba(np.where(load > 1 + 1e-6, load, load.clip(0, 1))))
        self._halo.set(segments=self._wholes[chosen > 0], linewidth=5 + 6 * chosen[chosen > 0] * self._thickness)
        self._failed.set_segments(list(self._wholes[~up]))
        self._crosses.set_data(*self._halves[~up, 1].T)


def _name_nodes(axes: Any, names: Sequence[str], points: np.ndarray) -> None:
    """Each name goes on the first side of its node where it covers no other name or node, or else is left out."""
    if len(names) > MOST_NAMES:
        return
    taken = [Bbox([pixel - 2, pixel + 2]) for pixel in axes.transData.transform(points)]
    backing = {"facecolor": "white", "alpha": 0.7, "pad": 0.4, "linewidth": 0}
    sides = (0, 3.5, "center", "bottom"), (0, -4, "center", "top"), (4, 0, "left", "center"), (-4, 0, "right", "center")
    for name, point in zip(names, points, strict=True):
        for x, y, ha, va in sides:
            look = {"textcoords": "offset points", "ha": ha, "va": va, "fontsize": 7, "bbox": backing}
            label = axes.annotate(printable(name)[:14], tuple(point), (x, y), **look)
            if (box := label.get_window_extent()).x0 >= 0 and not box.count_overlaps(taken):
                taken.append(box.padded(4, 0))
                break
            label.remove()
