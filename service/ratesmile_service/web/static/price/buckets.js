// Turns a risk answer's greeks into bars, each {label, value, error}.

import { sortedLabels, timeLabel } from "../base/units.js";
import { placeOf } from "../state/quotes.js";

const ERRORS_IN_A_BAR = 2;

/** The errors in a sum are correlated, so only a bar of one item has an error. */
function summed(items, labelOf, order = (labels) => labels) {
  const groups = Map.groupBy(items, labelOf);
  return order([...groups.keys()]).map((label) => {
    const members = groups.get(label);
    const value = members.reduce((total, item) => total + item.value, 0);
    return { label, value, error: members.length === 1 ? ERRORS_IN_A_BAR * members[0].std_error : 0 };
  });
}

/** Leaves out the empty buckets past the book's end. */
function trimmed(bars) {
  const largest = Math.max(...bars.map(({ value }) => Math.abs(value)));
  return bars.slice(0, bars.findLastIndex(({ value }) => Math.abs(value) > largest * 1e-9) + 1);
}

export const deltaBars = (deltas, curve) =>
  trimmed(summed(deltas.filter((delta) => delta.curve === curve), ({ time }) => timeLabel(time)));

/** `axis` is "expiry" or "tenor". */
export const quoteVegaBars = (vegas, quotes, axis, today) =>
  trimmed(summed(vegas, ({ quote }) => placeOf(quotes[quote])[axis], (labels) => sortedLabels(labels, today)));

/** All periods or nodes of a parameter make one bar. */
export const parameterVegaBars = (vegas) =>
  summed(vegas, ({ parameter }) => parameter.replace(/^(nodes|correlation)\/|\/values|\/\d+/g, "").replace(/^\d+\//, ""));
