// Two clocks drift apart and the arrow turns. Then a search finds the drift.

import { around, evidence, plus, turned, walk } from "../browser/phasors.js";
import { best, color, explorable, range, signed } from "../browser/stage.js";

const PLAY_SECONDS = 8, SEARCH_SECONDS = 4, DRIFTS = range(251).map((n) => 2 * n - 250);

export default explorable((stage, { rate, size, noise }) => {
  let progress = 20, searched = 0, curve = [];
  const forget = () => { searched = 0; search.stop(); };
  const player = stage.player("Record", (seconds) => {
    progress = Math.min(progress + seconds * noise.length / PLAY_SECONDS, noise.length);
    return progress < noise.length;
  }, { begin: () => { forget(); if (progress === noise.length) progress = 2; } });
  const drift = stage.slider("The sound card runs fast by", range(401).map((n) => n - 200), 157, (each) => `${signed(each)} ppm`, forget);
  const cycles = (ppm, second) => rate * ppm * 1e-6 * second;
  const undone = (ppm) => noise.slice(0, Math.floor(progress))
    .map((each, n) => turned(plus(each, turned([size, 0], cycles(drift.value, n))), -cycles(ppm, n)));
  const search = stage.player("Search for the drift", (seconds) => {
    searched = Math.min(searched + seconds * DRIFTS.length / SEARCH_SECONDS, DRIFTS.length);
    return searched < DRIFTS.length;
  }, {
    primary: false,
    begin() {
      player.stop();
      searched %= DRIFTS.length;
      curve = DRIFTS.map((ppm) => evidence(undone(ppm)));
    },
  });
  const dial = stage.chart({ keys: { "Amplifier": color.ink, "Sound card, and so the response": color.orange }, x: [-1.1, 1.1], y: [-1.1, 1.1], bare: true, square: true });
  const plane = stage.chart({ title: "Head to tail", keys: { "With noise": color.blue, "Without": color.orange }, square: true, xlabel: "Real part", ylabel: "Imaginary part" });
  const tries = stage.chart({ title: "The search", x: [DRIFTS[0], DRIFTS.at(-1)], xlabel: "Drift undone (ppm)", ylabel: "Evidence (−ln p)" });

  return () => {
    const count = Math.floor(progress), done = searched === DRIFTS.length, tried = curve.slice(0, Math.floor(searched));
    const guess = done ? DRIFTS[best(tried)] : tried.length ? DRIFTS[tried.length - 1] : 0, arrows = undone(guess);
    dial.frame({ title: `Both clocks' phase, after ${count} s` }).disc([0, 0], 1, { color: color.grey, fill: "#f6f8fa" });
    for (const n of range(12)) dial.line([turned([0.92, 0], n / 12), turned([1, 0], n / 12)], { color: color.grey });
    dial.arrow([0, 0], [0.9, 0], { color: color.ink, width: 3 });
    dial.arrow([0, 0], turned([0.9, 0], cycles(drift.value, progress)), { color: color.orange, width: 4 });
    const path = walk(arrows), clean = walk(range(count).map((n) => turned([size, 0], cycles(drift.value - guess, n))));
    plane.frame(around([...path, ...clean], 8)).line(clean, { color: color.orange, width: 2.5 });
    plane.line(path, { color: color.blue, width: 1.3 });
    plane.dots([path.at(-1)], { fill: color.blue });
    const now = evidence(arrows);
    tries.frame({ y: [0, 1.15 * Math.max(10, now, ...searched ? curve : [])] });
    tries.line(tried.map((each, n) => [DRIFTS[n], each]), { color: color.blue });
    tries.dots([[guess, now]], { fill: color.ink, size: 5 });
    const apart = Math.abs(drift.value) * count / 1000;
    const caption = done ? `The straightest walk comes with ${signed(guess)} ppm undone, and the truth is ${signed(drift.value)}. The evidence is ${now.toFixed(1)}. With no response, so wide a search would reach about 3 on average, and 6 once in twenty.`
      : searched ? "Every drift that is tried is another test, so the best must clear a higher bar than one test's."
        : `The clocks are ${apart.toFixed(1)} ms apart, or ${(apart * rate / 1000).toFixed(2)} cycles at ${rate} Hz. The evidence is ${now.toFixed(1)}, and p = 5 % needs 3.`;
    return { caption, count, guess, evidence: now };
  };
});
