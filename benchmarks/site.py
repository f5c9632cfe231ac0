"""The static site beside the same lessons under Voilà.

Run as `python -m benchmarks.site [SITE]`. With no SITE it builds one, and times that too.
"""

import contextlib
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from playwright.sync_api import Browser, Page

from rigs import audio, browser, hands, lessons, site

SLOW = {"latency": 150, "downloadThroughput": 1.6e6 / 8, "uploadThroughput": 750e3 / 8}
FRAME_MS = 1000 / 60
# The canvas draws lazily, so reading a pixel back makes the time include the drawing itself.
STEPS = """async card => {
    const slider = card.querySelector("input[type=range]"), times = [];
    const pen = card.querySelector("canvas").getContext("2d");
    for (let step = 0; step <= Math.max(slider.max, 9); step++) {
        await new Promise(requestAnimationFrame);
        const began = performance.now();
        slider.value = step % (Number(slider.max) + 1);
        slider.dispatchEvent(new Event("input"));
        card.offsetHeight;
        pen.getImageData(0, 0, 1, 1);
        times.push(performance.now() - began);
    }
    return times;
}"""


@contextlib.contextmanager
def fresh(chromium: Browser, slow: bool) -> Iterator[tuple[Page, list[int]]]:
    """Yield a page with an empty cache, and the sizes of what it receives by HTTP."""
    with browser.watched_page(chromium, 1366, 768) as page:
        sizes: list[int] = []
        tools = page.context.new_cdp_session(page)
        tools.send("Network.enable")
        tools.on("Network.loadingFinished", lambda done: sizes.append(done["encodedDataLength"]))
        if slow:
            tools.send("Network.emulateNetworkConditions", {"offline": False, **SLOW})
        yield page, sizes


def visit(chromium: Browser, opener: Callable[[Page], None], slow: bool) -> tuple[float, float]:
    """Return the seconds until every card is there and works, and the kilobytes of that view."""
    with fresh(chromium, slow) as (page, sizes):
        began = time.perf_counter()
        opener(page)
        seconds = time.perf_counter() - began
        page.wait_for_timeout(2500 if slow else 300)
        return seconds, sum(sizes) / 1000


def opening(chromium: Browser, folder: Path) -> None:
    print("Seconds until whole, as Voilà / site; then at 1.6 Mbit/s; then kB of the first view")
    with browser.course() as served, site.hosted(folder) as hosted:
        for name in lessons.NAMES:
            openers = [
                lambda page, name=name: browser.open_dashboard(page, served, name),
                lambda page, name=name: site.open_page(page, hosted, name),
            ]
            figures = []
            for slow in (False, True):
                for opener in openers:
                    figures.append(visit(chromium, opener, slow))
                    audio.until(lambda: not browser.kernels(), 30)
            (live, _), (static, _), (slow_live, big), (slow_static, small) = figures
            print(
                f"{name[:2]}  {live:4.1f} / {static:.2f} = {live / static:2.0f}×   "
                f"{slow_live:4.1f} / {slow_static:.1f}   {big:.0f} / {small:.0f}",
                flush=True,
            )


def repainting(chromium: Browser, folder: Path) -> None:
    times = {}
    with fresh(chromium, slow=False) as (page, _):
        for name in lessons.NAMES:
            site.open_page(page, folder.as_uri(), name)
            hands.uncover(page)
            for card in page.locator(".al-panel:has(input[type=range])").all():
                hands.centre(card)
                site.move(card, [each["count"] - 1 for each in card.evaluate(site.CONTROLS)])
                page.wait_for_timeout(200)
                times[f"{name[:2]} {card.get_attribute('data-name')}"] = card.evaluate(STEPS)
    every = [each for steps in times.values() for each in steps]
    late = sum(each > 2 * FRAME_MS for each in every)
    print(f"{len(every)} steps of {len(times)} sliders: median {statistics.median(every):.1f} ms")
    print(f"Steps over two frames: {late}. The slowest sliders, as median and most:")
    for name in sorted(times, key=lambda name: -statistics.median(times[name]))[:3]:
        print(f"  {name}: {statistics.median(times[name]):.0f} and {max(times[name]):.0f} ms")


def main(folder: Path) -> None:
    for kind in ("first", "second") * (not folder.exists()):
        began = time.perf_counter()
        site.build(folder, check=True)
        print(f"The {kind} build: {time.perf_counter() - began:.0f} s", flush=True)
    print(f"The site: {sum(each.stat().st_size for each in folder.rglob('*')) / 1e6:.1f} MB")
    with browser.chromium() as chromium:
        repainting(chromium, folder)
        opening(chromium, folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/course/site").resolve())
