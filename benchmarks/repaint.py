"""From a slider's key press to the new picture on screen: `ui.panel` beside `interact`.

Both draw the same two-axes figure in one page under Voilà, and are timed in Chromium.
Run: python -m benchmarks.repaint
"""

import contextlib
import statistics
import sys
import tempfile
from pathlib import Path

import nbformat
import playwright.sync_api

from rigs import browser

STEPS = 40
CELLS = """
import matplotlib.pyplot as plt
import numpy as np
from ipywidgets import interact
import assrlab as al
from assrlab import ui

Y = al.simulate.coefficients(120, snr=0.05, runs=400, seed=0)

def draw(walk, pile, M):
    path = Y[0, :M].cumsum()
    walk.plot(path.real, path.imag)
    walk.set(title="One walk", xlabel="Real", ylabel="Imaginary", xlim=(-30, 30), ylim=(-30, 30))
    msc = abs(Y[:, :M].mean(axis=1)) ** 2 / (abs(Y[:, :M]) ** 2).mean(axis=1)
    pile.stairs(*np.histogram(msc, 40, (0, 0.4)), fill=True, label="Simulated")
    pile.axvline(al.critical_value("msc", M), color="red", label="Critical value")
    pile.set(title="400 ears", xlabel="MSC", ylabel="Ears", ylim=(0, 80) if FIXED else None)
    pile.legend(loc="upper right")
---
@interact(M=(20, 120))
def baseline(M=20):
    draw(*plt.subplots(1, 2, figsize=(8.6, 3), layout="constrained")[1], M)
    plt.show()
---
@ui.panel
def ours(walk, pile, M=ui.slider("Windows", 20, 120, 20)):
    draw(walk, pile, M)
"""
TIME_ONE_STEP = """async (selector) => {
    const card = document.querySelector(selector);
    const before = card.querySelector('img').src;
    const frame = () => new Promise(requestAnimationFrame);
    const start = performance.now();
    const handle = card.querySelector('.noUi-handle');
    handle.dispatchEvent(new KeyboardEvent('keydown', {key: 'ArrowRight', bubbles: true}));
    for (let now; !(now = card.querySelector('img')) || now.src === before || !now.complete; )
        await frame();
    await card.querySelector('img').decode();
    await frame();
    return performance.now() - start;
}"""
SERVE = (
    "import sys, assrlab.cli, assrlab._support.resources as r; "
    "r.NOTEBOOKS = sys.argv[1]; assrlab.cli.main(sys.argv[2:])"
)


def write(path: Path, sources: list[str]) -> None:
    cells = [nbformat.v4.new_code_cell(code) for code in sources]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


def measure(folder: Path, fixed: bool) -> dict[str, float]:
    write(folder / "race.ipynb", f"FIXED = {fixed}{CELLS}".split("---"))
    times: dict[str, list[float]] = {".widget-interact": [], ".al-panel": []}
    with browser.course([sys.executable, "-c", SERVE, folder]) as url, browser.chromium() as app:
        page = app.new_page(viewport={"width": 1366, "height": 1000})
        # nbclient now and then misses a reply while it fills an Output widget, as interact's is.
        for _ in range(3):
            browser.request_dashboard(page, f"{url}/voila/render/race.ipynb")
            with contextlib.suppress(playwright.sync_api.TimeoutError):
                browser.wait_for_dashboard(page, seconds=20)
                break
        page.wait_for_selector(".widget-interact img")
        for _ in range(STEPS):
            for selector, taken in times.items():
                page.wait_for_timeout(150)
                taken.append(page.evaluate(TIME_ONE_STEP, selector))
    return {selector: statistics.median(taken) for selector, taken in times.items()}


def main() -> None:
    print(f"Median of {STEPS} alternating steps, in ms")
    for label, fixed in (("Fixed limits", True), ("One axis rescales", False)):
        with tempfile.TemporaryDirectory() as folder:
            baseline, ours = measure(Path(folder), fixed).values()
        print(f"{label:18} interact {baseline:4.0f}  ui.panel {ours:4.0f}  {baseline / ours:.1f}×")


if __name__ == "__main__":
    main()
