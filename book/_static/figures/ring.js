/* identification/reflection: cut a clique down to a ring, and watch the instrument appear. */
"use strict";

LiveFigure.replace(
  "reflection-fig-opening",
  "Move the slider to cut links, one at a time, until the clique has become a ring.",
  (box) => {
    const { add, chart, draw, format, legend, panel, readout, slider, status } = LiveFigure;
    const { dot, friendAverages, range, repeat, residual } = PeerModels;
    const people = range(6);
    const cuts = ["03", "14", "25", "02", "35", "04", "13", "24", "15"];
    const stories = [
      { name: "parents only", beta: 0, gamma: 1.2, delta: 2.0, style: "first" },
      { name: "some of each", beta: 0.25, gamma: 1.1, delta: 1.3, style: "second dashed" },
      { name: "mostly effort", beta: 0.5, gamma: 1.0, delta: 0.6, style: "third dotted" },
    ];
    const units = people.map((j) => people.map((i) => Number(i === j)));

    const count = slider(box, "Links cut", { min: 0, max: cuts.length, step: 1, value: 0 }, 0);
    const verdict = status(box);
    const panels = add(box, "div", { class: "live-panels" });
    const [left, network] = panel(panels, "The class", "Six students and their friendships.");
    const [right, curves] = panel(
      panels,
      "Three stories",
      "Student 0's response to each student's covariate, under three stories.",
    );
    const strangers = readout(left, "Student 0's friends of friends:", "friends of friends");
    const share = readout(left, "Unexplained share of G\u00b2x:", "share");
    legend(right, stories.map((story) => [story.name, story.style]));

    function drawNetwork(friends, ringed) {
      const angle = (i) => (i * Math.PI) / 3;
      const at = (i) => [160 + 80 * Math.sin(angle(i)), 102 - 80 * Math.cos(angle(i))];
      network.replaceChildren();
      network.setAttribute("viewBox", "0 0 320 204");
      for (const i of people) {
        for (const j of friends[i].filter((j) => j > i)) {
          const link = { d: `M${at(i)}L${at(j)}`, class: "axis", "data-link": `${i}${j}` };
          draw(network, "path", link);
        }
      }
      for (const i of people) {
        const [cx, cy] = at(i);
        if (ringed.includes(i)) draw(network, "circle", { cx, cy, r: 19, class: "ringed" });
        draw(network, "circle", { cx, cy, r: 14, class: "person" });
        draw(network, "text", { x: cx, y: cy }, i);
      }
    }

    /* Student 0's equilibrium outcome under linear-in-means, when only one covariate is 1. */
    function responses(friends, { beta, gamma, delta }) {
      return units.map((x) => {
        const context = friendAverages(friends, x);
        const types = x.map((own, i) => gamma * own + delta * context[i]);
        const round = (y) => friendAverages(friends, y).map((mean, i) => types[i] + beta * mean);
        return repeat(round, types, 50).at(-1)[0];
      });
    }

    /* The share of the variance of G(Gx) that x and Gx leave unexplained, for independent x. */
    function newVariation(friends) {
      const average = (columns) => columns.map((x) => friendAverages(friends, x));
      const [I, G, G2] = repeat(average, units, 2).map((columns) => columns.flat());
      const rest = residual(G2, [I, G]);
      return dot(rest, rest) / dot(G2, G2);
    }

    function update() {
      const gone = cuts.slice(0, count.valueAsNumber);
      const linked = (i, j) => i !== j && !gone.includes([i, j].sort().join(""));
      const friends = people.map((i) => people.filter((j) => linked(i, j)));
      const indirect = people.filter(
        (j) => j !== 0 && !linked(0, j) && friends[0].some((i) => linked(i, j)),
      );
      drawNetwork(friends, indirect);
      const plot = chart(
        curves,
        [320, 204],
        { label: "Student whose x rises by one", limits: [-0.3, 5.3], ticks: people },
        {
          label: "Response of student 0",
          limits: [-0.1, 1.6],
          ticks: [0, 0.5, 1, 1.5],
          write: (tick) => format(tick, 1),
        },
      );
      for (const story of stories) plot.line(people, responses(friends, story), story.style);
      const variation = newVariation(friends);
      strangers.textContent = indirect.join(" and ") || "none";
      share.textContent = `${format(100 * variation, 1)}%`;
      verdict.textContent =
        variation < 1e-12
          ? "No instrument. G\u00b2x only repeats x and Gx, and the three stories agree."
          : "G\u00b2x is an instrument. It holds something new, and the stories now differ.";
    }
    count.addEventListener("input", update);
    update();
  },
);
