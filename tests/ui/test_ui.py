import base64
import datetime
import io
import re
import warnings

import ipywidgets
import numpy as np
import pytest
import scipy
from PIL import Image
from traitlets import Bunch

import assrlab as al
from assrlab import ui

NOW = datetime.datetime.now(datetime.UTC)


def text_of(widget):
    """All the HTML in a widget."""
    own = widget.value if isinstance(widget, ipywidgets.HTML | ipywidgets.HTMLMath) else ""
    return own + "".join(map(text_of, getattr(widget, "children", ())))


def test_a_panel_passes_axes_and_values_and_shows_what_comes_back():
    calls = []

    @ui.panel(source="Made up", widths=[2, 1])
    def demo(
        left,
        right,
        count=ui.slider("Count", 1, 5, 2),
        share=ui.slider("Share", 0, 1, 0.5, 0.25),
        size=ui.steps("Size", {"small": 1, "large": 9}, 9),
        on=ui.toggle("On"),
        clicks=ui.button("Again"),
        name=ipywidgets.Text("<i>Cz</i>"),
        plain=7,
    ):
        """Two boxes."""
        calls.append((count, share, size, on, clicks, plain))
        left.plot([0, count])
        return f"Channel {name}", al.detect(al.simulate.eeg(4, seed=0), 81)

    demo.controls["count"].value = 5
    demo.controls["clicks"].click()
    assert calls == [(2, 0.5, 9, False, 0, 7), (5, 0.5, 9, False, 0, 7), (5, 0.5, 9, False, 1, 7)]
    assert "Channel &lt;i&gt;Cz&lt;/i&gt;" in text_of(demo)
    assert "<table" in text_of(demo)
    assert "Made up" in text_of(demo)
    assert Image.open(io.BytesIO(demo._picture.value)).size == (1651, 576)


@pytest.mark.parametrize(
    ("bad_rate", "sentence"), [(600, "above the Nyquist"), (0, "ZeroDivisionError: division")]
)
def test_an_error_stands_beside_its_control_and_the_panel_goes_on(caplog, bad_rate, sentence):
    eeg = al.simulate.eeg(4, seed=0)

    @ui.panel
    def demo(ax, rate=ui.slider("Rate", 0, 600, 81), other=ui.toggle("Other")):
        ax.set_title(f"{1 / rate:.3f} s")
        ax.plot(abs(eeg.fourier(rate)[0, 0]))

    good = demo._picture.value
    demo.controls["rate"].value = bad_rate
    beside_rate, beside_other = demo.children[0].children
    assert sentence in text_of(beside_rate)
    assert text_of(beside_other) == ""
    assert demo._picture.value == good
    assert caplog.records[-1].exc_info
    demo.controls["rate"].value = 40
    assert text_of(beside_rate) == ""
    assert demo._picture.value != good


def test_a_warning_is_shown_while_it_holds():
    @ui.panel
    def demo(ax, odd=ui.toggle("Odd", True)):
        if odd:
            warnings.warn("Cz is flat.", stacklevel=1)

    assert "Cz is flat." in text_of(demo)
    demo.controls["odd"].value = False
    assert "Cz is flat." not in text_of(demo)


@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        (lambda: ui.panel(lambda ax: 1 / 0), ZeroDivisionError, "division"),
        (lambda: ui.panel(lambda rate=1: None), TypeError, "takes its axes first"),
        (lambda: ui.panel(lambda ax: None, widths=[1, 2]), ValueError, "2 entries.*1 axes"),
        (lambda: ui.panel(lambda ax, b=ipywidgets.Button(): None), TypeError, "ui.button"),
        (lambda: ui.slider("Rate", 40, 1, 100), ValueError, "low, high, value"),
        (lambda: ui.choice("Detector", ["msc"], "csm"), ValueError, "not among"),
        (lambda: ui.question("?", "c", choices={"a": ""}), ValueError, "not among"),
        (lambda: ui.question("?", "text"), ValueError, "one number"),
        (lambda: ui.sound(np.zeros((100, 2))), ValueError, r"\(2, sample\)"),
    ],
)
def test_an_authors_mistake_is_raised(mistake, error, message):
    with pytest.raises(error, match=message):
        mistake()


