"""A static page's panels, beside the same panels as a kernel draws them with Agg."""

import html
import io
import re
import types

import ipywidgets
import numpy as np
from PIL import Image, ImageFilter

from assrlab.ui._canvas import Canvas
from assrlab.ui._controls import Counter
from assrlab.ui._derived import together
from assrlab.ui._hearing import Hearing
from assrlab.ui._real_eeg import Chooser
from assrlab.ui._upload import Opener
from rigs import site

# Of 255, in the place where two pictures differ most.
ALIKE = 30


def difference(one, other):
    """The blur forgives how letters are smoothed, and keeps a line or a mark that has moved."""
    size = (500, round(500 * other.height / other.width))
    small = (it.resize(size, Image.Resampling.BOX) for it in (one, other))
    first, second = (np.asarray(it.filter(ImageFilter.GaussianBlur(2)), float) for it in small)
    return abs(first - second).max()


def compare(page, lesson, samples=2):
    """Each panel as it opens, and then at random settings, which are made by their labels."""
    # With its clock stopped, lesson 10 draws each exam once, and not at every stage.
    lesson.variables["time"] = types.SimpleNamespace(monotonic=lambda: 0)
    rng = np.random.default_rng(0)
    assert page.locator(".al-panel:not(.al-replay)").count() == len(lesson.panels)
    for panel in lesson.panels:
        card, undo = page.locator(f"[data-name={panel.name}]"), []
        # The menus of presets move together, so an earlier panel may have moved this one.
        site.move(card, [0] * bool(panel.presets))
        _afresh(panel)
        _assert_alike(card, panel)
        presses = 0
        for _ in range(samples):
            _afresh(panel)
            positions = [int(rng.integers(it["count"])) for it in card.evaluate(site.CONTROLS)]
            site.move(card, positions)
            presses += np.array(positions)
            with together():
                for shown, count in zip(card.evaluate(site.CONTROLS), presses, strict=True):
                    _set(panel, shown["label"], shown["shown"], int(count), undo)
            _assert_alike(card, panel)
            with together():
                _undo(undo)


def _afresh(panel):
    """A kernel's margins remember every picture, and the site's only the first."""
    panel._canvas = Canvas(*panel.shape)
    panel._draw()


def _assert_alike(card, panel):
    where = panel.name, card.evaluate(site.CONTROLS)
    words = _words(panel.warnings.value + panel._caption.value)
    assert _words(card.locator(".al-caption").inner_html()) == words, where
    drawn = Image.open(io.BytesIO(panel._picture.value))
    assert (worst := difference(site.picture(card), drawn)) < ALIKE, (worst, where)


def _undo(undo):
    # A recording comes first, since choosing it resets the other controls.
    for control, value in undo:
        control.value = value


def _words(markup):
    return "".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())


def _set(panel, label, shown, presses, undo):
    def put(control, value):
        if all(control is not each for each, _ in undo):
            undo.append((control, control.value))
        control.value = value

    if label == "Preset":
        _undo(undo)
        for key, value in panel.presets[shown].items():
            control = panel.controls.get(key, key)
            if isinstance(control, Hearing):
                for pair in zip(sum(control.sliders.values(), []), sum(value, []), strict=True):  # noqa: RUF017
                    put(*pair)
            else:
                put(control.chooser.menu if isinstance(control, Opener) else control, value)
        return
    controls = (it.menu if isinstance(it, Chooser) else it for it in panel.controls.values())
    named = [it for it in controls if getattr(it, "description", "") == label]
    # Two menus of recordings may share a label.
    (control,) = (it for it in named if len(named) == 1 or shown in dict(it.options))
    if isinstance(control, Counter):
        put(control, control.value + presses)
    elif isinstance(control, ipywidgets.Checkbox):
        put(control, shown)
    elif hasattr(control, "options"):
        put(control, dict(control.options)[shown])
    else:
        put(control, float(shown.replace("−", "-")))
