"""Explorables and questions in a plain page, with a stand-in for their kernel."""

import json

from assrlab.ui._style import css

MOUNT = """async ({script, state}) => {
    const el = document.body.appendChild(document.createElement("div"));
    el.state = state;
    const set = (key, value) => { state[key] = value; };
    const model = {get: key => state[key], set, on() {}, save_changes() {}};
    const address = URL.createObjectURL(new Blob([script], {type: "text/javascript"}));
    (await import(address)).default.render({model, el});
}"""
ADDRESS = "http://127.0.0.1:8866/lesson"


def show(page, *widgets):
    """The page has an origin, and so a storage, though nothing is asked of any server."""
    html = (
        '<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    )
    html += f"<style>{css()}</style><body>"
    page.route(ADDRESS, lambda route: route.fulfill(body=html, content_type="text/html"))
    page.goto(ADDRESS)
    for widget in widgets:
        state = json.loads(json.dumps(widget.get_state()))
        page.evaluate(MOUNT, {"script": state.pop("_esm"), "state": state})
    page.wait_for_function("[...document.querySelectorAll('.al-explorable')].every(it => it.facts)")
