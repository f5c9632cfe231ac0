"""How long each lesson takes to run, and each of its panels to redraw, in the kernel.

Run: python -m benchmarks.panels [LESSON_NUMBER ...]
"""

import statistics
import sys
import time

from rigs import lessons


def main(wanted: list[str]) -> None:
    slowest = []
    for name in lessons.NAMES:
        if wanted and name[:2] not in wanted:
            continue
        start = time.perf_counter()
        lesson = lessons.run(name)
        print(f"{name}: {time.perf_counter() - start:.1f} s")
        for panel in lesson.panels:
            times = []
            for control in panel.controls.values():
                for widget, trait, value in lessons.moves(control):
                    before = getattr(widget, trait)
                    for setting in (value, before) if value != before else ():
                        start = time.perf_counter()
                        setattr(widget, trait, setting)
                        times.append(1000 * (time.perf_counter() - start))
            times = times or [0.0]
            print(
                f"  {panel._plot.__name__:22} median {statistics.median(times):4.0f} ms, "
                f"slowest {max(times):5.0f} ms"
            )
            slowest.append((max(times), f"{panel._plot.__name__} in {name}"))
    print("The slowest:", ", ".join(f"{it} ({ms:.0f} ms)" for ms, it in sorted(slowest)[:-4:-1]))


if __name__ == "__main__":
    main(sys.argv[1:])
