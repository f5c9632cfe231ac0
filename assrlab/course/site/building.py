"""Decide which lessons have changed, run those on every core, and write the pages.

The folder's `.build` has what each lesson's cells showed, and two fingerprints: one of all its
code, and one that leaves out its questions. New prose runs nothing, and a new question no states.
"""

from __future__ import annotations

import ast
import gzip
import hashlib
import importlib.metadata
import json
import os
import subprocess
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import nbformat
from tqdm import tqdm

from assrlab import datasets
from assrlab._support import parallel, resources, sharing, translation
from assrlab.course import lessons, warm_up
from assrlab.course.site import html, worker
from assrlab.course.site.worker import Job

_MEMORY = ".build"
_LIBRARIES = ("matplotlib", "mne", "numpy", "scipy")


class Lesson:
    def __init__(self, path: Path, folder: Path, language: str) -> None:
        self.path, self.name, self._folder = path, path.stem, folder
        self._memory = folder / _MEMORY / f"{self.name}.json.gz"
        try:
            notebook = lessons.translated(nbformat.read(path, as_version=4), language)
        except (ValueError, AttributeError, nbformat.ValidationError) as error:
            raise ValueError(f"{path} is not a notebook: {error}") from error
        self.cells = lessons.as_page(notebook, "lab-only", "needs-python").cells
        self._code = [cell.source for cell in self.cells if cell.cell_type == "code"]
        self._exercises = [
            cell.source
            for cell in notebook.cells
            if cell.cell_type == "code" and cell not in self.cells and "question(" in cell.source
        ]
        self.built = _recalled(self._memory)

    def needs(self, surroundings: str) -> str:
        """Return what must be made again: "states", only "cards", or nothing."""
        self._prints = {
            "states": _fingerprint(surroundings, *(c for c in self._code if not _only_asks(c))),
            "cards": _fingerprint(surroundings, *self._code, *self._exercises),
        }
        if not all((self._folder / name).is_file() for name in self.built.get("files", [])):
            return "states"
        old = self.built.get("prints", {})
        return next((what for what, new in self._prints.items() if old.get(what) != new), "")

    def jobs(self, parts: int, scratch: str) -> Iterator[Job]:
        # A build that is stopped halfway must not leave new states under old fingerprints.
        self._memory.unlink(missing_ok=True)
        for part in range(parts or 1):
            result, exercises = f"{scratch}/{self.name}.{part}", self._exercises * (part == 0)
            yield Job(self.name, self._code, exercises, str(self._folder), result, part, parts)

    def keep(self, jobs: list[Job]) -> None:
        results = [json.loads(Path(job.result).read_text(encoding="ascii")) for job in jobs]
        kept = results if jobs[0].parts else [self.built, *results]
        lists = {
            key: list(dict.fromkeys(each for result in kept for each in result[key]))
            for key in ("files", "remarks", "missed")
        }
        for name in set(self.built.get("files", [])) - set(lists["files"]):
            (self._folder / "panels" / Path(name).name).unlink(missing_ok=True)
        self.built = results[0] | lists | {"prints": self._prints}
        self._memory.write_bytes(gzip.compress(json.dumps(self.built).encode(), mtime=0))

    @property
    def shown(self) -> bool:
        """Whether the cards of an earlier build still fit its cells."""
        return self.built.get("prints") == self._prints


def build(folder: Path, notebooks: Path, language: str, wanted: Sequence[str] = ()) -> list[str]:
    """Return what the user should be told. With `wanted`, run only the lessons that begin so."""
    paths = _notebooks(notebooks, wanted)
    _claim(folder, notebooks)
    translation.use(language)
    every = [Lesson(path, folder, language) for path in paths]
    surroundings, missing = _surroundings(notebooks, folder, language), list(missing_datasets())
    needs = {lesson: lesson.needs(_fingerprint(surroundings, *missing)) for lesson in every}
    asked = [each for each in every if each.name.startswith(tuple(wanted) or "")]
    stale = {lesson: needs[lesson] for lesson in asked if needs[lesson]}
    if stale:
        warm_up.once()
        _run(stale, notebooks)
    pages = {each.name: html.Page(each.cells, each.built) for each in every if each.shown}
    told = html.write(folder, notebooks, pages)
    _sweep(folder, pages)
    for lesson in asked:
        told += [f"{lesson.name}: {remark}" for remark in lesson.built["remarks"]]
        if missed := lesson.built["missed"]:
            told.append(f"{lesson.name}: {len(missed)} texts stay in English, as {missed[0]!r}")
    if missing:
        told.append(
            f"Stand-ins are shown for {', '.join(missing)}, which are not on this machine. "
            "Add --download to fetch them."
        )
    count = f"{len(pages)} page{'s' * (len(pages) != 1)}"
    return [*told, f"{count}, {len(stale)} made anew. Open {folder / 'index.html'}"]


def missing_datasets() -> Iterator[str]:
    """Yield those that a lesson shows and that could be downloaded."""
    for name in datasets.NAMES:
        if (dataset := datasets.describe(name)).url and not dataset.people:
            try:
                datasets.path(name, download=False)
            except datasets.UnavailableError:
                yield name


def _recalled(memory: Path) -> dict[str, Any]:
    try:
        return json.loads(gzip.decompress(memory.read_bytes()))
    except (OSError, EOFError, ValueError, zlib.error):
        return {}


