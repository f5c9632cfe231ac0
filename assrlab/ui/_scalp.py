"""Electrodes on a head: a map of values, and a control that picks channels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import ipywidgets
import numpy as np
import traitlets
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from assrlab._support.arrays import Floats
from assrlab.recording import Recording
from assrlab.recording.channels import NIAS, directions, plain_name
from assrlab.ui._derived import Settled

_MOST_NAMED = 21


def scalp_map(
    ax: Any,
    channel_names: Sequence[str],
    values: ArrayLike,
    *,
    label: str = "",
    marked: Sequence[str] = (),
    top: float = 0.0,
) -> None:
    """Draw one value for each channel on a head seen from above, nose up.

    Channels that are not of the 10-10 system are left out. With under three, bars are drawn.

    Parameters
    ----------
    ax : Axes
    channel_names : list of str
    values : array, (channel,)
    label : str
        Of the colour scale.
    marked : list of str
        The channels to ring.
    top : float
        The colour scale reaches at least this.
    """
    import mne

    heights, places = np.asarray(values, dtype=float), flattened(channel_names)
    known = ~np.isnan(places[:, 0]) & np.isfinite(heights)
    if len(np.unique(places[known], axis=0)) < max(3, known.sum()):
        rows = np.arange(min(len(heights), 24))
        ax.barh(rows, heights[rows])
        ax.set_yticks(rows, [name[:14] for name in channel_names[: len(rows)]], parse_math=False)
        ax.set(xlabel=label, ylim=(len(rows) - 0.3, -0.7))
        return
    top = max(abs(heights[known]).max(), top, 1e-30)
    signed = heights[known].min() < 0
    image, _ = mne.viz.plot_topomap(
        heights[known],
        # Electrodes on one circle, as on a headband, could not be triangulated.
        places[known] * np.linspace(1, 0.999, known.sum())[:, None] ** 2,
        axes=ax,
        sphere=(0, 0, 0, 1.05),
        cmap="PuOr" if signed else "Blues",
        vlim=(-top if signed else 0, top),
        contours=0,
        show=False,
    )
    ringed = known & np.isin(channel_names, marked)
    ax.plot(
        *places[ringed].T, "o", markerfacecolor="none", markeredgecolor="#D55E00", mew=1.5, ms=8
    )
    if known.sum() <= _MOST_NAMED:
        halo = [withStroke(linewidth=2, foreground="white")]
        for name, place in zip(np.array(channel_names)[known], places[known], strict=True):
            below = {"xytext": (0, -5), "textcoords": "offset points", "ha": "center", "va": "top"}
            ax.annotate(_short(name), place, size=9, path_effects=halo, parse_math=False, **below)
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.75)


def electrodes(source: Any, limit: int = 16) -> Any:
    """Make buttons on a head, one for each channel.

    Parameters
    ----------
    source : widget
        A control whose value is a `Recording`.
    limit : int
        At first, up to so many are on, spread over the head.

    Returns
    -------
    widget
        Its value is a tuple of the names that are on.
    """
    return Electrodes(source, limit)


class Electrodes(Settled, ipywidgets.VBox):
    value = traitlets.Tuple()
    keeps_its_words = True

    def __init__(self, source: Any, limit: int) -> None:
        self._head, self._others, self._limit = ipywidgets.Box(), ipywidgets.Box(), limit
        self.buttons: list[ipywidgets.ToggleButton] = []
        super().__init__([self._head.add_class("al-head"), self._others.add_class("al-others")])
        self.add_class("al-electrodes")
        self._show(source.value)
        source.observe(lambda change: self._show(change["new"]), "value")

    def _show(self, recording: Recording) -> None:
        names = recording.channel_names
        if names == [button.tooltip for button in self.buttons]:
            return
        for old in self.buttons:
            old.close()
        places = flattened(names)
        placed = ~np.isnan(places[:, 0])
        usual = {plain_name(name) for name in NIAS}
        ranked = sorted(names, key=lambda name: plain_name(name) not in usual)[: self._limit]
        self.buttons = []
        for name, (x, y), known in zip(names, places, placed, strict=True):
            at = {"left": f"{50 + 38 * x:.1f}%", "top": f"{50 - 38 * y:.1f}%"} if known else {}
            text = _short(name) if known else name
            self.buttons.append(
                ipywidgets.ToggleButton(name in ranked, description=text, tooltip=name, layout=at)
            )
            self.buttons[-1].observe(self._collect, "value")
        self._head.children = [b for b, known in zip(self.buttons, placed, strict=True) if known]
        self._others.children = [b for b in self.buttons if b not in self._head.children]
        self._head.layout.display = None if placed.any() else "none"
        self._collect(None)

    def _collect(self, _: object) -> None:
        self.value = tuple(button.tooltip for button in self.buttons if button.value)


def _short(name: str) -> str:
    plain = plain_name(name).upper().replace("Z", "z").replace("FP", "Fp")
    return name if len(name) <= 4 else plain


def flattened(names: Sequence[str]) -> Floats:
    """Project onto a plane, with the equator at a distance of 1 from Cz."""
    x, y, z = directions(names).T
    radius = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2)
    return np.column_stack([x, y]) * (radius / np.maximum(np.hypot(x, y), 1e-9))[:, None]
