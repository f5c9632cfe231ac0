// Tells a panel's kernel how wide the picture is, and when it is wanted: the nearest one first.

import { fullScreenButton, made, NARROW } from "./dom.js";

// Each widget has its own copy of this module.
const waiting = (globalThis.assrlabPanels ??= new Set());

function askForNext() {
  const all = [...waiting].filter(({ el }) => el.isConnected);
  if (all.some(({ model }) => model.get("wanted"))) return;
  const distance = ({ el }) => Math.abs(el.getBoundingClientRect().top - innerHeight / 3);
  const [next] = all.sort((one, other) => distance(one) - distance(other));
  // While the lesson's cells still run, only what is in view may hold them up.
  if (!next || (distance(next) > innerHeight && document.querySelector(".voila-skeleton-container"))) return;
  next.model.set("narrow", next.el.clientWidth < NARROW);
  next.model.set("wanted", true);
  next.model.save_changes();
}

function render({ model, el }) {
  const own = { model, el }, room = made(el, "div", { className: "al-room", textContent: "Drawing…" });
  room.style.aspectRatio = model.get("aspect");
  el.classList.add("al-frame");
  fullScreenButton(el);
  const timer = model.get("drawn") ? undefined : setInterval(askForNext, 100);
  const update = () => {
    room.hidden = model.get("drawn");
    if (!room.hidden) return waiting.add(own);
    waiting.delete(own);
    clearInterval(timer);
    askForNext();
  };
  const sizes = new ResizeObserver(() => {
    if (!el.clientWidth) return;
    model.set("narrow", el.clientWidth < NARROW);
    model.save_changes();
  });
  sizes.observe(el);
  model.on("change:drawn", update);
  update();
  return () => { waiting.delete(own); clearInterval(timer); sizes.disconnect(); };
}

export default { render };
