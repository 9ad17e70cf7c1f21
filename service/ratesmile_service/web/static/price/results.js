// The table of a book's prices.

import { itemFault } from "../api/client.js";
import { el } from "../base/dom.js";
import { MISSING, basisPoints, fixed, moneyFormat, percent } from "../base/format.js";
import { timeLabel } from "../base/units.js";
import { dataTable } from "../widgets/panels.js";

export const tradeName = (result, index) => result.id ?? `Trade ${index + 1}`;

const sum = (values) => values.reduce((total, value) => total + value, 0);

function methodText({ method, paths }) {
  if (method === "monte_carlo") return `Monte Carlo, ${fixed(paths)} paths`;
  return method ? "Approximation" : "Unpriceable";
}

function remarks(result, money) {
  const { exercises, exercise_probabilities: chances, upper_bound: upper } = result;
  const chanceText = (time, index) => `${timeLabel(time)}\u00a0${percent(chances[index], 0)}%`;
  const lines = [
    methodText(result),
    Number.isFinite(upper) && `Upper bound ${money(upper)} ± ${money(result.upper_bound_std_error)}`,
    chances && `Exercised ${exercises.map(chanceText).join(", ")}`,
  ];
  return lines.filter(Boolean).map((line) => el("div", {}, line));
}

function reasons(rows) {
  const items = rows
    .filter(({ error, riskError }) => error ?? riskError)
    .map(({ name, error, riskError }) =>
      el(
        "li",
        {},
        el("b", {}, error ? "unpriceable" : "left out of the risk"),
        ` ${name}: ${itemFault(error ?? riskError).message}`,
      ),
    );
  return (
    items.length > 0 && el("ul", { class: "warnings unpriceable", "aria-label": "Trades left out" }, items)
  );
}

/** `deltas` and `vegas` are risk answers, or null until they arrive. */
export function resultsTable(prices, deltas, vegas) {
  const rows = prices.results.map((result, index) => ({
    ...result,
    name: tradeName(result, index),
    delta: deltas?.results[index].parallel_delta,
    riskError: deltas?.results[index].error ?? vegas?.results[index].error,
  }));
  const total = {
    name: prices.failed ? `Total of ${rows.length - prices.failed} priced` : "Total",
    price: sum(rows.map(({ price }) => price ?? 0)),
    // Trades share their paths, so only the risk's total knows this error.
    std_error: deltas?.failed === prices.failed ? deltas.total.std_error : null,
    delta: deltas?.total.parallel_delta,
    isTotal: true,
  };
  const [money, perBp] = ["price", "delta"].map((name) => moneyFormat(rows.map((row) => row[name])));
  const ofTrade = (cell) => (row) => (row.isTotal ? "" : cell(row));
  const columns = [
    ["Trade", (row) => row.name, "text name"],
    ["Price", (row) => money(row.price), "strong"],
    ["s.e.", (row) => (row.std_error ? money(row.std_error) : MISSING)],
    ["Delta (per bp)", (row) => perBp(row.delta)],
    ["Strike (%)", ofTrade((row) => percent(row.strike))],
    ["Forward (%)", ofTrade((row) => percent(row.forward))],
    ["Normal vol (bp)", ofTrade((row) => basisPoints(row.normal_vol, 2))],
    ["Method", ofTrade((row) => remarks(row, money)), "text remarks"],
  ];
  return [dataTable("Prices", columns, rows, total), reasons(rows)];
}
