// Arrows are [real, imaginary].

export const plus = ([a, b], [c, d]) => [a + c, b + d];
export const times = ([a, b], factor) => [a * factor, b * factor];
export const length = ([a, b]) => Math.hypot(a, b);
export const power = ([a, b]) => a * a + b * b;
export const sum = (arrows) => arrows.reduce(plus, [0, 0]);
export const totalPower = (arrows) => arrows.reduce((total, each) => total + power(each), 0);
export const msc = (arrows) => power(sum(arrows)) / (arrows.length * totalPower(arrows)) || 0;
export const csm = (arrows) => msc(arrows.map((each) => times(each, 1 / (length(each) || 1))));
// −ln p of MSC.
export const evidence = (arrows) => -(arrows.length - 1) * Math.log1p(-Math.min(msc(arrows), 1 - 1e-12));

export function turned([a, b], cycles) {
  const cos = Math.cos(2 * Math.PI * cycles), sin = Math.sin(2 * Math.PI * cycles);
  return [a * cos - b * sin, a * sin + b * cos];
}

// Head to tail, from the origin.
export function walk(arrows) {
  const path = [[0, 0]];
  for (const each of arrows) path.push(plus(path.at(-1), each));
  return path;
}

// A chart's limits that hold these points, and at least `least` on every side of the origin.
export function around(points, least) {
  const span = (axis) => [Math.min, Math.max].map((end, n) =>
    1.12 * end(n ? least : -least, ...points.map((point) => point[axis])));
  return { x: span(0), y: span(1) };
}
