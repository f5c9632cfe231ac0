"""Build a static site, serve it as a plain host would, and work its panels."""

import base64
import contextlib
import functools
import http.server
import io
import json
import re
import subprocess
import sys
import threading
import zlib

from PIL import Image

_INPUTS = "[...card.querySelectorAll('.al-control :is(input, select, button:not(.al-primary))')]"
SET = """(card, positions) => {
    const inputs = INPUTS;
    positions.forEach((_, n) => {
        const input = inputs[n];
        if (input.matches("button")) for (let k = 0; k < positions[n]; k++) input.click();
        else if (input.matches("select")) input.selectedIndex = positions[n];
        else if (input.type === "checkbox") input.checked = positions[n];
        else input.value = positions[n];
        input.dispatchEvent(new Event("input"));
    });
}""".replace("INPUTS", _INPUTS)
CONTROLS = """card => INPUTS
    .map(input => ({
        label: input.ariaLabel ?? input.closest(".al-control").textContent,
        count: input.options?.length ?? (input.type === "range" ? Number(input.max) + 1 : 2),
        shown: input.selectedOptions?.[0].text ?? input.ariaValueText ?? input.checked,
    }))""".replace("INPUTS", _INPUTS)


def build(folder, *arguments, **options):
    """Return the finished process, with what it printed."""
    command = [sys.executable, "-m", "assrlab", "build", folder, *arguments]
    return subprocess.run(command, capture_output=True, text=True, **options)


class _Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextlib.contextmanager
def hosted(folder):
    """Yield the folder's address, which is under a path. Nothing is compressed."""
    handler = functools.partial(_Quiet, directory=folder.parents[1])
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{folder.parent.name}/{folder.name}"
        finally:
            server.shutdown()


def open_page(page, address, name):
    page.goto(f"{address}/{name}.html")
    page.wait_for_function(
        """() => document.body.dataset.ready
            && [...document.querySelectorAll('.al-explorable')].every(each => each.facts)"""
    )


def first_view(page, address, name):
    """Open a page, and return the responses to all that it asks for before a reader stirs.

    A request that fails gives None. Playwright's "networkidle" would not do: it never comes if a
    font arrives while a slow machine is still parsing (microsoft/playwright#42598).
    """
    asked, responses = [], []

    def note(request):
        asked.append(request)

    page.on("request", note)
    open_page(page, address, name)
    while len(responses) < len(asked):
        responses = [each.response() for each in list(asked)]
        page.wait_for_timeout(500)
    page.remove_listener("request", note)
    return responses


def move(card, positions):
    """Set each control, or press it so many times, and wait for the picture."""
    card.scroll_into_view_if_needed()
    card.dispatch_event("pointermove")
    card.evaluate(SET, positions)
    settled = "card => card.matches('[data-whole=true], .al-failed')"
    card.page.wait_for_function(settled, arg=card.element_handle())


def picture(card):
    address = card.locator(".al-picture").evaluate("canvas => canvas.toDataURL()")
    return Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))).convert("RGB")


def captions(folder):
    """Return the words under every state, by the name of its file."""
    found = {}
    for path in folder.glob("panels/*.wide.*"):
        pack = json.loads(zlib.decompress(base64.b64decode(path.read_text().split('"')[1])))
        whole = ("".join(pack["items"][n] for n in parts) for _, parts in pack["states"].values())
        found[path.name] = [re.sub(r"<[^>]*>", " ", each) for each in whole]
    return found
