"""For each explorable, in the order of the lessons: what the browser computed, beside assrlab."""

import warnings

import numpy as np
from numpy.testing import assert_allclose

import assrlab as al
from rigs.hands import facts


def arrows_of(pairs):
    return np.array(pairs) @ [1, 1j]


def detected(Y, detector="msc"):
    """Give the library a recording whose windows have these (channel, window) arrows."""
    waves = (np.atleast_2d(Y)[..., None] * np.exp(0.5j * np.pi * np.arange(16))).real
    with warnings.catch_warnings(action="ignore"):
        return al.detect(al.Recording(1e-6 * waves.reshape(len(waves), -1), 16), 4, detector)


def to_the_end(root, button):
    """With reduced motion a run takes no time."""
    root.get_by_role("button", name=button, exact=True).click()
    return facts(root)


def slid(root, label, index):
    root.get_by_label(label, exact=True).fill(str(index))
    return facts(root)


def find(root, data):
    shown = to_the_end(root, "Play")
    eeg = al.simulate.eeg(240, 87, 120e-9, fs=250, seed=0)
    assert_allclose(shown["heights"], 1e9 * abs(eeg.fourier(data["hertz"]).mean(-1))[:, 0], atol=1)
    for _ in range(2):
        root.get_by_role("button", name="Next listener").click()
        root.get_by_role("button", name="Nothing is there").click()
        facts(root)
        assert ("is deaf" in root.inner_text()) != ("A miss" in root.inner_text())
    assert "A miss" in root.inner_text()


def tone(root, data):
    for shape, box in [("am", None), ("am2", "AM2"), ("am2", "After the hair cells")]:
        if box:
            root.get_by_label(box).check()
        shown = slid(root, "Carrier", 1)
        wave = getattr(al.stimulus, shape)(1000, shown["rate"], fs=96_000, depth=shown["depth"])
        wave = wave.clip(0) if box == "After the hair cells" else wave
        hertz, heights = np.transpose(shown["lines"])
        assert_allclose(heights, abs(np.fft.rfft(wave))[hertz.astype(int)] / 48_000, atol=2e-3)


def walk(root, data):
    slid(root, "Response", 7)
    Y = 1e9 * al.simulate.eeg(100, seed=0).fourier(85) + 70 * np.exp(2j * np.pi * data["phase"])
    assert_allclose(to_the_end(root, "Play")["average"], abs(Y.mean()), atol=0.3)


def arrows(root, data):
    shown = facts(root)
    for name in ("msc", "csm"):
        assert_allclose(shown[name], detected(arrows_of(shown["arrows"]), name).statistic.item())


def rain(root, data):
    shown = to_the_end(root, "Let it rain")
    scores = [detected(some).statistic for some in np.split(arrows_of(data["ears"]), 30)]
    assert shown["passed"] == np.sum(np.array(scores) > shown["line"])


def piles(root, data):
    slid(root, "Windows", 1)
    root.locator(".al-handle").press("ArrowLeft")
    shown = slid(root, "SNR of one window", 3)
    assert_allclose(shown["alpha"], al.p_value("msc", shown["critical"], 60), rtol=1e-3)
    wanted = al.detection_probability("msc", 60, 10 ** (data["decibels"][3] / 10), shown["alpha"])
    assert_allclose(shown["detected"], wanted, rtol=1e-3)


def examiner(root, data):
    for button in ("Stop at p < 5 % for all the rest", "Twenty more ears") * 2:
        if "fooled" in (now := to_the_end(root, button)):
            shown = now
    p, hears = np.array(data["p"][20:40]), np.array(data["hears"][20:40])
    passed = ever(al.Protocol(5, 1, 50), -np.log(p))[0]
    assert (shown["fooled"], shown["found"]) == (passed[~hears].sum(), passed[hears].sum())
    assert shown["once"] == (p[~hears, -1] < 0.05).sum()


