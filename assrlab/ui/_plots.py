"""What the results' `plot` methods draw."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter

from assrlab.audiometry import Findings
from assrlab.compare import Study
from assrlab.detection.result import Detection
from assrlab.recording.channels import channel_rows
from assrlab.sequential import Outcome
from assrlab.ui._audiogram import audiogram
from assrlab.ui._language import translate_figure
from assrlab.ui._style import colors, styled

_INCHES = 6.0, 3.8
_MOST_PATHS = 200
_DECISIONS = {
    "present": (colors.blue, "o"),
    "absent": (colors.grey, "s"),
    "undecided": (colors.orange, ">"),
}
_MEASURES = {
    "detection": ("Detected (%)", 100),
    "false_positives": ("False positives (%)", 100),
    "seconds": ("Time to a decision (s)", 1),
}


def draw(kind: str, result: Any, ax: Axes | None, *options: Any) -> Any:
    """Axes that are given keep the user's style, and new ones get the course's."""
    plot: Any = {"detection": _detection, "outcome": _outcome, "study": _study, "exam": _exam}[kind]
    if ax is not None:
        plot(ax, result, *options)
        return ax.figure
    from matplotlib import pyplot

    # A notebook sets up its back end at the first figure, which must not be undone with the style.
    figure = pyplot.figure(figsize=_INCHES, layout="constrained")
    with styled():
        plot(figure.subplots(), result, *options)
        translate_figure(figure)
    return figure


def figure_file(result: Any, kind: str) -> bytes:
    """Return a result's plot, or a figure, as PDF, SVG or PNG. Journals want TrueType fonts."""
    with styled({"pdf.fonttype": 42}):
        figure = result if isinstance(result, Figure) else Figure(_INCHES, layout="constrained")
        if figure is not result:
            result.plot(figure.subplots())
        figure.savefig(file := io.BytesIO(), format=kind, dpi=300)
    return file.getvalue()


