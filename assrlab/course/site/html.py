"""The site's pages: the lessons, the answer key, and the manual's pages that they link to."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from assrlab._support import resources
from assrlab._support.translation import ENGLISH, current, said
from assrlab.course.lessons import CREDITS
from assrlab.course.site import typesetting
from assrlab.course.site.worker import packed
from assrlab.ui._browser import linked
from assrlab.ui._language import source_of
from assrlab.ui._style import css

KEY = "answer_key"

_HERE = Path(__file__).parent
_LINK = re.compile(r'(?s)<a href="([^"]*)"([^>]*)>(.*?)</a>|<img src="([^"]*)"([^>]*)>')


class Page(NamedTuple):
    """A notebook's cells, and what running them gave."""

    cells: list[Any]
    built: dict[str, Any]

    @property
    def title(self) -> str:
        prose = "\n".join(cell.source for cell in self.cells if cell.cell_type == "markdown")
        return "".join(re.findall(r"(?m)^# +(.+)", prose)[:1])


def write(folder: Path, notebooks: Path, pages: Mapping[str, Page]) -> list[str]:
    """Return what the user should be told."""
    site, first = _Site(folder, notebooks, pages), next(iter(pages))
    for name, page in pages.items():
        body, cards = site.lesson(page)
        others = [each for each in pages if each != name and f'"{quote(each)}.html' not in body]
        if name == first and others:
            links = (f'<li><a href="{quote(n)}.html">{_title(n, pages[n])}</a>' for n in others)
            body += _prose(f"<h2>{said('More lessons')}</h2><ul>{''.join(links)}</ul>")
        _put(folder / f"{name}.html", _document(_title(name, page), body, _scripts(cards)))
    _put(folder / f"{KEY}.html", _document(said("Answer key"), _prose("".join(_answers(pages)))))
    onward = f'<meta http-equiv="refresh" content="0; url={quote(first)}.html">'
    link = _prose(f'<a href="{quote(first)}.html">{said("Go to the start.")}</a>')
    _put(folder / "index.html", _document("assrlab", link, onward))
    if not (font := folder / "mathematics.woff").exists():
        _put(font, typesetting.font())
    return list(dict.fromkeys(site.told))


class _Site:
    def __init__(self, folder: Path, notebooks: Path, pages: Mapping[str, Page]) -> None:
        self._folder, self._notebooks, self._pages = folder, notebooks, pages
        self.told: list[str] = []

    def lesson(self, page: Page) -> tuple[str, list[dict[str, Any]]]:
        """Return the body, and the cards for its script to put into it."""
        blocks, cards, outputs = [], list[dict[str, Any]](), iter(page.built["cards"])
        for cell in page.cells:
            if cell.cell_type == "markdown":
                blocks.append(self._markdown(cell.source, cell.get("attachments", {})))
            for card in next(outputs) if cell.cell_type == "code" else ():
                if card["kind"] == "markdown":
                    blocks.append(self._markdown(card["text"], {}))
                elif card["kind"] == "html":
                    blocks.append(_prose(card["html"]))
                else:
                    blocks.append('<div class="jp-Cell"><div class="al-place"></div></div>')
                    own = [
                        n
                        for n in page.built["files"]
                        if n.split(".")[-4] == str(card.get("number"))
                    ]
                    # A browser must not take the states of an earlier build from its cache.
                    version = page.built["prints"]["states"][:8]
                    cards.append(card | {"files": [f"{quote(n)}?{version}" for n in own]})
        return "\n".join(blocks), cards

    def _markdown(self, text: str, attachments: Mapping[str, Mapping[str, str]]) -> str:
        for name, kinds in attachments.items():
            kind, data = next(iter(kinds.items()))
            text = text.replace(f"attachment:{name}", f"data:{kind};base64,{''.join(data.split())}")
        return _prose(_LINK.sub(self._relinked, typesetting.as_html(text)))

    def _relinked(self, found: re.Match[str]) -> str:
        """Nothing is asked of another host, and no link leads to a page that is not there."""
        is_link, address = found[1] is not None, found[1] or found[4] or ""
        parts = urlsplit(html.unescape(address))
        path, text = Path(unquote(parts.path)), found[3] if is_link else ""
        if parts.scheme == "data" or (is_link and (parts.scheme or parts.netloc or not parts.path)):
            return found[0]
        if parts.netloc:
            self.told.append(
                f"The picture at {parts.geturl()} is on another host, so it is a link."
            )
            return f'<a href="{address}">{address}</a>'
        if path.suffix == ".ipynb":
            target = f"{path.stem}.html" if path.stem in self._pages else ""
        elif path.suffix == ".md" and path.parent.name == "docs":
            target = self._manual(path.name)
        else:
            target = self._copied(path)
        if not target:
            return text
        address = quote(target) + html.escape(parts.fragment and f"#{parts.fragment}")
        if is_link:
            return f'<a href="{address}"{found[2]}>{text}</a>'
        return f'<img loading="lazy" src="{address}"{found[5]}>'

    def _manual(self, name: str) -> str:
        if not (source := resources.MANUAL / name).is_file():
            return ""
        text = source.read_text(encoding="utf-8")
        body = _LINK.sub(lambda it: it[3] or "", typesetting.as_html(text))
        title, target = (
            html.escape(text.partition("\n")[0].lstrip("# ")),
            f"manual.{source.stem}.html",
        )
        _put(self._folder / target, _document(title, _prose(body), language=ENGLISH))
        return target

    def _copied(self, path: Path) -> str:
        source = (self._notebooks / path).resolve()
        if not (source.is_file() and source.is_relative_to(self._notebooks)):
            self.told.append(f"{path} is left out: it is not a file in {self._notebooks}.")
            return ""
        target = Path("files", source.relative_to(self._notebooks))
        _put(self._folder / target, source.read_bytes())
        return target.as_posix()


