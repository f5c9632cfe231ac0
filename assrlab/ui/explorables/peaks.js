// Choose a line of the spectrum, see its walk and its scalp map, and drag the clock until it uncurls.

import { around, evidence, length, sum, turned, walk } from "../browser/phasors.js";
import { best, clamp, color, explorable, range, signed } from "../browser/stage.js";

const SIGNIFICANT = Math.log(20), MOST_EVIDENCE = 8;

function drawHead(head, channels, places, found, chosen) {
  head.line([[-0.13, 1.14], [0, 1.3], [0.13, 1.14]], { color: color.grey });
  head.disc([0, 0], 1.15, { color: color.grey, fill: "#fff" });
  channels.forEach((name, n) => {
    const share = Math.min(found[n] / MOST_EVIDENCE, 1);
    head.disc(places[n], 0.21, { fill: "#fff", color: color.grey, width: 1 });
    head.disc(places[n], 0.21, { fill: color.blue, alpha: share });
    if (found[n] > SIGNIFICANT) head.disc(places[n], 0.21, { color: color.red, width: 2.5 });
    if (n === chosen) head.disc(places[n], 0.27, { color: color.ink, width: 1.5, dash: true });
    head.text(places[n], name, { fill: share > 0.65 ? "#fff" : color.ink });
  });
}

export default explorable((stage, { hertz, rate, correction, seconds, arrows, channels, places, channel }) => {
  let line = hertz.indexOf(rate), row = channels.indexOf(channel);
  const error = stage.slider("Clock correction", range(121).map((n) => (n - 60) / 100), 0, (each) => `${each > 0 ? "+" : ""}${signed(each.toFixed(2))} %`);
  const spectrum = stage.chart({
    grow: 1.5, x: [hertz[0] - 1, hertz.at(-1) + 1], y: [-2, 1.6], xlabel: "Frequency (Hz)", ylabel: "Amplitude (µV)",
    yticks: [[-2, "0.01"], [-1, "0.1"], [0, "1"], [1, "10"]],
  });
  const plane = stage.chart({ square: true, xlabel: "Real part (µV)", ylabel: "Imaginary part (µV)" });
  const head = stage.chart({ title: "Click an electrode", keys: { "Evidence": color.blue, "p < 5 %": color.red }, x: [-1.3, 1.3], y: [-1.3, 1.35], bare: true, square: true });
  spectrum.pointer({
    label: "The bars of the spectrum", hover: false,
    point: (x) => { line = best(hertz.map((each) => -Math.abs(each - x))); },
    step: (right, up) => { line = clamp(line + right + up, 0, hertz.length - 1); },
  });
  head.pointer({
    label: "The electrodes", hover: false,
    point: (x, y) => { row = best(places.map(([a, b]) => -Math.hypot(a - x, b - y))); },
    step: (right, up) => { row = (row + right + up + channels.length) % channels.length; },
  });
  // The arrows were measured with one `correction`. Under another, each window's start moves.
  const mended = (n, m) => arrows[n][m].map((each, w) => turned(each, hertz[n] * seconds[w] * (1 - (100 + correction) / (100 + error.value))));

  return () => {
    spectrum.frame({ title: `The average at ${channels[row]}: click a bar` });
    hertz.forEach((each, n) => spectrum.rectangle(each - 0.36, -2, each + 0.36,
      Math.log10(length(sum(mended(n, row))) / seconds.length), { fill: n === line ? color.orange : color.grey }));
    const own = mended(line, row), path = walk(own), found = channels.map((_, m) => evidence(mended(line, m)));
    plane.frame({ title: `The walk at ${hertz[line]} Hz`, ...around(path, 0.06 * own.reduce((total, each) => total + length(each), 0)) });
    own.forEach((_, n) => plane.arrow(path[n], path[n + 1], { color: color.orange, width: 1.8 }));
    plane.dots([[0, 0]], { fill: color.ink, size: 3 });
    drawHead(head.frame(), channels, places, found, row);
    const p = Math.exp(-found[row]), detected = found.filter((each) => each > SIGNIFICANT).length;
    const caption = `At ${hertz[line]} Hz, ${channels[row]} has p ${p < 0.001 ? "<" : "="} ${Math.max(p, 0.001).toFixed(3)}. MSC detects a response in ${detected} of the ${channels.length} channels.`;
    return { caption, hertz: hertz[line], evidence: found };
  };
});