@pytest.mark.parametrize(
    ("attempt", "correct", "said"),
    [
        (lambda: None, None, "Write your answer"),
        (lambda: [1e-9, 2e-9], True, ""),
        (lambda: [2e-9, 1e-9], False, "values differ"),
        (lambda: 1e-9, False, "The shape is ()"),
        (lambda: {}["Y"], False, "raised KeyError"),
    ],
)
def test_a_code_exercise_says_what_is_wrong(attempt, correct, said):
    question = ui.question("Compute it.", np.array([1e-9, 2e-9]), attempt=attempt)
    assert question.correct is correct
    assert said in question.verdict


def test_sound_is_quiet_and_fades_whatever_it_is_given():
    player = ui.sound(1000 * np.ones((2, 8000)), 8000)._repr_html_()
    encoded = re.search('base64,([^"]+)', player)[1]
    fs, samples = scipy.io.wavfile.read(io.BytesIO(base64.b64decode(encoded)))
    assert (fs, samples.shape) == (8000, (8000, 2))
    assert samples.max() / 2**15 == pytest.approx(0.2, abs=1e-3)
    assert not samples[[0, -1]].any()


def test_linked_panels_draw_once_for_each_move_and_show_a_derived_error():
    size, seen = ui.slider("Size", 0, 5, 1), []
    inverse = ui.derived(lambda n: 1 / n, size)

    @ui.panel
    def demo(ax, n=size, share=ui.derived(lambda x: 100 * x, inverse)):
        seen.append((n, share))

    size.value = 4
    assert seen == [(1, 100), (4, 25)]
    size.value = 0
    assert text_of(demo).count("ZeroDivisionError") == 1
    size.value = 2
    assert seen[2:] == [(2, 50)]
    assert "Error" not in text_of(demo)


def test_uploads_that_cannot_be_used_leave_the_recording_as_it_was(monkeypatch):
    opener = ui.open_eeg("ssvep-faces")
    before = opener.value
    monkeypatch.setattr("assrlab.ui._upload.MAX_MEGABYTES", 1)
    for names, size, said in [
        (["big.edf"], 2_000_000, "2 MB, and the limit is 1 MB"),
        (["../../cut.edf"], 100, "Cannot read cut.edf: it is truncated"),
        (["a.edf", "b.edf"], 100, "one recording at a time"),
        (["a.eeg"], 100, "Open the .vhdr file"),
    ]:
        opener.upload.value = [
            Bunch(name=name, type="", size=size, content=memoryview(bytes(size)), last_modified=NOW)
            for name in names
        ]
        assert said in text_of(opener)
        assert opener.value is before


def test_no_panel_shows_the_last_recording_under_a_new_files_name(monkeypatch):
    monkeypatch.setattr("assrlab.ui._panel.display", lambda _: None)
    opener = ui.open_eeg("ssvep-faces")
    picked = ui.derived(lambda recording: recording.pick(0), opener)

    @ui.panel
    def counted(ax, recording=picked):
        return f"{recording.windows().shape[1]} windows"

    def upload(array):
        np.save(file := io.BytesIO(), array)
        content = {"size": file.tell(), "content": file.getbuffer(), "last_modified": NOW}
        opener.upload.value = [Bunch(name="new.npy", type="", **content)]

    old = counted._picture.value
    upload(np.random.default_rng(0).normal(0, 9, (6, 2, 125)))
    assert (counted._caption.value, counted._picture.value == old) == ("", False)
    assert "more than one way" in text_of(opener)
    opener.axes.value, opener.fs.value, opener.unit.value = "trial,channel,sample", "250", "uV"
    assert "No window of 1 s fits" in text_of(counted)
    assert not counted._caption.value
    opener.axes.value = "window,channel,sample"
    assert "3 windows" in counted._caption.value
    assert "new.npy" in counted._caption.value
    upload(np.zeros(3))
    opener.chooser.menu.index = 0
    assert "256 windows" in counted._caption.value
