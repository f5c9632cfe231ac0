"""Damage a file at random, and judge what `read` makes of it."""

import re
import traceback
import warnings

import assrlab as al

_LIBRARIES = r"mne[/\\]|pyxdf|openpyxl|pymatreader|zipfile|gzip|scipy.io|format|npyio|h5py"
_WORDS = [
    *(b"", b"\n", b"\n\n", b",", b",,,", b";", b"\t", b" ", b'"', b"#", b"%", b"-", b".", b":"),
    *(
        b"0",
        b"-1",
        b"99999999",
        b"1e308",
        b"1e-320",
        b"inf",
        b"nan",
        b"True",
        b"\0",
        b"\xff\xff\xff\x7f",
    ),
    *(b"time", b"epoch", b"marker", b"12:00:00", b"(uV)", b"fs=0", b"9" * 400),
]


def damaged(content, rng):
    for _ in range(rng.integers(1, 6)):
        # Most of what a parser decides, it decides in the first bytes.
        at = int(len(content) * rng.random() ** rng.choice([1, 5]))
        word, span = _WORDS[rng.integers(len(_WORDS))], int(rng.choice([1, 3, 20, 500]))
        before, after = content[:at], content[at:]
        content = [
            before + word + after,
            before + word + after[len(word) :],
            before + word + after[span:],
            before + rng.bytes(span) + after[span:],
            before + after[:span] * 9 + after,
            before + after.replace(after[:1] or b"x", word[:9]),
            before + b"\n".join(after.split(b"\n")[:: rng.choice([-1, 2, 50])]),
            before,
        ][rng.integers(8)]
    return content


def fault(path, **options):
    """Return what is wrong, if it ends in neither a recording nor a refusal in our own words.

    A library may fail on a damaged file, but our own code may not.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            al.read(path, **options)
    except ValueError as error:
        frames = traceback.extract_tb(getattr(error.__cause__, "__traceback__", None))
        ours = frames and not any(re.search(_LIBRARIES, frame.filename) for frame in frames)
        if ours or not str(error).startswith(f"Cannot read {path.name}: "):
            return "".join(traceback.format_exception(error.__cause__ or error)[-3:])
    except FileNotFoundError as error:
        return None if "needs another file" in str(error) else repr(error)
    return None