def _answers(pages: Mapping[str, Page]) -> Iterator[str]:
    yield f"<h1>{said('Answer key')}</h1>"
    for name, page in pages.items():
        shown = (card for cell in page.built["cards"] for card in cell)
        questions = [card for card in shown if card["kind"] == "question"] + page.built["asked"]
        yield f"<h2>{_title(name, page)}</h2>" * bool(questions)
        for asked in (card["state"]["asked"] for card in questions):
            yield f'<div class="al-card al-question">{asked["prompt"]}<div class="al-right">'
            for choice in (each for each in asked["choices"] if each["right"]):
                yield f"<p><b>{html.escape(choice['text'])}</b></p>{choice['reason']}"
            if (answer := asked.get("answer")) is not None:
                number = f"{float(f'{answer:.4g}'):g}".replace(".", current().decimal)
                yield f"<p><b>{number} {html.escape(asked['unit'])}</b></p>"
            solution = said("Worked solution")
            yield "".join(body for title, body in asked["folded"] if title == solution)
            yield "</div></div>"
    if (credits := current().entry(CREDITS)) != CREDITS:
        yield f"<p><em>{html.escape(credits)}</em></p>"


def _title(name: str, page: Page) -> str:
    return html.escape(page.title or name)


def _prose(body: str) -> str:
    return f'<div class="jp-Cell"><div class="jp-RenderedMarkdown">{body}</div></div>'


def _scripts(cards: list[dict[str, Any]]) -> str:
    # Every question has the same script.
    scripts = list(dict.fromkeys(card["script"] for card in cards if "script" in card))
    cards = [c | {"script": scripts.index(c["script"])} if "script" in c else c for c in cards]
    return (
        f'<script type="text/plain" id="al-cards">{packed([scripts, cards])}</script>'
        f'<script type="module">{linked(_HERE / "cards.js")}</script>'
        f'<script type="module">{source_of(_HERE.parent / "reading.js")}</script>'
    )


def _document(title: str, body: str, scripts: str = "", language: str = "") -> str:
    sheets = css() + source_of(_HERE.parent / "page.css") + source_of(_HERE / "site.css")
    return f"""<!doctype html>
<html lang="{language or current().language}"><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<style>{sheets}{typesetting.CODE_STYLE}</style>
<body class="jp-Notebook"><main id="rendered_cells">
{body}
</main>{scripts}</html>"""


def _put(path: Path, content: str | bytes) -> None:
    """Leave an unchanged file alone, so that an upload can skip it."""
    content = content.encode() if isinstance(content, str) else content
    if not path.is_file() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        (partial := path.with_name(f".{path.name}.part")).write_bytes(content)
        partial.replace(path)
