"""Make the start page's pictures from the lessons' own panels. All show simulated data.

Run as `python -m scripts.pictures`.
"""

import io

from PIL import Image, ImageOps

import assrlab as al
from rigs import lessons

SIZE = (480, 270)
# For each lesson: a panel, and which of its axes.
CHOSEN = {
    "01": ("averaging", 0),
    "02": ("set_alpha", 1),
    "03": ("two_piles", 0),
    "04": ("drop_exams", 0),
    "05": ("in_a_row", 1),
    "06": ("front", 0),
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


if __name__ == "__main__":
    (folder := lessons.FOLDER / "pictures").mkdir(exist_ok=True)
    for each in lessons.NAMES[1:]:
        picture(each).save(folder / f"{each[:2]}.png", optimize=True)
