// The market as it was read, shown until it is fitted: a slip of units is plain to see here.

import { el, fill } from "../base/dom.js";
import { basisPoints, counted } from "../base/format.js";
import { yearsOf } from "../base/units.js";
import { heatMap } from "../charts/heat-map.js";
import { createLineChart, legend } from "../charts/line-chart.js";
import { cubeOf, isAtTheMoney, placeOf } from "../state/quotes.js";
import { workspace } from "../state/workspace.js";
import { panel } from "../widgets/panels.js";

const CURVES = { curve: ["Curve", "series-0"], projection_curve: ["Projection curve", "series-1"] };

function curveSeries(market) {
  return Object.entries(CURVES)
    .filter(([kind]) => market[kind])
    .map(([kind, [name, colour]]) => {
      const { type, times, values } = market[kind];
      const points = times.map((time, index) => {
        const x = yearsOf(time, market.valuation_date);
        return { x, y: 100 * (type === "discount_factors" ? -Math.log(values[index]) / x : values[index]) };
      });
      const rates = type === "discount_factors" ? "zero rates" : type.replaceAll("_", " ");
      return { name: `${name}: ${rates}`, colour, shape: "line", points };
    });
}

function quotesTable(quotes, today) {
  const vols = quotes.filter((quote) => isAtTheMoney(quote) && quote.normal_vol != null);
  const hasVols = vols.length > 0;
  const cube = cubeOf(
    (hasVols ? vols : quotes).map((quote) => ({ ...placeOf(quote), vol: quote.normal_vol })),
    today,
  );
  const [low, high] = [Math.min, Math.max].map((pick) =>
    vols.reduce((end, quote) => pick(end, quote.normal_vol), vols[0]?.normal_vol),
  );

  function cellAt(expiry, tenor) {
    const items = cube.at(expiry, tenor);
    if (!items.length) return null;
    if (!hasVols) return { text: String(items.length), heat: 0, description: counted(items.length, "quote") };
    return { text: basisPoints(items[0].vol, 0), heat: (-0.7 * (items[0].vol - low)) / (high - low || 1) };
  }

  const label = hasVols ? "Normal vols at the money (bp)" : "Number of quotes";
  return [label, heatMap({ label, rows: cube.expiries, columns: cube.tenors, cellAt })];
}

export function createPreview() {
  const chart = createLineChart();
  const [title, table, key] = [el("h2"), el("div", { class: "scrolls" }), el("div")];
  const element = el(
    "div",
    { class: "pair" },
    panel(title, null, table),
    panel("Rates", null, key, chart.element),
  );

  function refresh() {
    const { market, quotes } = workspace;
    const [label, map] = quotesTable(quotes, market.valuation_date);
    const series = curveSeries(market);
    title.textContent = label;
    fill(table, map);
    fill(key, legend(series));
    chart.show(series, { label: "The curve's rates", xTitle: "Maturity (years)", yTitle: "Rate (%)" });
  }

  return { element, refresh };
}
