"""The package's shape: which way imports run, and who may know which library."""

import ast
import importlib
import re
from pathlib import Path

import pytest

import assrlab

PACKAGE = Path(assrlab.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in sorted(PACKAGE.rglob("*.py"))
}
# A part may import from its own row and from those above. All that is not named is in the first.
LAYERS = [
    [],
    ["detection", "clock"],
    ["sequential", "compare"],
    ["audiometry"],
    ["io", "datasets"],
    ["devices"],
    ["ui"],
    ["_server"],
    ["cli", "__main__", "__init__"],
]
KNOWN_ONLY_TO = {
    "ui": {"ipywidgets", "matplotlib", "IPython"},
    "devices": {"serial", "sounddevice", "pylsl"},
    "_server": {"voila", "tornado"},
}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    return next((row for row, parts in enumerate(LAYERS) if name.split(".")[0] in parts), 0)


def test_imports_run_one_way():
    upward = {
        (module, name)
        for module, source in MODULES.items()
        for name in imports(source)
        if name.startswith("assrlab.") and layer(name[8:]) > layer(module)
    }
    assert upward == {("recording", "assrlab.io._mne.to_raw")}


@pytest.mark.parametrize(("owner", "libraries"), KNOWN_ONLY_TO.items())
def test_one_part_knows_each_library(owner, libraries):
    knowing = {
        module.split(".")[0]
        for module, source in MODULES.items()
        if libraries & {name.split(".")[0] for name in imports(source)}
    }
    assert knowing == {owner}


def test_the_exam_has_no_clock_thread_or_port():
    engine = [s for m, s in MODULES.items() if m.startswith("audiometry")]
    used = {name.split(".")[0] for source in engine for name in imports(source)}
    assert not used & {"time", "datetime", "threading", "socket", "asyncio"}


def test_every_private_name_is_used():
    words = re.findall(r"\w+", "\n".join(MODULES.values()))
    defined = set(re.findall(r"(?m)(?:def |class |^)(_[a-zA-Z]\w*)", "\n".join(MODULES.values())))
    # Jupyter and traitlets call these by name.
    hooks = {"_repr_html_", "_kernel_dirs_default"}
    assert {name for name in defined - hooks if words.count(name) == 1} == set()


@pytest.mark.parametrize(
    "part",
    [
        "",
        "audiometry",
        "compare",
        "datasets",
        "devices",
        "sequential",
        "simulate",
        "stimulus",
        "ui",
    ],
)
def test_every_public_name_is_in_the_manual(part):
    pages = (PACKAGE.parent / "docs").glob("*.md")
    words = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in pages)))
    assert set(importlib.import_module(f"assrlab.{part}".strip(".")).__all__) - words == set()
