// Puts a page's cards into their places, where no Python is behind them.

import { fullScreenButton, made, NARROW } from "../../ui/browser/dom.js";
import { Pack, unpacked } from "./picture.js";

const FRAME_MILLISECONDS = 600;
// A control that two panels share moves in both.
const linked = [];

// A page in a folder may load a script, though it may fetch nothing.
function loaded(src) {
  return new Promise((resolve, reject) => {
    const script = made(document.head, "script", { src, onerror: reject, onload: () => resolve(script.pack) });
  }).then(unpacked).then(Pack.of);
}

// Returns the knob, with `at` for its position and `move` to change that.
function control(parent, { kind, label, options, start, link }, moved) {
  const holder = made(parent, "div", { className: "al-control" }), knob = { at: start, link, options };
  const chosen = (at) => {
    for (const other of linked.filter((each) => each.link === link && each !== knob)) {
      if (other.options.includes(options[at])) other.move(other.options.indexOf(options[at]));
    }
    knob.move(at);
  };
  let show = () => {};
  if (kind === "button") {
    made(holder, "button", { className: "al-button", textContent: label, onclick: () => chosen((knob.at + 1) % options.length) });
  } else if (kind === "toggle") {
    const box = made(made(holder, "label", { className: "al-toggle" }), "input", { type: "checkbox", oninput: () => chosen(Number(box.checked)) });
    box.after(label);
    show = () => { box.checked = knob.at; };
  } else if (kind === "menu") {
    const menu = made(made(holder, "label", { className: "al-menu", textContent: label }), "select", { ariaLabel: label, oninput: () => chosen(menu.selectedIndex) });
    menu.append(...options.map((each) => new Option(each)));
    show = () => { menu.selectedIndex = knob.at; };
  } else {
    const caption = made(holder, "label", { className: "al-slider", textContent: label }), readout = made(caption, "b", { ariaHidden: true });
    const slider = made(caption, "input", { type: "range", min: 0, max: options.length - 1, ariaLabel: label, oninput: () => chosen(slider.valueAsNumber) });
    show = () => {
      slider.value = knob.at;
      slider.ariaValueText = readout.textContent = options[knob.at];
    };
  }
  knob.move = (at) => { knob.at = at; show(); moved(); };
  show();
  linked.push(knob);
  return knob;
}

function player(parent, time) {
  let timer;
  const last = time.options.length - 1, holder = made(parent, "div", { className: "al-control" });
  const stop = () => { timer = clearInterval(timer); button.textContent = "Start"; };
  const button = made(holder, "button", { className: "al-button al-primary", textContent: "Start" });
  button.onclick = () => {
    if (timer) return stop();
    time.move(time.at % last);
    button.textContent = "Pause";
    timer = setInterval(() => time.at < last ? time.move(time.at + 1) : stop(), FRAME_MILLISECONDS);
  };
  parent.prepend(holder);
}

async function panel(el, card) {
  el.classList.add(...card.classes);
  el.dataset.name = card.name;
  const controls = made(el, "div", { className: "al-controls" });
  const knobs = card.knobs.map((each) => control(controls, each, update));
  if (el.matches(".al-replay")) player(controls, knobs.at(-1));
  fullScreenButton(el);
  const canvas = made(el, "canvas", { className: "al-picture", role: "img", ariaLabel: card.about });
  const caption = made(el, "div", { className: "al-caption", ariaLive: "polite" });
  made(el, "div", { className: "al-source al-limits", innerHTML: card.note });
  const packs = { wide: [await Pack.of(card.first.wide)], narrow: [await Pack.of(card.first.narrow)] };
  const asked = {}, arrived = {}, layout = () => el.clientWidth < NARROW ? "narrow" : "wide";
  let near = false, said;

  function fetchStates(name) {
    asked[name] ??= Promise.all(card.files.filter((each) => each.includes(`.${name}.`)).map(loaded))
      .then((all) => { packs[name].unshift(...all); arrived[name] = true; update(); })
      .catch(() => {
        // The next move tries again.
        asked[name] = undefined;
        el.classList.remove("al-busy");
        el.classList.add("al-failed");
        caption.replaceChildren(made(caption, "p", { className: "al-error", role: "alert", textContent: "This panel's other settings could not be loaded. Check the connection, or copy the whole folder." }));
        said = undefined;
      });
  }

  function update() {
    const name = layout(), state = knobs.reduce((number, knob) => number * knob.options.length + knob.at, 0);
    const pack = packs[name].find((each) => each.states[state]);
    if (!arrived[name] && (near || !pack)) fetchStates(name);
    el.classList.toggle("al-busy", !pack);
    if (!pack) return;
    const [picture, parts] = pack.states[state], words = parts.map((each) => pack.items[each]).join("");
    el.classList.toggle("al-narrow", name === "narrow");
    el.classList.toggle("al-failed", picture === null);
    if (said !== words) caption.innerHTML = said = words;
    // Twice the pixels keep thin lines sharp on an ordinary screen too.
    const pixels = Math.min(canvas.clientWidth * Math.max(devicePixelRatio, 1.5), 2600);
    if (picture !== null && pixels) pack.paint(canvas, picture, Math.round(pixels));
    el.dataset.whole = Boolean(arrived[name]);
  }

  let width;
  new ResizeObserver(() => { if (width !== (width = el.clientWidth)) requestAnimationFrame(update); }).observe(el);
  update();
  return () => new IntersectionObserver((seen, watcher) => {
    if (!seen.some((each) => each.isIntersecting)) return;
    watcher.disconnect();
    near = true;
    update();
  }, { rootMargin: "50% 0px" }).observe(el);
}

async function scripted(el, script, state) {
  const model = { get: (key) => state[key], set: (key, value) => { state[key] = value; }, on() {}, save_changes() {} };
  (await import(`data:text/javascript,${encodeURIComponent(script)}`)).default.render({ model, el });
}

const stirred = new Promise((resolve) => {
  for (const kind of ["scroll", "pointermove", "focusin"]) addEventListener(kind, resolve, { once: true, passive: true });
});
const [scripts, cards] = await unpacked(document.getElementById("al-cards").text);
const places = [...document.querySelectorAll(".al-place")];
const watchers = await Promise.all(cards.map((card, n) =>
  card.kind === "panel" ? panel(places[n], card) : scripted(places[n], scripts[card.script], card.state)));
places.forEach((each) => each.classList.remove("al-place"));
// The first view needs no other states, so they wait until the reader stirs.
stirred.then(() => watchers.forEach((watch) => watch?.()));
dispatchEvent(new Event("al-answered"));
document.body.dataset.ready = true;
