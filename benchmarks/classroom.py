"""What a class waits for: the import, each lesson's first picture, and ten visitors at once.

Run as `python -m benchmarks.classroom`. Chromium shares the machine's cores with the server.
"""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page

from benchmarks import repaint
from rigs import audio, browser, hands, lessons

VISITORS = 10
TOKEN = "a-token-for-the-benchmark"
WATCH = """setInterval(() => {
    const pictures = [...document.querySelectorAll('.al-picture, .jp-RenderedImage img')];
    const explorables = [...document.querySelectorAll('.al-explorable')];
    if (pictures.some(each => each.naturalWidth) || explorables.some(each => each.facts))
        window.first ??= performance.now();
}, 20)"""

FRAMES = """async root => {
    const next = () => new Promise(requestAnimationFrame), began = await next();
    const moved = root.querySelector(".al-handle, .al-pointable");
    const slider = root.querySelector("input[type=range]");
    const play = root.querySelector(".al-primary");
    if (play?.textContent !== "Listen") play?.click();
    for (let frame = 0; frame < 150; frame++) {
        const key = frame % 20 < 10 ? "ArrowRight" : "ArrowLeft";
        moved?.dispatchEvent(new KeyboardEvent("keydown", {key}));
        if (!moved) slider?.dispatchEvent(new Event("input"));
        await next();
    }
    return 151000 / (await next() - began);
}"""


def importing() -> None:
    for module in ("numpy", "assrlab"):
        code = (
            f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        )
        times = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)]
        print(f"import {module}: {statistics.median(times):.2f} s")


def first_picture(page: Page, address: str, name: str) -> tuple[float, float]:
    """Return the seconds to the first picture, and to the last."""
    page.add_init_script(WATCH)
    began = time.perf_counter()
    browser.open_dashboard(page, address, name)
    first = page.wait_for_function("() => window.first").json_value() / 1000
    whole = time.perf_counter() - began
    page.goto("about:blank")
    audio.until(lambda: not browser.kernels(), 30)
    return first, whole


def baseline(chromium: Browser) -> None:
    with tempfile.TemporaryDirectory() as folder:
        repaint.write(
            Path(folder, "plain.ipynb"), ["import matplotlib.pyplot as plt; plt.plot([0, 1]);"]
        )
        with browser.course([sys.executable, "-c", repaint.SERVE, folder]) as address:
            page = chromium.new_page()
            times = [first_picture(page, address, "plain")[0] for _ in range(3)]
    print(f"Baseline, a notebook of one plain plot: {statistics.median(times):.1f} s")


def one_reader(chromium: Browser) -> None:
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": f"{empty}/numba", "ASSRLAB_CACHE": empty}
        began = time.perf_counter()
        with browser.course(env=os.environ | caches) as address:
            print(f"The first start, which compiles: {time.perf_counter() - began:.0f} s")
            compiled, page = set(Path(empty).rglob("*.nbc")), chromium.new_page()
            for name in lessons.NAMES:
                firsts, wholes = zip(
                    *(first_picture(page, address, name) for _ in range(3)), strict=True
                )
                print(
                    f"{name}: first picture {statistics.median(firsts):.1f} s "
                    f"(at most {max(firsts):.1f}), all {statistics.median(wholes):.1f} s",
                    flush=True,
                )
            later = set(Path(empty).rglob("*.nbc")) - compiled
            print(f"Compiled at the start: {len(compiled)}. Later: {len(later)}", *later)


def frame_rates(chromium: Browser) -> None:
    """Every explorable under Voilà, redrawn at each frame, beside an idle page."""
    with browser.course() as address:
        page = chromium.new_page(viewport={"width": 1366, "height": 900})
        print(
            f"Baseline, an empty page: {page.locator('body').evaluate(FRAMES):.0f} frames a second"
        )
        for name in lessons.NAMES:
            browser.open_dashboard(page, address, name)
            hands.uncover(page)
            for root in page.locator(".al-explorable").all():
                hands.centre(root)
                print(f"{name}: {root.evaluate(FRAMES):.0f} frames a second", flush=True)
        page.goto("about:blank")


def a_class(chromium: Browser) -> None:
    command = [sys.executable, "-m", "assrlab", "serve", "--share", "127.0.0.1"]
    options = {"env": os.environ | {"ASSRLAB_TOKEN": TOKEN}}
    with tempfile.TemporaryFile("w+") as log, contextlib.ExitStack() as stack:
        address = stack.enter_context(browser.course(command, stderr=log, **options))
        pages = [stack.enter_context(browser.watched_page(chromium)) for _ in range(VISITORS)]
        began = time.perf_counter()
        for page, name in zip(pages, lessons.NAMES[1:], strict=False):
            browser.request_dashboard(page, f"{address}/voila/render/{name}.ipynb?token={TOKEN}")
        for page in pages:
            browser.wait_for_dashboard(page, seconds=600)
        print(
            f"{VISITORS} visitors at once, on lessons 1 to 10: {time.perf_counter() - began:.0f} s"
        )
        for page in pages:
            hands.uncover(page)
        steps = [
            page.evaluate(repaint.TIME_ONE_STEP, ".al-panel:has(.noUi-handle)") for page in pages
        ]
        print(f"Then a slider takes {statistics.median(steps):.0f} ms, at most {max(steps):.0f}")
        # The proportional size divides shared libraries among those who share them.
        memory = [psutil.Process(pid).memory_full_info().pss / 1e6 for pid in browser.kernels()]
        print(
            f"{len(memory)} kernels: {statistics.mean(memory):.0f} MB each, "
            f"at most {max(memory):.0f}"
        )
        errors = sum(page.locator(".al-error, [data-mime-type$=stderr]").count() for page in pages)
        for page in pages:
            page.goto("about:blank")
        time.sleep(10)
        log.seek(0)
        print(f"Errors in pages: {errors}. In the server's log: {log.read() or 'none'}")
        print(f"Kernels left after ten seconds: {len(browser.kernels())}")


if __name__ == "__main__":
    importing()
    with browser.chromium() as app:
        for part in (baseline, one_reader, frame_rates, a_class):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(app)
