"""Work an explorable as a reader would."""

LOOK = """async root => {
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    return [...root.querySelectorAll("canvas")].map(each => each.toDataURL()).join()
        + [...root.querySelectorAll(".al-handle")].map(each => each.style.translate);
}"""


def facts(root):
    """Return the numbers behind the picture, once it has caught up."""
    root.evaluate(LOOK)
    return root.evaluate("root => root.facts")


def uncover(page):
    page.evaluate("document.querySelectorAll('.al-skip').forEach(each => each.click())")


def centre(locator):
    locator.evaluate("it => it.scrollIntoView({block: 'center'})")
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(locator, right, down):
    (x, y), mouse = centre(locator), locator.page.mouse
    mouse.move(x, y)
    mouse.down()
    mouse.move(x + right, y + down, steps=3)
    mouse.up()


def unanswered(root):
    """Drag, key and play each kind of control, and return the gestures that changed nothing."""
    gestures = {}
    for kind in (".al-handle", ".al-pointable", "input[type=range]"):
        if (control := root.locator(kind).first).count():
            gestures[f"drag {kind}"] = lambda it=control: drag(it, 70, -45)
            gestures[f"key {kind}"] = lambda it=control: it.press("ArrowLeft")
    if (play := root.locator(".al-primary:not(:text('Listen'))")).count():
        gestures["play"] = lambda: (play.press("Enter"), root.page.wait_for_timeout(450))
    assert gestures
    failed = []
    for name, gesture in reversed(gestures.items()):
        before = root.evaluate(LOOK)
        gesture()
        failed += [name] * (root.evaluate(LOOK) == before)
        root.evaluate(
            "it => it.querySelector('[aria-busy=true]') && it.querySelector('.al-primary').click()"
        )
    return failed
