"""An exam in real time, with sound, and with the operator's panel open in Chromium."""

import os
import sys
import tempfile
import time

import numpy as np
import psutil

import assrlab as al
from rigs import audio, browser


def share_of_a_core(process: psutil.Process, seconds: float) -> tuple[float, list[float]]:
    """Also return its megabytes, ten times along the way."""
    process.cpu_percent()
    memory = []
    for _ in range(10):
        time.sleep(seconds / 10)
        memory.append(process.memory_info().rss / 1e6)
    return process.cpu_percent() / 100, memory


def main(minutes: float, strategy: str) -> None:
    with (
        tempfile.TemporaryDirectory() as exams,
        audio.null_sink() as sink,
        browser.course(env=os.environ | {"ASSRLAB_EXAMS": exams}) as address,
        browser.chromium() as chromium,
    ):
        page = chromium.new_page()
        browser.open_dashboard(page, address, "11_live_audiometry")
        kernel = psutil.Process(*browser.kernels())
        page.get_by_role("button", name="Look for devices").click()
        page.get_by_label("Sound output").select_option(index=1)
        page.get_by_label("Play uncalibrated").check()
        page.get_by_label("Speed").select_option("Real time")
        page.get_by_role("button", name="Connect", exact=True).click()
        idle, _ = share_of_a_core(kernel, 20)
        print(f"Baseline, the emulator and the driver alone: {idle:.0%} of a core")
        page.get_by_role("tab", name="Exam", exact=True).click()
        page.get_by_label("Strategy").select_option(strategy)
        page.get_by_role("button", name="Start", exact=True).click()
        busy, memory = share_of_a_core(kernel, 60 * minutes)
        page.get_by_role("button", name="Stop").click()
        page.get_by_role("link", name=".html").wait_for()
        saved = al.open_exam(al.saved_exams(exams)[0])
        eeg = saved.recording()
        restarts = [entry.reason for entry in saved.findings.log if entry.event == "restart"]
        print(f"The exam, with its sound and its panel: {busy:.0%} of a core")
        print(f"Memory at each tenth (MB): {', '.join(f'{each:.0f}' for each in memory)}")
        print(f"{eeg.duration:.0f} s recorded, {np.isnan(eeg.data[0]).sum()} samples lost")
        print(f"{len(restarts)} underflows or slips", *restarts, sep="\n")
        delays, stop = [], page.get_by_role("button", name="Stop").element_handle()
        for trial in range(10):
            page.get_by_role("button", name="Start", exact=True).click()
            audio.until(sink.sounding)
            # Some presses then fall while the panel is being drawn.
            time.sleep(1 + 0.13 * trial)
            delays.append(sink.delay(lambda: stop.evaluate("button => button.click()")))
        print(f"From Stop to silence: median {np.median(delays):.2f} s, most {max(delays):.2f} s")
        page.goto("about:blank")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 10, sys.argv[2] if sys.argv[2:] else "zanotelli")
