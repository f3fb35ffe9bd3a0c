/* equilibrium/contraction: move the effects across Assumption 1, and watch the rounds. */
"use strict";

LiveFigure.replace(
  "contraction-fig-play",
  "Move the three effects, or press a button for one of the chapter's four games.",
  (box) => {
    const { add, chart, format, legend, panel, readout, slider, status } = LiveFigure;
    const { bestResponse, largestGap, modulus, range, repeat, sum } = PeerModels;
    const friends = [[1, 2, 3], [0, 2], [3], [0, 2, 4, 5], [3, 5], []]; // Ana to Fay
    const types = [2, 5, 3, 4, 1, 6];
    const starts = [[0, 1, 3, 0, 12, 10], [12, 11, 9, 12, 0, 2]];
    const levels = [0, 0.5, 1];
    const games = {
      Moderate: [0.1, 0.4, 0.1],
      "Mixed signs": [-0.3, 1, -0.1],
      Explosive: [0.1, 1.1, 0.1],
      "Two equilibria": [0.95, -1.45, 0.45],
    };
    const [shown, played] = [20, 2000];
    const rounds = range(shown + 1);
    const byRound = { label: "Round", limits: [0, shown], ticks: [0, 5, 10, 15, 20] };

    const buttons = add(box, "div");
    const controls = add(box, "div", { class: "live-sliders" });
    const sliders = ["Lowest friend", "Median friend", "Highest friend"].map((label, k) =>
      slider(controls, label, { min: -1.5, max: 1.5, step: 0.05, value: games.Moderate[k] }),
    );
    const verdict = status(box);
    const panels = add(box, "div", { class: "live-panels" });
    const [left, hours] = panel(panels, "Everyone's hours", "Hours by round, in runs A and B.");
    const [right, gaps] = panel(panels, "The gap between the runs", "The largest gap by round.");
    legend(left, [["Run A", "first"], ["Run B", "second dashed"]]);
    legend(right, [["Largest gap", "third"], ["Bound", "guide"]]);
    const total = readout(left, "Total effect");
    const size = readout(right, "Modulus");

    /* Ticks at round numbers, from at or below the least value to at or above the greatest. */
    function axisFor(values) {
      const [low, high] = [Math.max(Math.min(...values), -100), Math.min(Math.max(...values), 100)];
      const step = [5, 10, 20, 50].find((step) => high - low <= 5 * step);
      const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
      const ticks = range(last - first + 1).map((k) => (first + k) * step);
      return { label: "Hours", limits: [ticks[0], ticks.at(-1)], ticks };
    }

    function outcome(runs) {
      const [a, b] = runs.map((run) => run.at(-1));
      if (![...a, ...b].every((y) => Math.abs(y) < 1e9)) return "The rounds explode.";
      if (runs.some((run) => largestGap(run.at(-1), run.at(-2)) > 1e-7)) {
        return `The rounds have not settled by round ${played.toLocaleString("en")}.`;
      }
      if (largestGap(a, b) > 1e-3) return "The runs settle at two different equilibria.";
      return `Both runs settle at one equilibrium, where Ana works ${format(a[0])} hours.`;
    }

    function update() {
      const effects = sliders.map((input) => input.valueAsNumber);
      const round = (y) => bestResponse(friends, levels, effects, types, y);
      const runs = starts.map((start) => repeat(round, start, played));
      const early = runs.map((run) => run.slice(0, shown + 1));
      const bound = modulus(friends, levels, effects);

      const paths = chart(hours, [320, 190], byRound, axisFor(early.flat(2)));
      early.forEach((run, r) => {
        const style = ["first", "second dashed"][r];
        for (const i of friends.keys()) {
          paths.line(rounds, run.map((y) => y[i]), i === 0 ? style : `${style} thin`);
        }
      });
      const plot = chart(gaps, [320, 190], byRound, {
        label: "Hours, log scale",
        limits: [-4, 4],
        ticks: [-4, -2, 0, 2, 4],
        write: (power) => String(Number(`1e${power}`)),
        margin: 62,
      });
      const gap = rounds.map((t) => largestGap(early[0][t], early[1][t]));
      plot.line(rounds, rounds.map((t) => Math.log10(gap[0] * bound ** t)), "guide");
      plot.line(rounds, gap.map(Math.log10), "third");

      total.textContent = format(sum(effects));
      size.textContent = format(bound);
      const assumption = bound < 1 - 1e-12 ? "holds" : "fails";
      verdict.textContent = `Assumption 1 ${assumption}. ${outcome(runs)}`;
    }

    for (const [name, effects] of Object.entries(games)) {
      add(buttons, "button", { type: "button" }, name).addEventListener("click", () => {
        sliders.forEach((input, k) => (input.value = effects[k]));
        sliders.forEach((input) => input.dispatchEvent(new Event("input")));
      });
    }
    sliders.forEach((input) => input.addEventListener("input", update));
    update();
  },
);
