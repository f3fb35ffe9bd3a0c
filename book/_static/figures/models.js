/* The arithmetic of the live figures. tests/browser/test_figures.py holds it to peerkit's. */
"use strict";

const PeerModels = (() => {
  const range = (count) => [...Array(count).keys()];
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const dot = (a, b) => sum(a.map((value, i) => value * b[i]));
  const sorted = (values) => [...values].sort((a, b) => a - b);
  const largestGap = (a, b) => Math.max(...a.map((value, i) => Math.abs(value - b[i])));

  /* The effect of each of d sorted friends, given effects at these quantile levels. */
  function rankCoefficients(levels, effects, d) {
    const weight = (level, k) => Math.max(1 - Math.abs(k - level * (d - 1)), 0);
    return range(d).map((k) => dot(levels.map((level) => weight(level, k)), effects));
  }

  /* What friends with these outcomes add to a person's best response. */
  function fromFriends(levels, effects, outcomes) {
    return dot(sorted(outcomes), rankCoefficients(levels, effects, outcomes.length));
  }

  function powerMean(outcomes, rho) {
    return (sum(outcomes.map((y) => y ** rho)) / outcomes.length) ** (1 / rho);
  }

  /* Below, friends[i] lists the people whom person i names. */
  function modulus(friends, levels, effects) {
    const size = (named) => sum(rankCoefficients(levels, effects, named.length).map(Math.abs));
    return Math.max(...friends.map(size));
  }

  function bestResponse(friends, levels, effects, types, y) {
    const added = (named) => fromFriends(levels, effects, named.map((j) => y[j]));
    return friends.map((named, i) => types[i] + added(named));
  }

  function friendAverages(friends, y) {
    return friends.map((named) => sum(named.map((j) => y[j])) / (named.length || 1));
  }

  /* The start, and then each result of applying the rule again. */
  function repeat(rule, start, rounds) {
    const path = [start];
    while (path.length <= rounds) path.push(rule(path.at(-1)));
    return path;
  }

  /* What is left of a vector after a regression on the others, by Gram-Schmidt. */
  function residual(vector, others) {
    if (!others.length) return vector;
    const [first, ...rest] = others;
    const without = (v) => v.map((x, i) => x - (first[i] * dot(v, first)) / dot(first, first));
    return residual(without(vector), rest.map(without));
  }

  return {
    range, sum, dot, largestGap, fromFriends, powerMean, modulus, bestResponse, friendAverages,
    repeat, residual,
  };
})();
