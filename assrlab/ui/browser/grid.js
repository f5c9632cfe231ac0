// The operator's grid. Its buttons are kept between updates, so that none loses the focus.

import { made, MOVES } from "./dom.js";

function render({ model, el }) {
  const table = made(el, "table", { className: "al-grid" });
  let shape, buttons, heads, shown = {}, clicks = 0;

  function pick(column, level) {
    model.set("picked", [column, level, ++clicks]);
    model.save_changes();
    shown.picked = [column, level];
    update();
  }

  function build({ tones, levels }) {
    table.replaceChildren();
    const top = made(table, "tr");
    made(top, "th", { textContent: "dB SPL" });
    heads = tones.map(({ ear }) => made(top, "th", { scope: "col", className: `al-${ear}-tone` }));
    buttons = levels.map((level, row) => {
      const line = made(table, "tr");
      made(line, "th", { scope: "row", textContent: level });
      return tones.map((_, column) => made(made(line, "td"), "button", {
        onclick: () => pick(column, level),
        onkeydown: (event) => {
          const [right, up] = MOVES[event.key] ?? [];
          const next = buttons[row - up]?.[column + right];
          if (!next) return;
          event.preventDefault();
          next.focus();
          next.click();
        },
      }));
    });
  }

  function update() {
    const { tones, levels, cells, picked: [chosenColumn, chosenLevel] } = shown;
    const wanted = JSON.stringify([tones.length, levels]);
    const focused = table.contains(document.activeElement);
    if (wanted !== shape) build({ tones, levels });
    tones.forEach((tone, column) => {
      heads[column].replaceChildren(tone.name);
      made(heads[column], "small", { textContent: tone.finding });
      levels.forEach((level, row) => {
        const button = buttons[row][column], cell = cells[row][column];
        const chosen = column === chosenColumn && level === chosenLevel;
        Object.assign(button, {
          className: cell.classes,
          textContent: cell.text,
          ariaLabel: `${tone.name}, ${level} dB SPL: ${cell.about}`,
          title: cell.about,
          ariaPressed: chosen,
          tabIndex: chosen ? 0 : -1,
        });
        if (chosen && focused && wanted !== shape) button.focus();
      });
    });
    shape = wanted;
  }

  // The state is the text of the widget before this one.
  let read = "";
  const timer = setInterval(() => {
    const news = el.previousElementSibling?.textContent;
    if (!news || news === read) return;
    shown = JSON.parse(read = news);
    update();
  }, 100);
  return () => clearInterval(timer);
}

export default { render };
