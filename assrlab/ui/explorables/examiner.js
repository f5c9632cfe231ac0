// Be the examiner of hidden ears: one more second, or stop.

import { color, explorable, percent, range } from "../browser/stage.js";

const EARS = 20, LINE = -Math.log10(0.05), TOP = 3.2, LOOKS_A_SECOND = 22;

export default explorable((stage, { looks, p, hears }) => {
  let first = 0, progress = 0, verdicts = [];
  const last = looks.length - 1, over = () => verdicts.length === EARS;
  const ear = () => first + Math.min(verdicts.length, EARS - 1), going = () => !over() && progress < last;
  const significant = () => p[ear()][Math.floor(progress)] < 0.05;
  function advance(by) {
    const end = Math.min(progress + by, last);
    do progress = Math.min(Math.floor(progress) + 1, end); while (progress < end && !significant());
  }
  function decide(said) {
    player.stop();
    verdicts.push({ said, look: Math.floor(progress) });
    if (!over()) progress = 0;
  }
  const player = stage.player("Record until p < 5 %", (seconds) => {
    const before = Math.floor(progress);
    advance(seconds * LOOKS_A_SECOND);
    return progress < last && !(significant() && Math.floor(progress) > before);
  }, { enabled: going });
  stage.button("One more second", () => { player.stop(); progress = Math.floor(progress) + 1; }, { enabled: going });
  stage.button("Stop: it hears", () => decide(true), { enabled: () => !over() });
  stage.button("Stop: no response", () => decide(false), { enabled: () => !over() });
  stage.button(() => over() ? "Twenty more ears" : "Stop at p < 5 % for all the rest", () => {
    if (over()) [first, progress, verdicts] = [(first + EARS) % p.length, 0, []];
    else while (!over()) {
      if (!significant()) advance(last);
      decide(significant());
    }
  });
  const course = stage.chart({
    grow: 1.7, x: [looks[0] - 1, looks[last] + 1], y: [0, TOP], xlabel: "Seconds", ylabel: "p-value (smaller is up)",
    yticks: [[0, "1"], [LINE, "5 %"], [2, "1 %"], [3, "0.1 %"]],
  });
  const board = stage.chart({
    title: "Your verdicts", keys: { "It hears": color.blue, "No response": color.grey, "False positive": color.red, "Missed": color.orange },
    x: [-0.6, 4.6], y: [-0.6, 3.6], bare: true, square: true,
  });
  const points = (number, look) => range(look + 1).map((n) => [looks[n], Math.min(-Math.log10(p[number][n]), TOP)]);

  return () => {
    course.frame({ title: over() ? "The deaf ears, up to where you stopped" : `Ear ${verdicts.length + 1} of ${EARS}` });
    course.level(LINE, { color: color.ink, dash: true, width: 1 });
    const deaf = range(verdicts.length).filter((n) => !hears[first + n]), fooled = deaf.filter((n) => verdicts[n].said);
    const paths = over() ? deaf.map((n) => [points(first + n, verdicts[n].look), verdicts[n].said ? color.red : color.grey])
      : [[points(ear(), Math.floor(progress)), significant() ? color.blue : color.dim]];
    for (const [path, shade] of paths) {
      course.line(path, { color: shade, width: over() ? 1.4 : 2.4 });
      course.dots([path.at(-1)], { fill: shade, size: 4.5 });
    }
    board.frame();
    for (const n of range(EARS)) {
      const place = [n % 5, 3 - Math.floor(n / 5)], said = verdicts[n]?.said, wrong = over() && said !== hears[first + n];
      const fill = said === undefined ? color.pale : wrong ? (said ? color.red : color.orange) : said ? color.blue : color.grey;
      board.disc(place, 0.42, { fill, color: n === verdicts.length && color.ink });
      board.text(place, over() ? (wrong ? "✕" : "✓") : n + 1, { fill: said ? "#fff" : color.ink });
    }
    if (!over()) {
      const now = p[ear()][Math.floor(progress)], seconds = looks[Math.floor(progress)];
      const advice = progress === last ? "Time is up, so you must decide." : now < 0.05 ? "That is significant. Stop?" : "Go on, or stop?";
      return { caption: `After ${seconds} s, p = ${percent(now, now < 0.01 ? 2 : 1)}. ${advice}`, seconds };
    }
    const once = deaf.filter((n) => p[first + n][last] < 0.05).length;
    const found = verdicts.filter(({ said }, n) => said && hears[first + n]).length;
    const caption = `${deaf.length} ears were deaf, and you told ${fooled.length} of them that they hear: ${percent(fooled.length / deaf.length)}. One test at the end would have told ${once}. You found ${found} of the ${EARS - deaf.length} that hear.`;
    return { caption, fooled: fooled.length, once, found };
  };
});
