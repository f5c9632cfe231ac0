"""The running exam: each tone's evidence, the audiogram so far, and then the report."""

from __future__ import annotations

import shutil
from typing import Any

import ipywidgets
import numpy as np
from matplotlib.axes import Axes

from assrlab import audiometry, devices
from assrlab._support import sharing
from assrlab.archive.saved_exam import SavedExam, saved_exams
from assrlab.audiometry import Findings
from assrlab.audiometry.records import clock
from assrlab.ui._audiogram import EAR_COLORS, audiogram
from assrlab.ui._console.bench import Bench
from assrlab.ui._console.parts import Figure, Tab, outcome, paragraph, row, show, text
from assrlab.ui._console.signal_tab import TRACE_SECONDS, traces
from assrlab.ui._controls import choice
from assrlab.ui._notice import Notice
from assrlab.ui._style import colors
from assrlab.ui._timeline import timeline

_MOST_EVIDENCE = 12


class ExamTab(Tab):
    title = "Exam"

    def __init__(self, bench: Bench, notice: Notice) -> None:
        super().__init__(bench, notice)
        self.label = ipywidgets.Text(description="Patient label")
        self.strategy = choice("Strategy", audiometry.STRATEGIES)
        self.ears = choice("Ears", ["both", "right", "left"])
        kinds = {"The strategy's": "", "AM": "am", "AM squared": "am2", "Mixed": "mixed"}
        self.envelope = choice("Modulation", kinds)
        self.go_on = self.button("Go on with the channels present", lambda: self.start(True))
        self.figure = Figure(
            "Each tone's evidence against its boundary, and the audiogram so far.", [1.1, 1], 3.4
        )
        self.traces = Figure("The last two seconds of three channels.", [1], 1.3)
        self.state, self.result = text("Press Start."), text()
        self.live: devices.LiveExam | None = None
        self._reported = False
        self.children = [
            row(self.label, self.strategy, self.envelope, self.ears),
            self.go_on,
            self.figure,
            self.traces,
            self.state,
            self.result,
        ]
        show(self.go_on, False)

    def start(self, allow_missing: bool = False) -> None:
        options = {
            "label": self.label.value,
            "ears": self.ears.value,
            "allow_missing": allow_missing,
        }
        other = {"envelope": self.envelope.value} if self.envelope.value else {}
        strategy = audiometry.strategy(self.strategy.value, **other)
        try:
            self._begin(devices.LiveExam, strategy=strategy, folder=self.bench.folder, **options)
        except audiometry.MissingChannelsError as error:
            self.notice.say(f"{error.problem} It has {', '.join(error.present)}.", "warning")
            show(self.go_on, True)

    def resume(self, saved: SavedExam) -> None:
        self._begin(
            lambda source, sound, **options: devices.LiveExam.resume(
                saved, source, sound, **options
            )
        )

    def refresh(self) -> None:
        if not (live := self.live) or self._reported:
            return
        ended, exam = live.wait(0), live.exam
        with live.lock:
            so_far, levels, status = exam.at(exam.seconds), exam.levels, exam.status
        self.figure.draw(
            lambda ax: timeline(ax, so_far) if ended else _evidence(ax, so_far, levels, status),
            lambda ax: audiogram(ax, so_far),
        )
        if recent := live.source.recent(TRACE_SECONDS):
            in_use = exam.conductor.setting.channel_names
            self.traces.draw(lambda ax: traces(ax, recent.pick(in_use[:3])))
        self.state.value = paragraph(
            f"{exam.rejected} of {exam.windows} windows were rejected. "
            f"{exam.warning or so_far.log[-1]}",
            f"{live.state.capitalize()}, {clock(so_far.seconds)}.",
        )
        if ended:
            place = "under Saved exams" if sharing.visitor() else f"in {live.path}"
            self.result.value = paragraph(f"It is saved {place}.") + outcome(exam, live.path.name)
            self._reported = True

    def _begin(self, make: Any, **options: Any) -> None:
        self.bench.refuse_if_busy()
        show(self.go_on, False)
        source = self.bench.connected()
        options["clock_factor"] = self.bench.calibration().clock_factors.get(source.name)
        self.live = self.bench.begin(lambda sound: make(source, sound, **options))
        self._reported = False
        self.result.value = "".join(map(paragraph, self.live.exam.cautions))
        if sharing.visitor():
            # Or one visitor could fill the server's disk.
            for path in [p for p in saved_exams(self.bench.folder) if p != self.live.path][1:]:
                shutil.rmtree(path)


def _evidence(ax: Axes, exam: Findings, levels: Any, status: Any) -> None:
    measure = "ln Bayes factor" if exam.method == "adaptive" else "−ln p"
    tones = sorted(exam.tones, key=lambda tone: (tone.ear != "right", tone.carrier))
    for lane, tone in enumerate(tones):
        words: str = exam.results[tone].status if tone in exam.results else "waiting"
        if now := status.get(tone):
            length = float(np.clip(now.evidence, 0, _MOST_EVIDENCE))
            shade = EAR_COLORS[tone.ear]
            ax.barh(
                lane,
                length,
                height=0.6,
                color=shade,
                alpha=0.75 if now.evidence > now.boundary else 0.3,
            )
            ax.vlines(now.boundary, lane - 0.45, lane + 0.45, color=colors.ink, lw=1.6)
            words = f"{levels[tone]:g} dB, {now.windows} win."
        ax.text(_MOST_EVIDENCE + 0.3, lane, words, va="center", size=8.5)
    ax.set_yticks(range(len(tones)), [f"{tone.ear[0].upper()} {tone.carrier:g}" for tone in tones])
    ax.set(
        xlim=(0, 1.5 * _MOST_EVIDENCE),
        ylim=(len(tones) - 0.5, -0.5),
        xticks=range(0, _MOST_EVIDENCE + 1, 3),
    )
    ax.set_xlabel(f"Evidence ({measure}), and its boundary")
