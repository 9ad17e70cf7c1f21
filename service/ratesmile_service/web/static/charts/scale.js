// Linear scales with round ticks.

import { fixed } from "../base/format.js";

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * 0.7);
}

/** The range of the values, with a margin. A narrow one is widened, or a trifle would fill the chart. */
export function extent(values, margin) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const narrowest = Math.max(Math.abs(low), Math.abs(high)) * 0.08 || 2;
  const room = Math.max((high - low) * margin, (narrowest - (high - low)) / 2);
  return [low - room, high + room];
}

/** Gives [{value, label}], about `count` of them. */
export function ticksOf([low, high], count) {
  const step = roundStep((high - low) / Math.max(count, 3));
  const digits = Math.min(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0), 20);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => {
    const value = (first + index) * step;
    return { value, label: fixed(value, digits) };
  });
}

export function linearScale([low, high], [from, to]) {
  return (value) => from + ((value - low) / (high - low)) * (to - from);
}
