// A lesson's contents and neighbours, and the reader's place and progress, which stay in this browser.

const nameOf = (address) => new URL(address).pathname.split("/").pop().replace(/\.\w+$/, "");
const lesson = nameOf(location.href), all = (selector) => [...document.querySelectorAll(`#rendered_cells ${selector}`)];
const made = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};
// A browser may refuse storage, and the lesson must work all the same.
const tried = (action) => { try { return action(); } catch { return null; } };
const recall = (key) => tried(() => JSON.parse(localStorage.getItem(`assrlab.${key}`)));
const keep = (key, value) => tried(() => localStorage.setItem(`assrlab.${key}`, JSON.stringify(value)));
const loading = () => document.querySelector(".voila-skeleton-container, .al-place");

function addNavigation(title) {
  const closing = all("p").findLast((each) => /^←|→$/.test(each.textContent.trim()));
  const links = [...closing?.querySelectorAll("a") ?? []].map((each) => each.cloneNode(true));
  title.before(made("nav", { className: "al-top", ariaLabel: "Lessons" }, ...links));
  const entries = all("h2").map((heading) => made("li", {}, made("a", {
    href: `#${heading.id}`,
    textContent: heading.firstChild.textContent,
    onclick: (event) => {
      event.preventDefault();
      place = all(".jp-Cell").indexOf(heading.closest(".jp-Cell"));
      heading.scrollIntoView();
    },
  })));
  const contents = made("nav", { ariaLabel: "Contents" }, made("ol", { className: "al-contents" }, ...entries));
  (title.parentElement.querySelector("blockquote") ?? title).after(contents);
  closing?.after(made("button", { className: "al-forget", textContent: "Clear all my answers and progress", onclick: forget }));
}

function showProgress() {
  all(".al-progress").forEach((each) => each.remove());
  for (const link of all("table:has(img) a")) {
    const [done, total] = recall(`progress.${nameOf(link.href)}`) ?? [];
    if (!done) continue;
    link.closest("tr").lastElementChild.append(made("span", { className: "al-progress" },
      made("progress", { value: done, max: total, ariaLabel: "Questions answered" }), `${done} of ${total}`));
  }
}

function countAnswers() {
  const questions = all(".al-question"), [, known = 0] = recall(`progress.${lesson}`) ?? [];
  if (loading() && questions.length < known) return;
  keep(`progress.${lesson}`, [questions.filter((each) => each.dataset.done === "true").length, questions.length]);
}

function forget() {
  tried(() => Object.keys(localStorage).filter((key) => key.startsWith("assrlab.")).forEach((key) => localStorage.removeItem(key)));
  dispatchEvent(new Event("al-cleared"));
  showProgress();
}

// The place is a cell, since heights change as the lesson loads. It is held until the reader moves.
let place = location.hash || lesson.startsWith("00") ? null : recall(`place.${lesson}`);
function holdThePlace() {
  if (place) all(".jp-Cell")[place]?.scrollIntoView();
}
history.scrollRestoration = lesson.startsWith("00") ? "auto" : "manual";
for (const kind of ["wheel", "pointerdown", "keydown"]) addEventListener(kind, () => { place = null; }, { capture: true, passive: true });
addEventListener("pagehide", () => {
  keep(`place.${lesson}`, place ?? (scrollY ? all(".jp-Cell").findIndex((each) => each.getBoundingClientRect().bottom > 40) : 0));
});
addEventListener("al-answered", countAnswers);

// Voilà replaces each cell as it runs, and the navigation with it.
function update() {
  const [title] = all("h1");
  if (title && !all(".al-top").length) {
    addNavigation(title);
    showProgress();
  }
  if (all(".al-question").length) countAnswers();
  holdThePlace();
}
new ResizeObserver(update).observe(document.body);
update();
