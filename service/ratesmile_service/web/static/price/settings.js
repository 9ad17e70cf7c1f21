// The choices for pricing a book, and the requests that they make.

import { el } from "../base/dom.js";
import { isCurrentMarket, modelOf, workspace } from "../state/workspace.js";
import { checkbox, field, select, setOptions } from "../widgets/fields.js";
import { createModelSelect } from "../widgets/model-select.js";
import { pathsField } from "../widgets/paths-field.js";

const METHODS = [
  ["", "Best for each trade"],
  ["approximation", "Approximation"],
  ["monte_carlo", "Monte Carlo"],
];
const [BY_QUOTE, BY_PARAMETER] = [
  ["quote", "Market quote"],
  ["parameter", "Model parameter"],
];

/** Vega by quote means something only for the quotes that the model was fitted to. */
function fittedQuotes() {
  const { market, quotes } = workspace.slots[workspace.chosen];
  return market && isCurrentMarket(market) ? quotes : undefined;
}

export function createSettings(onEdit) {
  const model = createModelSelect();
  const method = select(METHODS, "");
  const paths = pathsField();
  const upperBound = checkbox("Upper bounds for Bermudans", true);
  const vega = select([]);
  let wantedVega = "quote";
  vega.addEventListener("change", () => (wantedVega = vega.value));
  const simulation = el("div", { class: "stack" }, paths.element, upperBound.element);
  const choices = el(
    "div",
    { class: "stack", onchange: onEdit },
    field("Method", method, "/method"),
    simulation,
    field("Vega by", vega, "/quotes"),
  );

  function refresh() {
    model.refresh();
    simulation.hidden = method.value !== "monte_carlo";
    setOptions(vega, fittedQuotes() ? [BY_QUOTE, BY_PARAMETER] : [BY_PARAMETER], wantedVega);
  }

  function priceRequest(instruments) {
    const details =
      method.value === "monte_carlo" ? { paths: paths.value(), upper_bound: upperBound.input.checked } : {};
    return {
      market: workspace.market,
      model: modelOf(),
      instruments,
      method: method.value ? { type: method.value, ...details } : undefined,
    };
  }

  const riskRequest = (instruments) => ({
    ...priceRequest(instruments),
    measures: ["delta", "vega"],
    quotes: vega.value === "quote" ? fittedQuotes() : undefined,
  });

  return {
    element: el("div", { class: "stack" }, model.element, choices),
    refresh,
    priceRequest,
    riskRequest,
  };
}