def ever(rule, evidence):
    """Return whether a rule detects each of (exam, look), and after how many windows it stops."""
    says = np.array([rule.decide(evidence.T[: n + 1], M) for n, M in enumerate(rule.looks)])
    says[-1, 1] = True
    look = says.any(axis=1).argmax(axis=0)
    return says[look, 0, np.arange(len(look))], rule.looks[look]


def bracket(root, data):
    slid(root, "Tests in a row, NDC", 6)
    shown, evidence = to_the_end(root, "Sweep"), -np.log(data["p"][:1])
    rules = [al.Protocol(5, 1, 50, 7, shown["score"] * factor) for factor in (0.999, 1.001)]
    assert [ever(rule, evidence)[0].item() for rule in rules] == [False, True]


def cloud(root, data):
    shown = facts(root)
    m_min, m_step, ndc, alpha = (
        data[k][shown["chosen"]] for k in ("m_min", "m_step", "ndc", "alpha")
    )
    protocol, snr = (
        al.Protocol(m_min, m_step, 240, ndc, alpha),
        10 ** (np.array(data["decibels"]) / 10),
    )
    (row,) = al.sequential.areas(al.sequential.performance(protocol, snr, runs=1000)).itertuples()
    assert_allclose([shown["detection"], shown["windows"]], [row.detection, row.windows], rtol=2e-3)


def weight(root, data):
    shown, Y = slid(root, "Correlation of their noise", 2), arrows_of(data["pairs"][2])
    assert_allclose(shown["msc"], detected([1, shown["weight"]] @ Y).statistic.item())
    assert_allclose(data["mmsc"][2], detected(Y, "mmsc").statistic.item(), rtol=1e-3)


def peaks(root, data):
    root.locator(".al-pointable").first.click()
    for _ in range(abs(away := facts(root)["hertz"] - 40)):
        root.page.keyboard.press("ArrowLeft" if away > 0 else "ArrowRight")
    shown, eeg = (
        slid(root, "Clock correction", 90),
        al.datasets.load("openbci-40hz", download=False),
    )
    mended = eeg.filter(low=4).replace(fs=250.75).select("40 Hz, second time")
    assert_allclose(shown["evidence"], -np.log(al.detect(mended, 40).p_value[0]), atol=0.05)
    # By any other clock the library cuts new windows, where the browser only turns the arrows.
    stated = eeg.filter(low=4).select("40 Hz, second time")
    found = np.array(slid(root, "Clock correction", 60)["evidence"]) > np.log(20)
    assert found.tolist() == al.detect(stated, 40).detected[0].tolist() == [False] * 8


def bounds(root, data):
    for _ in range(12):
        root.locator(".al-handle").last.press("ArrowUp")
    shown = facts(root)
    rule = al.sequential.Boundaries(data["looks"], shown["upper"], shown["lower"])
    deaf, hearing = (ever(rule, np.array(data[kind])) for kind in ("deaf", "hearing"))
    assert_allclose(shown["scores"], np.mean([deaf[0], hearing[0], deaf[1], hearing[1]], axis=1))


def audiologist(root, data):
    for button in ("Finish, and compare", "Next patient", *["Record 30 s"] * 5):
        shown = to_the_end(root, button)
    p = np.array(data["patients"][1]["p"])[data["levels"].index(60), :, 4]
    assert (shown["found"], shown["seconds"]) == ([60 if each < 0.01 else None for each in p], 150)
    to_the_end(root, "Finish, and compare")
    assert "adaptive" in root.inner_text()


def clocks(root, data):
    slid(root, "The sound card runs fast by", 300)
    to_the_end(root, "Record")
    shown = to_the_end(root, "Search for the drift")
    turns = np.exp(2j * np.pi * 85e-6 * np.arange(shown["count"]))
    Y = (arrows_of(data["noise"]) + data["size"] * turns**100) / turns ** shown["guess"]
    assert_allclose(shown["evidence"], -np.log(detected(Y).p_value.item()))
    assert abs(shown["guess"] - 100) < 16
