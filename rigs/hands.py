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

    def changes(gesture, *arguments):
        before = root.evaluate(LOOK)
        gesture(*arguments)
        return root.evaluate(LOOK) != before

    worked = {}
    for kind in (".al-handle", ".al-pointable", "input[type=range]"):
        if (it := root.locator(kind).first).count():
            # A control may stand at one end already.
            worked[f"key {kind}"] = any(changes(it.press, f"Arrow{to}") for to in ("Right", "Left"))
            # This comes second, since its click may be an answer that ends the pointing.
            worked[f"drag {kind}"] = any(changes(drag, it, right, -45) for right in (70, -120))
    if (play := root.locator(".al-primary:not(:text('Listen'))")).count():
        worked["play"] = changes(lambda: (play.press("Enter"), root.page.wait_for_timeout(450)))
        play.evaluate("it => it.textContent === 'Pause' && it.click()")
    assert worked
    return [gesture for gesture, yes in worked.items() if not yes]
