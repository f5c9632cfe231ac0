// Watch an average settle, and say which line is the response, if any is.

import { best, clamp, clock, color, explorable, range } from "../browser/stage.js";

const PLAY_SECONDS = 9;

function drawScene(scene, phase, eeg) {
  const ink = { color: color.ink };
  scene.line(range(160).map((n) => {
    const pulse = (1 + Math.sin(n / 8.5 - phase)) / 2;
    return [1.15 + n / 75, 6.6 + 0.75 * pulse * Math.sin(n * 1.1)];
  }), { color: color.blue, width: 1.3 });
  scene.rectangle(0.2, 6.35, 0.75, 6.85, { fill: color.ink });
  scene.line([[0.7, 6.4], [1.1, 5.9], [1.1, 7.3], [0.7, 6.8]], { fill: color.ink });
  for (const x of [3.85, 8.15]) scene.disc([x, 6.6], 0.45, { ...ink, fill: "#fff" });
  scene.disc([6, 6.8], 2.1, { ...ink, fill: "#f6f8fa" });
  scene.dots([[5.25, 7.1], [6.75, 7.1]], { fill: color.ink, size: 3 });
  scene.line(range(9).map((n) => [5.4 + 0.15 * n, 5.75 + 0.018 * (n - 4) ** 2]), ink);
  scene.line([[6, 8.9], [6, 9.4], [9.6, 9.4], [9.6, 2.2]], { color: color.orange });
  scene.rectangle(5.6, 8.75, 6.4, 9.05, { fill: color.orange });
  const first = Math.floor(phase * 12);
  scene.line(range(250).map((n) => [0.2 + n * 9.4 / 249, 2.2 + eeg[(first + n) % eeg.length] / 22]), { ...ink, width: 1 });
  scene.text([1.7, 8], "Pulsing tone", { fill: color.blue });
  scene.text([5.3, 9.4], "Electrode", { align: "right" });
  scene.text([0.2, 4.1], "EEG", { align: "left" });
}

export default explorable((stage, { hertz, moments, listeners, eeg }) => {
  let number = 0, progress = 0, pointed = -1, claim;
  const open = () => claim === undefined, last = moments.length - 1;
  const player = stage.player("Play", (seconds) => {
    progress = Math.min(progress + last * seconds / PLAY_SECONDS, last);
    time.value = moments[Math.floor(progress)];
    return progress < last;
  }, { begin: () => { progress %= last; } });
  const time = stage.slider("Recorded", moments, moments[0], clock, () => { progress = moments.indexOf(time.value); });
  const decide = (said) => { claim ??= { said }; player.stop(); };
  stage.button("Nothing is there", () => decide(null), { enabled: open });
  stage.button("Next listener", () => {
    [number, progress, claim, time.value] = [(number + 1) % listeners.length, 0, undefined, moments[0]];
    player.stop();
  });
  const scene = stage.chart({ x: [0, 10], y: [0, 10], bare: true, square: true });
  const spectrum = stage.chart({
    title: "The spectrum of the average so far", grow: 2, x: [hertz[0] - 1, hertz.at(-1) + 1],
    xlabel: "Pulses a second (Hz)", ylabel: "Amplitude (nV)",
  });
  spectrum.pointer({
    label: "The bars. Move with the arrow keys, and choose with Enter.",
    point: (x) => { pointed = best(hertz.map((each) => -Math.abs(each - x))); },
    step: (right, up) => { pointed = clamp(pointed + right + up, 0, hertz.length - 1); },
    choose: () => pointed >= 0 && decide(hertz[pointed]),
  });

  function verdict(rate) {
    if (claim.said === rate) return rate ? `Yes: this listener hears the tone, at ${rate} Hz.` : "Yes: this listener is deaf, and every bar is noise.";
    if (!rate) return "A false alarm. This listener is deaf, and that bar is noise. Some bar is always the tallest.";
    if (claim.said) return `That bar is noise. The response is at ${rate} Hz, in blue. Play on to see it stay.`;
    return `A miss. This listener hears the tone, at ${rate} Hz, in blue. Play on to see it stay.`;
  }

  return () => {
    const { rate, averages } = listeners[number], step = Math.floor(progress), share = progress - step;
    const heights = averages[step].map((each, n) => each + share * (averages[Math.min(step + 1, last)][n] - each));
    drawScene(scene.frame({ title: `Listener ${number + 1}` }), 1.5 * progress, eeg);
    spectrum.frame({ y: [0, Math.max(260, 1.15 * Math.max(...heights))] });
    hertz.forEach((each, n) => {
      const fill = open() ? (n === pointed ? color.ink : color.grey)
        : each === rate ? color.blue : each === claim.said ? color.red : color.grey;
      spectrum.rectangle(each - 0.36, 0, each + 0.36, heights[n], { fill });
    });
    const named = open() ? pointed : hertz.indexOf(rate ?? claim.said);
    if (named >= 0) {
      spectrum.text([clamp(hertz[named], hertz[2], hertz.at(-3)), heights[named] + 0.05 * spectrum.y[1]], `${hertz[named]} Hz`);
    }
    const advice = progress ? "Click the bar that you believe in, or say that nothing is there."
      : "This is one second of EEG. Press Play to average more of them.";
    return { caption: open() ? advice : verdict(rate), heights, seconds: time.value, said: claim?.said };
  };
});
