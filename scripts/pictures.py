"""Make the start page's pictures and the README's animation from the lessons. All are simulated.

Run as `python -m scripts.pictures`.
"""

import io

from PIL import Image, ImageOps

import assrlab as al
from rigs import browser, hands, lessons, standalone

SIZE = (480, 270)
# For each lesson: a panel, and which of its axes.
CHOSEN = {
    "01": ("averaging", 0),
    "02": ("set_alpha", 1),
    "03": ("roc", 0),
    "04": ("drop_exams", 0),
    "05": ("in_a_row", 1),
    "06": ("three_fronts", 0),
    "07": ("two_maps", 0),
    "08": ("traces", 0),
    "09": ("best", 1),
    "10": ("one_exam", 1),
    "11": ("rows_of_bytes", 0),
}


def picture(name: str) -> Image.Image:
    lesson, (wanted, which) = lessons.run(name), CHOSEN[name[:2]]
    if name.startswith("08"):
        lesson.variables["source"].value = al.simulate.head(20, 40, 150e-9, seed=0)
    panel = lesson.variables[wanted]
    if name.startswith("11"):
        panel.controls["length"].value = al.devices.Framing().size
    figure = panel.figure
    ax = figure.axes[which]
    for other in figure.axes:
        other.set_visible(other is ax)
    if legend := ax.get_legend():
        legend.remove()
    ax.set_axis_off()
    ax.set_title("", loc="left")
    figure.set_size_inches(4, 2.25)
    ax.set_position((0.02, 0.03, 0.96, 0.94))
    figure.savefig(file := io.BytesIO(), dpi=240, facecolor="white")
    whole = Image.open(file).convert("RGB")
    inked = whole.crop(ImageOps.invert(whole).getbbox())
    return ImageOps.pad(inked, SIZE, Image.Resampling.LANCZOS, "white").quantize(128)


def animation() -> list[Image.Image]:
    """Lesson 1's walk, a few windows at a time."""
    walk, frames = lessons.run("01_response").variables["walk"], []
    with browser.chromium() as chromium:
        standalone.show(page := chromium.new_page(viewport={"width": 880, "height": 600}), walk)
        root = page.locator(".al-explorable")
        for windows in [0] + [1] * 13 + [2] * 43:
            root.get_by_text("Next window", exact=True).evaluate(
                "(it, n) => { while (n--) it.click() }", windows
            )
            hands.facts(root)
            frames.append(Image.open(io.BytesIO(root.screenshot())).convert("RGB"))
    palette = frames[-1].quantize(48)
    return [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]


if __name__ == "__main__":
    first, *rest = animation()
    pauses = [900] + [380] * 6 + [110] * (len(rest) - 7) + [2500]
    gif = lessons.FOLDER.with_name("docs") / "walk.gif"
    first.save(gif, save_all=True, append_images=rest, duration=pauses, loop=0, optimize=True)
    (folder := lessons.FOLDER / "pictures").mkdir(exist_ok=True)
    for each in lessons.NAMES[1:]:
        picture(each).save(folder / f"{each[:2]}.png", optimize=True)
