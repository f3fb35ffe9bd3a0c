/* model/rank-effects: drag Cal past Dee's other friends, and watch each model respond. */
"use strict";

LiveFigure.replace(
  "rank-effects-fig-climb",
  "Drag Cal past Dee's other three friends, or select him and use the arrow keys.",
  (box) => {
    const { add, chart, format, panel, readout, slider, status } = LiveFigure;
    const { powerMean, fromFriends, range, sum } = PeerModels;
    const others = { Eli: 2, Ana: 4, Fay: 6 };
    const [effect, least, most, step] = [0.6, 0.5, 8, 0.25];
    const models = {
      Mean: (hours) => (effect * sum(hours)) / hours.length,
      Minimum: (hours) => fromFriends([0], [effect], hours),
      Median: (hours) => fromFriends([0.5], [effect], hours),
      "CES, \u03c1 = 4": (hours) => effect * powerMean(hours, 4),
    };
    const grid = range((most - least) / step + 1).map((k) => least + k * step);

    const cal = slider(box, "Cal's hours", { min: least, max: most, step, value: 3 });
    const marks = add(box, "div", { class: "live-marks", "aria-hidden": true });
    for (const [name, hours] of Object.entries(others)) {
      const style = `left: ${(100 * (hours - least)) / (most - least)}%`;
      add(marks, "span", { style }, `${name}, ${hours}`);
    }
    const place = status(box);
    const panels = add(box, "div", { class: "live-panels live-small" });

    const updates = Object.entries(models).map(([name, model]) => {
      const [cell, svg] = panel(panels, name, `${name}: what friends add, against Cal's hours.`);
      const total = readout(cell, "Friends add", `${name}: added`);
      const slope = readout(cell, "Cal's effect", `${name}: slope`);
      const addedAt = (hours) => model([hours, ...Object.values(others)]);
      return (hours) => {
        const plot = chart(
          svg,
          [160, 140],
          { label: "Cal's hours", limits: [0, most], ticks: [0, 2, 4, 6, 8] },
          { label: "Hours added", limits: [0, 4], ticks: [0, 1, 2, 3, 4], margin: 30 },
        );
        for (const friend of Object.values(others)) plot.line([friend, friend], [0, 4], "guide");
        plot.line(grid, grid.map(addedAt), "first");
        plot.point(hours, addedAt(hours), "second");
        total.textContent = format(addedAt(hours));
        slope.textContent = format((addedAt(hours + 1e-6) - addedAt(hours)) / 1e-6);
      };
    });

    function update() {
      const hours = cal.valueAsNumber;
      const passed = Object.values(others).filter((friend) => friend <= hours).length;
      const level = Object.keys(others).find((name) => others[name] === hours);
      const rank = ["the lowest", "the second", "the third", "the highest"][passed];
      place.textContent = level
        ? `Cal is level with ${level}. Any more work makes him ${rank}.`
        : `Cal is ${rank} of Dee's four friends.`;
      updates.forEach((each) => each(hours));
    }
    cal.addEventListener("input", update);
    update();
  },
);
