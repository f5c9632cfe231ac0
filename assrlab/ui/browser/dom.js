// What every card shares.

export function made(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Under so many pixels, the labels of a wide figure would be less than ten high.
export const NARROW = 720;

// Another language has its own put here.
const DECIMAL = ".";
export const local = (text) => String(text).replace(/(?<=\d)\.(?=\d)/g, DECIMAL);

// Each arrow key as [right, up].
export const MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export function fullScreenButton(parent) {
  const card = () => parent.closest(".al-card");
  const fill = (full) => {
    card().classList.toggle("al-full", full);
    button.ariaPressed = full;
    // A phone may have no full screen, and then the class alone fills its window.
    if (full) card().requestFullscreen?.().catch(() => {});
    else if (document.fullscreenElement) document.exitFullscreen();
  };
  const button = made(parent, "button", {
    className: "al-enlarge",
    title: "Fill the screen",
    ariaLabel: "Fill the screen",
    ariaPressed: false,
    innerHTML: '<svg viewBox="0 0 16 16"><path d="M2 6V2h4M10 2h4v4M14 10v4h-4M6 14H2v-4"/></svg>',
    onclick: () => {
      card().onfullscreenchange = () => document.fullscreenElement || fill(false);
      fill(!card().classList.contains("al-full"));
    },
    onkeydown: (event) => { if (event.key === "Escape") fill(false); },
  });
}
