"""Questions that check themselves."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets
import mistune
import numpy as np

from assrlab.ui._notice import Notice
from assrlab.ui._style import classed, stylesheet, unbroken

_markdown = mistune.create_markdown(escape=True, plugins=["math"])


def question(
    prompt: str,
    answer: Any,
    *,
    choices: Mapping[str, str] | None = None,
    attempt: Callable[[], Any] | None = None,
    tolerance: float = 0.02,
    unit: str = "",
    hint: str = "",
    solution: str = "",
) -> Any:
    """Return a question, to end a cell with. Texts are Markdown with $LaTeX$, but for the choices.

    Parameters
    ----------
    prompt : str
    answer
        The right choice, number or array.
    choices : dict, optional
        From each choice to the reason why it is right or wrong. With neither this nor `attempt`,
        the reader types a number, which is parsed and never run.
    attempt : function, optional
        For an exercise in code: it is called with no arguments, and should return `answer`.
    tolerance : float
        The error allowed in a number, as a share of `answer`.
    unit : str
        Shown beside the box for a number.
    hint, solution : str
        Folded away under the question.

    Returns
    -------
    widget
    """
    card = Question(prompt, answer, tolerance, hint, solution)
    if choices is not None:
        card.offer(choices)
    elif attempt is not None:
        card.mark(attempt)
    else:
        card.ask_for_number(unit)
    return card


class Question(ipywidgets.VBox):
    """`correct` is None until an answer has been given."""

    def __init__(
        self, prompt: str, answer: Any, tolerance: float, hint: str, solution: str
    ) -> None:
        self.correct: bool | None = None
        self.answer, self.hint, self.solution = answer, hint, solution
        self._tolerance = tolerance
        self._inputs = classed(ipywidgets.Box(), "al-answers")
        self._verdict, self._notice = ipywidgets.HTMLMath(), Notice()
        folded = "".join(
            f"<details><summary>{title}</summary>{_html(text)}</details>"
            for title, text in (("Hint", hint), ("Worked solution", solution))
            if text
        )
        asked, helps = ipywidgets.HTMLMath(_html(prompt)), ipywidgets.HTMLMath(folded)
        super().__init__([stylesheet(), asked, self._inputs, self._verdict, self._notice, helps])
        self.add_class("al-card").add_class("al-question")

    def offer(self, choices: Mapping[str, str]) -> None:
        if self.answer not in choices:
            raise ValueError(
                f"The answer {self.answer!r} is not among the choices {list(choices)}."
            )
        self._inputs.children = [ipywidgets.Button(description=text) for text in choices]
        for button in self._inputs.children:
            button.on_click(functools.partial(self._chosen, choices[button.description]))

    def ask_for_number(self, unit: str) -> None:
        if isinstance(self.answer, str) or np.ndim(self.answer):
            raise ValueError("With no choices and no attempt, the answer must be one number.")
        box = ipywidgets.Text(placeholder="Your answer", continuous_update=False)
        check = ipywidgets.Button(description="Check")
        box.observe(lambda _: self._typed(box.value, unit), "value")
        check.on_click(lambda _: self._typed(box.value, unit))
        self._inputs.children = [box, ipywidgets.Label(unit), check]

    def mark(self, attempt: Callable[[], Any]) -> None:
        self.attempt = attempt
        try:
            given = attempt()
            if given is None or given is ...:
                self._notice.say("Write your answer in this cell, and run it again.")
            elif np.shape(given) != np.shape(self.answer):
                self._judge(False, f"The shape is {np.shape(given)}, not {np.shape(self.answer)}.")
            else:
                self._weigh(given)
        except Exception as error:
            self.correct = False
            self._notice.say(f"Your code raised {type(error).__name__}: {error}", "error")

    def _chosen(self, reason: str, chosen: ipywidgets.Button) -> None:
        self._judge(chosen.description == self.answer, reason)
        style = "success" if self.correct else "warning"
        for button in self._inputs.children:
            button.button_style = style if button is chosen else ""

    def _typed(self, text: str, unit: str) -> None:
        digits = text.strip().removesuffix(unit).replace("−", "-").replace(",", ".")
        try:
            given = float(digits)
        except ValueError:
            given = math.nan
        if math.isfinite(given):
            self._weigh(given)
        else:
            self.correct, self._verdict.value = None, ""
            self._notice.say("Type one number, such as 0.25 or 12.", "error")

    def _weigh(self, given: Any) -> None:
        if np.allclose(given, self.answer, rtol=self._tolerance, atol=0):
            self._judge(True, "")
        elif np.ndim(given):
            self._judge(False, "The shape is right, but the values differ.")
        else:
            self._judge(False, f"{given:g} is too {'high' if given > self.answer else 'low'}.")

    def _judge(self, correct: bool, reason: str) -> None:
        self.correct = correct
        kind, word = ("right", "✓ Right.") if correct else ("wrong", "✗ Not quite.")
        body = _html(f"**{word}** {inspect.cleandoc(reason)}")
        self._verdict.value = f'<div class="al-{kind}" role="status">{body}</div>'
        self._notice.say("")


def _html(text: str) -> str:
    return str(_markdown(unbroken(inspect.cleandoc(text))))
