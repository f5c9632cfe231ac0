// Point at any protocol, and see its schedule and its two curves.

import { best, clamp, color, explorable, percent, range, signed } from "../browser/stage.js";

export default explorable((stage, { decibels, m_min: first, m_step: step, ndc, alpha, detection, windows, front }) => {
  // The mean height of a curve, by the trapezoid rule.
  const area = (curve) => (curve.reduce((a, b) => a + b) - (curve[0] + curve.at(-1)) / 2) / (curve.length - 1);
  const places = detection.map((curve, n) => [100 * area(curve), area(windows[n])]), all = range(places.length);
  const byTime = all.toSorted((a, b) => places[a][1] - places[b][1]), leaders = byTime.filter((n) => front[n]);
  const single = first.indexOf(Math.max(...first)), end = first[single];
  let chosen = leaders[leaders.length >> 1], progress = 0;
  stage.player("Walk along the front", (seconds) => {
    progress = Math.min(progress + seconds / 6, 1);
    chosen = leaders[Math.round(progress * (leaders.length - 1))];
    return progress < 1;
  }, { begin: () => { progress %= 1; } });
  // Most protocols are nearly as sensitive as the best, so the axis is stretched towards it.
  const ceiling = Math.max(...places.map(([x]) => x)) + 4, stretched = (x) => -Math.log(ceiling - x);
  const spots = places.map(([x, y]) => [stretched(x), y]);
  const span = (axis) => [Math.min, Math.max].map((edge, n) => edge(...spots.map((each) => each[axis])) + (n - 0.5) * (axis ? 8 : 0.15));
  const cloud = stage.chart({
    title: "Point at a protocol", keys: { "Pareto front": color.blue, "Better on both counts": "#cfe9e0" },
    grow: 2, x: span(0), y: span(1), xlabel: "Mean detections (%, stretched)", ylabel: "Mean windows",
    xticks: [20, 40, 50, 60, 65, 68].filter((each) => each < ceiling).map((each) => [stretched(each), each]),
  });
  const curve = (title, top, ylabel) => stage.chart({
    title, keys: { "One test": color.grey }, x: [decibels[0], decibels.at(-1)], y: [0, top], xlabel: "SNR (dB)", ylabel,
  });
  const [found, time] = [curve("Detections", 100, "%"), curve("Time", end, "Windows")];
  const schedule = stage.chart({ title: "Its tests", strip: true, x: [0, end + 1], y: [0, 1], yticks: [], xlabel: "Window" });
  cloud.pointer({
    label: "The protocols. Left and right go along the front, and up and down through all of them.",
    point(x, y) { chosen = best(spots.map(([a, b]) => -Math.hypot(cloud.px(a) - cloud.px(x), cloud.py(b) - cloud.py(y)))); },
    step(right, up) {
      const order = right ? leaders : byTime;
      const here = order.includes(chosen) ? order.indexOf(chosen) : order.findIndex((n) => places[n][1] >= places[chosen][1]);
      chosen = order[clamp(here + right + up, 0, order.length - 1)];
    },
  });

  return () => {
    const [x, y] = places[chosen], better = places.filter(([a, b]) => a >= x && b <= y && (a > x || b < y)).length;
    cloud.frame().rectangle(...spots[chosen], cloud.x[1], cloud.y[0], { fill: color.green, alpha: 0.16 });
    cloud.specks(spots, color.grey);
    cloud.dots(leaders.map((n) => spots[n]), { fill: color.blue, size: 2.5 });
    cloud.dots([spots[chosen]], { fill: color.orange, color: color.ink, size: 6.5 });
    for (const [chart, curves, scale] of [[found, detection, 100], [time, windows, 1]]) {
      const points = (n) => curves[n].map((each, m) => [decibels[m], scale * each]);
      chart.frame({ xticks: [0, 3, 6].map((n) => [decibels[n], signed(decibels[n])]) });
      chart.line([[decibels[0], 0], ...points(chosen), [decibels.at(-1), 0]], { fill: color.orange, alpha: 0.2 });
      chart.line(points(single), { color: color.grey, dash: true });
      chart.line(points(chosen), { color: color.orange, width: 2.5 });
    }
    const tests = range((end - first[chosen]) / step[chosen] + 1).map((n) => first[chosen] + n * step[chosen]);
    schedule.frame();
    for (const at of tests) schedule.upright(at, { color: color.orange });
    const rank = front[chosen] ? "No protocol beats it on both counts." : `Protocols that beat it on both counts: ${Math.max(better, 1)}.`;
    const plan = chosen === single ? "This is one test at the end."
      : `It tests from window ${first[chosen]}, every ${step[chosen]}, with NDC = ${ndc[chosen]} and α = ${percent(alpha[chosen], 1)}.`;
    const caption = `${plan} On average it detects ${x.toFixed(1)} % in ${y.toFixed(0)} windows. ${rank}`;
    return { caption, chosen, detection: x / 100, windows: y };
  };
});