def _notebooks(notebooks: Path, wanted: Sequence[str]) -> list[Path]:
    if not (paths := sorted(notebooks.glob("[!.]*.ipynb"))):
        raise ValueError(f"There is no notebook in {notebooks}.")
    names = [path.stem for path in paths]
    for start in wanted:
        if not any(name.startswith(start) for name in names):
            raise ValueError(f"No lesson begins with {start!r}. There are {', '.join(names)}.")
    if taken := {"index", html.KEY} & set(names):
        raise ValueError(f"Rename {taken.pop()}.ipynb: the site has a page of that name.")
    return paths


def _claim(folder: Path, notebooks: Path) -> None:
    if folder.is_file():
        raise ValueError(f"{folder} is a file. Give a folder.")
    if folder == notebooks:
        raise ValueError("The site needs a folder of its own, apart from the notebooks.")
    if not (folder / _MEMORY).is_dir() and any(folder.glob("[!.]*")):
        raise ValueError(f"{folder} holds other files, which might be lost. Give a new folder.")
    for name in (_MEMORY, "panels"):
        (folder / name).mkdir(parents=True, exist_ok=True)


def _sweep(folder: Path, pages: Iterable[str]) -> None:
    """Remove what earlier builds made of lessons that have gone, or no longer fit."""
    for memory in (folder / _MEMORY).glob("*.json.gz"):
        if (lesson := memory.name.removesuffix(".json.gz")) not in pages:
            for name in _recalled(memory).get("files", []):
                (folder / "panels" / Path(name).name).unlink(missing_ok=True)
            (folder / f"{lesson}.html").unlink(missing_ok=True)
            memory.unlink()


def _surroundings(notebooks: Path, folder: Path, language: str) -> str:
    """Return a fingerprint of all that a lesson's code may draw on."""
    package = Path(translation.FOLDER).parent
    ours = [*package.rglob("*.py"), *package.glob("ui/**/*.js"), *resources.DATA.glob("*.*")]
    ours += filter(Path.is_file, [translation.catalogue_file(language)])
    theirs = [
        f"{path.relative_to(notebooks)} {path.stat().st_size} {path.stat().st_mtime_ns}"
        for path in sorted(notebooks.rglob("*"))
        if path.is_file()
        and path.suffix not in (".ipynb", ".md", ".png", ".pyc")
        and not any(part.startswith(".") for part in path.relative_to(notebooks).parts)
        and not any((above / _MEMORY).is_dir() for above in path.parents if above != notebooks)
    ]
    versions = map(importlib.metadata.version, _LIBRARIES)
    return _fingerprint(language, *versions, *theirs, *(path.read_bytes() for path in sorted(ours)))


def _fingerprint(*parts: str | bytes) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _only_asks(source: str) -> bool:
    try:
        (statement,) = ast.parse(source).body
    except (SyntaxError, ValueError):
        return False
    return ast.unparse(statement).startswith("ui.question(")


def _run(stale: dict[Lesson, str], notebooks: Path) -> None:
    cores = parallel.threads() if os.getenv("ASSRLAB_THREADS") else parallel.usable_cores()
    # Each part runs the whole lesson first, so a lesson is split only for cores that would idle.
    parts = -(-cores // max(1, list(stale.values()).count("states")))
    shape = "{desc} {percentage:3.0f} % |{bar}| {elapsed}, {remaining} to go"
    with (
        tempfile.TemporaryDirectory(prefix="assrlab-") as scratch,
        tqdm(total=len(stale), desc="Building", bar_format=shape, mininterval=1) as bar,
        ThreadPoolExecutor(cores) as pool,
        _Workers(notebooks, scratch, bar.update) as workers,
    ):
        jobs = {
            it: list(it.jobs(parts * (what == "states"), scratch)) for it, what in stale.items()
        }
        # The later lessons are the longer ones, and should not be left for last.
        waiting = {pool.submit(workers.run, job): it for it in reversed(jobs) for job in jobs[it]}
        for future in as_completed(list(waiting)):
            future.result()
            if (lesson := waiting.pop(future)) not in waiting.values():
                lesson.keep(jobs[lesson])


class _Workers:
    """Leaving it ends every process that still runs."""

    def __init__(self, notebooks: Path, scratch: str, advance: Callable[[float], object]) -> None:
        self._notebooks, self._advance = notebooks, advance
        self._lock, self._open = threading.Lock(), True
        self._started: list[subprocess.Popen[str]] = []
        self._environment = os.environ | sharing.ONE_CORE
        self._environment |= {sharing.DASHBOARD: "1", "ASSRLAB_EXAMS": scratch, "PYTHONUTF8": "1"}
        self._environment |= {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
        self._environment |= {"IPYTHONDIR": scratch}

    def __enter__(self) -> _Workers:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._open = False
            for process in self._started:
                process.kill()

    def run(self, job: Job) -> None:
        Path(job.result).write_text(json.dumps(job), encoding="ascii")
        with self._lock:
            if not self._open:
                return
            process = subprocess.Popen(
                [sys.executable, "-m", worker.__name__, job.result],
                cwd=self._notebooks,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
            )
            self._started.append(process)
        done, said, weight = 0.0, "", 0.999 / (job.parts or 1)
        with process:
            for line in process.stdout or ():
                if line.startswith(worker.DONE):
                    before, done = done, min(float(line.removeprefix(worker.DONE)), 1)
                    self._advance(weight * (done - before))
                else:
                    said = (said + line)[-1500:]
        if process.returncode:
            raise ValueError(f"{job.name} could not be built. {said.strip()}")
        self._advance(weight * (1 - done))
