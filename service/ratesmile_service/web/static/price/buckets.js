// Turns a risk answer's greeks into bars, each {label, value, error}.

import { sortedLabels, timeLabel } from "../base/units.js";
import { placeOf } from "../state/quotes.js";

const ERRORS_IN_A_BAR = 2;
const SMALLEST_SHARE = 1e-3;

/** The errors in a sum are correlated, so only a bar of one item has an error. */
function summed(items, labelOf, order = (labels) => labels) {
  const groups = Map.groupBy(items, labelOf);
  return order([...groups.keys()]).map((label) => {
    const members = groups.get(label);
    const value = members.reduce((total, item) => total + item.value, 0);
    return { label, value, error: members.length === 1 ? ERRORS_IN_A_BAR * members[0].std_error : 0 };
  });
}

/** Leaves out the buckets at either end that are too small to see. */
export function trimmed(bars) {
  const largest = Math.max(...bars.map(({ value }) => Math.abs(value)));
  const isVisible = ({ value }) => Math.abs(value) > largest * SMALLEST_SHARE;
  return bars.slice(bars.findIndex(isVisible), bars.findLastIndex(isVisible) + 1);
}

/** With no `curve`, both curves' deltas are added. */
export function deltaBars(deltas, curve, today) {
  const chosen = deltas.filter((delta) => !curve || delta.curve === curve);
  return summed(
    chosen,
    ({ time }) => timeLabel(time),
    (labels) => sortedLabels(labels, today),
  );
}

/** `axis` is "expiry" or "tenor". */
export const quoteVegaBars = (vegas, quotes, axis, today) =>
  summed(
    vegas,
    ({ quote }) => placeOf(quotes[quote])[axis],
    (labels) => sortedLabels(labels, today),
  );

/** All periods or nodes of a parameter make one bar. */
export const parameterVegaBars = (vegas) =>
  summed(vegas, ({ parameter }) =>
    parameter.replace(/\/(values|\d+)/g, "").replace(/^(nodes|correlation)\//, ""),
  );
