// Shows a fit: its figures, a heat map of its errors, the charts of the chosen cell, and its warnings.

import { el, fill } from "../base/dom.js";
import { basisPoints, fixed, rangeText, signed } from "../base/format.js";
import { heatKey, heatMap } from "../charts/heat-map.js";
import { MODELS, PER_UNIT } from "../state/catalogue.js";
import { parametersOf } from "../state/parameters.js";
import { cubeOf } from "../state/quotes.js";
import { workspace } from "../state/workspace.js";
import { segmented } from "../widgets/fields.js";
import { downloadButton } from "../widgets/model-file.js";
import { dataTable, figures, panel } from "../widgets/panels.js";
import { warningList, withSubjects } from "../widgets/warnings.js";
import { FULL_HEAT_BP, errorCell, fittedQuotes } from "./errors.js";
import { createFitCharts } from "./fit-charts.js";

const countUsed = (fit) => fit.quotes.filter((quote) => quote.used).length;

function headline({ fit, warnings }, quotes) {
  const worst = quotes
    .filter((quote) => quote.used)
    .reduce((a, b) => (Math.abs(b.miss) > Math.abs(a.miss) ? b : a), { miss: 0 });
  return figures([
    ["RMSE", `${basisPoints(fit.rmse_normal_vol, 2)} bp`],
    [
      "Worst miss",
      [`${signed(worst.miss, 1)} bp`, worst.expiry && el("small", {}, ` ${worst.expiry} × ${worst.tenor}`)],
    ],
    ["Quotes fitted", [fixed(countUsed(fit)), el("small", {}, ` of ${fixed(quotes.length)}`)]],
    ["Search", fit.converged ? "Converged" : "Not converged"],
    ["Warnings", fixed(new Set(warnings.map(({ code }) => code)).size)],
  ]);
}

function parameters(model) {
  const pairs = parametersOf(model).map(([{ label, unit }, values]) => {
    const range = rangeText(
      values.map((value) => value * PER_UNIT[unit]),
      3,
    );
    return [label, unit === "bp" ? `${range} bp` : range + unit];
  });
  return figures(pairs, "small");
}

function comparison(fits) {
  const columns = [
    ["Model", ({ model }) => MODELS[model.type].name, "text"],
    ["Strategy", ({ fit }) => fit.strategy, "text"],
    ["Quotes fitted", ({ fit }) => fixed(countUsed(fit))],
    ["RMSE (bp)", ({ fit }) => basisPoints(fit.rmse_normal_vol, 2)],
  ];
  return panel(
    "Fits to this market",
    null,
    dataTable(
      "Fits to this market",
      columns,
      fits.map(({ answer }) => answer),
    ),
  );
}

function keyOf(measure) {
  const shares = measure === "atm" ? [-1, -0.5, 0, 0.5, 1] : [0, 0.2, 0.4, 0.6, 0.8, 1];
  const steps = shares.map((share) => [
    (measure === "atm" ? signed : fixed)(share * FULL_HEAT_BP, measure === "atm" ? 1 : 0),
    share,
  ]);
  const meaning = measure === "atm" ? "bp, model less market." : "bp of normal vol.";
  return [heatKey(steps), `${meaning} Cells in italics were not fitted.`];
}

export function createReport(showSmileView) {
  const charts = createFitCharts(showSmileView);
  const measure = segmented(
    "Error",
    [
      ["rmse", "Smile RMSE"],
      ["atm", "At the money"],
    ],
    drawMap,
  );
  const [title, summary, warnings, others] = [el("h2"), el("div", { class: "stack" }), el("div"), el("div")];
  const [map, key] = [el("div", { class: "scrolls" }), el("p", { class: "note key" })];
  let [shown, quotes, chosen] = [null, [], {}];
  const element = el(
    "div",
    { class: "stack" },
    panel(
      title,
      downloadButton(() => shown.answer.model),
      summary,
    ),
    el("div", { class: "pair" }, panel("Errors", measure.element, map, key), charts.element),
    warnings,
    others,
  );

  function choose(row, column) {
    chosen = { row, column };
    charts.show(shown.answer.model.type, quotes, row, column);
  }

  function drawMap() {
    const reached = quotes.filter((quote) => quote.miss !== null);
    const cube = cubeOf(reached, workspace.market.valuation_date);
    const cellAt = (expiry, tenor) => errorCell(cube.at(expiry, tenor), measure.value());
    const places = [chosen, { row: workspace.place.expiry, column: workspace.place.tenor }];
    for (const { expiry, tenor, used } of reached) if (used) places.push({ row: expiry, column: tenor });
    const { row, column } = places.find((place) => cellAt(place.row, place.column)) ?? places.at(-1);
    choose(row, column);
    const label = "Errors by expiry and tenor";
    fill(
      map,
      heatMap({ label, rows: cube.expiries, columns: cube.tenors, cellAt, chosen, onChoose: choose }),
    );
    fill(key, keyOf(measure.value()));
  }

  /** A fit is {request, answer}. `fits` are all those to this market. */
  function show(fit, fits) {
    fill(others, fits.length > 1 && comparison(fits));
    if (fit === shown) return;
    [shown, quotes] = [fit, fittedQuotes(fit)];
    const { answer } = fit;
    fill(title, `${MODELS[answer.model.type].name} fit`, el("small", {}, ` ${answer.fit.strategy}`));
    const named = withSubjects(
      answer.warnings,
      "quotes",
      (index) => `${quotes[index].expiry} × ${quotes[index].tenor}`,
    );
    fill(summary, headline(answer, quotes), parameters(answer.model));
    fill(warnings, named.length > 0 && panel("Warnings", null, warningList(named)));
    drawMap();
  }

  return { element, show };
}
