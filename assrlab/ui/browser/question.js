// A question that marks itself, and remembers its answer in this browser.

import { local, made } from "./dom.js";

function memory(key) {
  // A browser may refuse storage, and the question must work all the same.
  const tried = (action) => { try { return action(); } catch { return null; } };
  return {
    recall: () => tried(() => JSON.parse(localStorage.getItem(key))),
    keep: (answer) => tried(() => localStorage.setItem(key, JSON.stringify(answer))),
  };
}

const paragraph = (text) => `<p>${text}</p>`;

function marked(text, { answer, tolerance, unit, mistakes }) {
  const digits = text.trim().replace(unit, "").replace("−", "-").replace(",", ".").trim();
  const given = digits ? Number(digits) : NaN;
  if (!Number.isFinite(given)) return [null, paragraph("Type one number, such as 0.25 or 12.")];
  const near = (value, share) => Math.abs(given - value) <= share * Math.abs(value);
  if (near(answer, tolerance + 1e-12)) return [true, ""];
  const [, diagnosis] = mistakes.find(([value]) => near(value, Math.min(tolerance || 0.015, 0.015))) ?? [];
  return [false, diagnosis ?? paragraph(given > answer ? `${local(given)} is too high.` : `${local(given)} is too low.`)];
}

function render({ model, el }) {
  const asked = model.get("asked"), { recall, keep } = memory(`assrlab.answer.${asked.key}`);
  el.classList.add("al-card", "al-question");
  made(el, "div", { innerHTML: asked.prompt });
  const inputs = made(el, "div", { className: "al-answers" }), verdict = made(el, "div", { role: "status" });
  for (const [title, body] of asked.folded) {
    made(el, "details", { innerHTML: body }).prepend(made(el, "summary", { textContent: title }));
  }
  const cover = made(el, "style"), action = (textContent, onclick) =>
    made(inputs, "button", { className: "al-button", textContent, onclick });

  function say(correct, reason) {
    verdict.className = { true: "al-right", false: "al-wrong", null: "al-note" }[correct];
    verdict.innerHTML = reason;
    if (correct === null) return;
    (verdict.querySelector("p") ?? made(verdict, "p"))
      .prepend(made(verdict, "b", { textContent: correct ? "✓ Right. " : "✗ Not quite. " }));
  }

  // An answer is {choice}, {typed} or {skipped}, or null for none.
  function show(answer) {
    const choice = asked.choices[answer?.choice];
    const [correct, reason] = choice ? [choice.right, choice.reason]
      : box && answer?.typed !== undefined ? marked(answer.typed, asked) : [null, ""];
    say(correct, reason);
    buttons.forEach((button, n) => {
      button.ariaPressed = n === answer?.choice;
      button.dataset.right = button.ariaPressed === "true" && correct;
    });
    if (box) box.value = answer?.typed ?? "";
    const covering = asked.predicts && !answer;
    if (skip) skip.hidden = !covering;
    cover.textContent = covering ? `.al-under-${asked.key} {
      --al-cover: ${JSON.stringify("Answer the prediction above, or skip it, to see this.")}; --al-seen: hidden; }
      :is([cell-index], .jp-Cell):has(.al-under-${asked.key}) + * .jp-RenderedMarkdown > :not(h2, h2 ~ *) { filter: blur(6px); }` : "";
    el.dataset.done = Boolean(asked.predicts ? choice : correct);
    el.dispatchEvent(new Event("al-answered", { bubbles: true }));
    model.set("correct", correct);
    model.save_changes();
  }

  const give = (answer) => { keep(answer); show(answer); }, forget = () => show(recall());
  const buttons = asked.choices.map(({ text }, choice) => action(text, () => give({ choice })));
  const box = "answer" in asked && made(inputs, "input", { type: "text", autocomplete: "off", placeholder: "Your answer", ariaLabel: "Your answer" });
  if (box) {
    box.onkeydown = (event) => { if (event.key === "Enter") give({ typed: box.value }); };
    made(inputs, "span", { textContent: asked.unit });
    action("Check", () => give({ typed: box.value }));
  }
  const skip = asked.predicts && action("Skip", () => { give({ skipped: true }); buttons[0]?.focus(); });
  if (skip) skip.classList.add("al-skip");
  if (box || buttons.length) {
    show(recall());
    addEventListener("al-cleared", forget);
  } else {
    // The kernel marks code.
    const update = () => say(model.get("correct"), model.get("verdict"));
    model.on("change:verdict change:correct", update);
    update();
  }
  return () => removeEventListener("al-cleared", forget);
}

export default { render };
