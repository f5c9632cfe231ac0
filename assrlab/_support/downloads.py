"""Finding a recording's file: in the user's folder, in the cache, or at its origin."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

Progress = Callable[[int, int], None]

_TIMEOUT_SECONDS = 20


class UnavailableError(OSError):
    """A recording is not on this machine and could not be fetched, or its file is damaged."""


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("ASSRLAB_CACHE") or pooch.os_cache("assrlab")).expanduser()


def intact(path: Path, sha256: str) -> bool:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == sha256


def find(file: str, sha256: str) -> Path | None:
    """Return the verified local copy, if there is one."""
    if folder := os.environ.get("ASSRLAB_DATA"):
        own = Path(folder).expanduser() / file
        if own.is_file():
            if not intact(own, sha256):
                raise UnavailableError(
                    f"{own} is damaged, or is another file of that name: its SHA-256 does not "
                    "match. Replace it, or move it out of the ASSRLAB_DATA folder."
                )
            return own
    cached = cache_folder() / file
    return cached if cached.is_file() and intact(cached, sha256) else None


def by_hand(url: str, file: str) -> str:
    return f"You can also fetch it yourself from {url} and save it as {cache_folder() / file}"


def fetch(url: str, file: str, sha256: str, progress: Progress | None) -> Path:
    """Download into the cache. A file appears there only once its checksum has matched."""
    import pooch
    import requests

    mirror = os.environ.get("ASSRLAB_MIRROR")
    address = f"{mirror.rstrip('/')}/{file}" if mirror else url
    downloader = pooch.HTTPDownloader(
        progressbar=_Reporter(progress) if progress else True,
        chunk_size=65_536,
        timeout=_TIMEOUT_SECONDS,
    )
    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        return Path(pooch.retrieve(address, sha256, file, cache_folder(), downloader=downloader))
    except requests.HTTPError as error:
        cause = (
            f"the server answered {getattr(error.response, 'status_code', error)}. Try again later"
        )
    except (requests.ConnectionError, requests.Timeout):
        cause = "there is no network, or the server cannot be reached. Check the connection"
    except requests.RequestException as error:
        cause = f"the transfer failed ({type(error).__name__}). Try again"
    except ValueError:
        cause = "what arrived is corrupt (wrong SHA-256) and was thrown away. Try again"
    except OSError as error:
        cause = f"the cache cannot be written ({error}). Set ASSRLAB_CACHE to another folder"
    finally:
        logger.disabled = was_disabled
    raise UnavailableError(f"Could not download {file}: {cause}. {by_hand(url, file)}")


class _Reporter:
    """The part of tqdm's interface that pooch calls."""

    def __init__(self, report: Progress) -> None:
        self._report, self._done, self.total = report, 0, 0

    def update(self, size: int) -> None:
        self._done = min(self._done + size, self.total) if self.total else self._done + size
        self._report(self._done, self.total)

    def reset(self) -> None:
        self._done = 0

    def close(self) -> None:
        pass
