// From a window of EEG to its arrow, and from arrows to a walk.

import { around, length, plus, times, turned, walk } from "../browser/phasors.js";
import { color, explorable, range } from "../browser/stage.js";

export default explorable((stage, { rate, phase, noise, recordings }) => {
  let number = 0, progress = 1;
  const most = recordings[0].arrows.length;
  const player = stage.player("Play", (seconds) => {
    progress = Math.min(progress + seconds * (2 + progress / 2), most);
    return progress < most;
  }, { begin: () => { if (progress === most) progress = 1; } });
  stage.button("Next window", () => { progress = Math.floor(progress) + 1; player.stop(); }, { enabled: () => progress < most });
  const size = stage.slider("Response", range(16).map((n) => 10 * n), 100, (each) => `${each} nV`);
  stage.button("New recording", () => { number = (number + 1) % recordings.length; });
  const eeg = stage.chart({ keys: { "EEG, 75 to 95 Hz": color.grey, [`Its ${rate} Hz part`]: color.orange }, y: [-2.5, 2.5], xlabel: "The window's start (ms)", ylabel: "µV" });
  const one = stage.chart({ title: "Its arrow", keys: { "Earlier tips": color.grey }, x: [-0.75, 0.75], y: [-0.75, 0.75], square: true, xlabel: "Real part (µV)", ylabel: "Imaginary part (µV)" });
  const all = stage.chart({ title: "Head to tail", keys: { "95 % of noise ends here": "#d3d8dd" }, square: true, xlabel: "Real part (µV)", ylabel: "Imaginary part (µV)" });

  return () => {
    const count = Math.floor(progress), response = turned([size.value, 0], phase);
    const arrows = recordings[number].arrows.slice(0, count).map((each) => times(plus(each, response), 1e-3));
    const samples = recordings[number].starts[count - 1], latest = arrows.at(-1), path = walk(arrows);
    const sinusoid = (arrow, ms) => turned(arrow, rate * ms / 1000)[0];
    eeg.frame({ title: `Window ${count}`, x: [0, samples.length - 1] });
    eeg.line(samples.map((each, ms) => [ms, (each + sinusoid(response, ms)) / 1000]), { color: color.grey });
    eeg.line(samples.map((_, ms) => [ms, sinusoid(latest, ms)]), { color: color.orange, width: 2.5 });
    one.frame().dots(arrows.slice(0, -1), { fill: color.grey, size: 2.5 });
    one.arrow([0, 0], latest, { color: color.orange, width: 3 });
    const radius = noise / 1000 * Math.sqrt(count * Math.log(20)), reach = length(path.at(-1));
    all.frame(around(path, radius)).disc([0, 0], radius, { fill: color.grey, alpha: 0.22 });
    arrows.forEach((_, n) => all.arrow(path[n], path[n + 1], n + 1 < count ? { color: color.blue, width: 1.3 } : { color: color.orange, width: 3 }));
    all.dots([[0, 0]], { fill: color.ink, size: 3 });
    const average = 1000 * reach / count, where = reach > radius ? "The walk ends outside the circle." : "The walk ends inside the circle.";
    const caption = count > 1 ? `After ${count} windows the mean arrow is ${average.toFixed(0)} nV long. ${where}`
      : "The arrow's length is the orange wave's height, and its direction is the wave's phase. Add the next window.";
    return { caption, count, average };
  };
});