def _plain(text: object) -> str:
    """Matplotlib would read a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def _detection(ax: Axes, result: Detection, channel: str | int | None) -> None:
    names, rates = result.channel_names, result.frequencies
    with np.errstate(divide="ignore", invalid="ignore"):
        clearest = int(np.nansum((result.amplitude / result.noise) ** 2, axis=0).argmax())
    row = clearest if channel is None else channel_rows(names, channel)[0]
    joint, sizes = result.detected.ndim == 1, 1e9 * result.amplitude[:, row]
    detected = result.detected if joint else result.detected[:, row]
    margin = max(10, 0.25 * np.ptp(rates))
    low, high, top = max(rates.min() - margin, 0), rates.max() + margin, np.nan_to_num(sizes).max()
    if result.spectrum:
        hertz, amplitudes = result.spectrum[0], 1e9 * result.spectrum[1][row]
        shown, high = (hertz > low) & (hertz < high), min(high, hertz[-1])
        ax.fill_between(
            hertz[shown], amplitudes[shown], step="mid", color=colors.grey, alpha=0.6, lw=0
        )
        # The mains must not flatten everything else.
        top = max(top, np.nan_to_num(np.quantile(np.append(amplitudes[shown], 0), 0.9)))
    for chosen, label, face in (
        (detected, "Detected", colors.blue),
        (~detected, "Not detected", "w"),
    ):
        if chosen.any():
            ax.vlines(rates[chosen], 0, sizes[chosen], color=colors.blue, lw=1.2)
            ax.plot(rates[chosen], sizes[chosen], "o", color=colors.blue, mfc=face, label=label)
    which = f", the clearest of {len(names)}" * (channel is None and len(names) > 1)
    ax.set_title(
        _plain(f"{names[row]}{which}: {result.detector}, α = {result.alpha:g}"), size="medium"
    )
    ax.set(
        xlabel="Frequency (Hz)", ylabel="Amplitude (nV)", xlim=(low, high), ylim=(0, 1.3 * top or 1)
    )
    _legend(ax, *ax.get_legend_handles_labels())


def _outcome(ax: Axes, result: Outcome) -> None:
    paths = np.maximum(result.p_values.reshape(-1, len(result.looks)), 1e-300)[:_MOST_PATHS]
    exams = zip(paths, result.windows.ravel(), result.decision.ravel(), strict=False)
    for path, windows, decision in exams:
        (color, marker), taken = _DECISIONS[decision], result.looks <= windows
        style: Any = {"marker": marker, "markevery": [-1], "ms": 5} if taken.any() else {}
        ax.plot(result.looks[taken], path[taken], color=color, lw=1, alpha=0.85, **style)
    keys = [
        Line2D([], [], color=color, marker=marker, lw=1, label=f"{word.capitalize()}: {count}")
        for word, (color, marker) in _DECISIONS.items()
        if (count := np.sum(result.decision == word))
    ]
    ax.set(xlabel="Windows", ylabel="p-value of each test", yscale="log", xlim=(0, None))
    ax.set_ylim(1.2, min(ax.get_ylim()[0], 0.01) / 5)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))
    some = len(paths) < result.decision.size
    _legend(ax, keys, [key.get_label() for key in keys], f"The first {len(paths)} are drawn" * some)


def _legend(ax: Axes, keys: Any, labels: Any, title: str = "") -> None:
    """In one row if the axes are wide enough."""
    room = 72 * ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    columns = len(labels) if sum(5 * len(label) + 32 for label in labels) < room else 2
    spacing: Any = {"columnspacing": 1, "handlelength": 1.2, "handletextpad": 0.4}
    ax.legend(keys, labels, loc="upper left", ncols=columns, title=title, fontsize=9, **spacing)


def _study(ax: Axes, study: Study, measure: str) -> None:
    table, (label, scale) = study.to_frame(), _MEASURES[measure]
    methods, conditions = (list(dict.fromkeys(table[name])) for name in ("method", "condition"))
    width, keys = 0.8 / len(conditions), {}
    for row in table.to_dict("records"):
        number = conditions.index(row["condition"])
        middle = methods.index(row["method"]) + width * (number - (len(conditions) - 1) / 2)
        color, marker = colors[number % 6], "osD^vP"[number % 6]
        own = study.people[study.people.method.eq(row["method"])]
        own = own[own.condition.eq(row["condition"])][measure]
        spread = width * np.linspace(-0.22, 0.22, len(own))
        ax.plot(
            middle + spread, scale * own, ".", color=color, alpha=0.55, ms=7, mew=0, clip_on=False
        )
        ends = scale * np.array([row[f"{measure}_low"], row[f"{measure}_high"]])
        ax.plot([middle, middle], ends, color=color, lw=2)
        name = _plain(row["condition"]) or "Mean, 95 % interval"
        (keys[name],) = ax.plot(
            middle, scale * row[measure], marker, color=color, ms=7, clip_on=False
        )
        if measure == "detection":
            false = scale * row["false_positives"]
            (silent,) = ax.plot(middle, false, "x", color=colors.ink, ms=5, clip_on=False)
    keys["One person"] = Line2D([], [], marker=".", ls="", color=colors.blue, alpha=0.55)
    keys |= {"False positives": silent} if measure == "detection" else {}
    slanted: Any = {"rotation": 25, "ha": "right"} if sum(map(len, methods)) > 40 else {}
    ax.set_xticks(range(len(methods)), [_plain(name) for name in methods], **slanted)
    top = 100 if measure == "detection" else ax.get_ylim()[1]
    ax.set(ylabel=label, xlim=(-0.5, len(methods) - 0.5), ylim=(0, 1.2 * top))
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
    _legend(ax, list(keys.values()), list(keys))


def _exam(ax: Axes, exam: Findings) -> None:
    audiogram(ax, exam)
    ax.set_title(_plain(", ".join(filter(None, [exam.label, exam.method]))))
