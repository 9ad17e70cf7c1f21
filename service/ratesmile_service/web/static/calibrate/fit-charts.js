// The fit at one cell of the cube: its smile, and its tenor's vols at the money.

import { el, fill } from "../base/dom.js";
import { yearsOf } from "../base/units.js";
import { createLineChart, legend } from "../charts/line-chart.js";
import { MODELS, colourOf } from "../state/catalogue.js";
import { update, workspace } from "../state/workspace.js";
import { button } from "../widgets/fields.js";
import { panel } from "../widgets/panels.js";

const Y_TITLE = "Normal vol (bp)";

function seriesOf(type, quotes, xOf) {
  const points = (chosen, name) =>
    chosen.map((quote) => ({ x: xOf(quote), y: quote[name] || null })).sort((a, b) => a.x - b.x);
  const market = (name, colour, used) => ({
    name,
    colour,
    shape: "ring",
    points: points(
      quotes.filter((quote) => quote.used === used),
      "market",
    ),
  });
  const shape = quotes.length > 1 ? "line" : "diamond";
  return [
    { name: MODELS[type].name, colour: colourOf(type), shape, points: points(quotes, "model") },
    market("Market", "series-market", true),
    market("Market, not fitted", "series-unused", false),
  ].filter((series) => series.points.length);
}

export function createFitCharts(showSmileView) {
  const [smile, term] = [createLineChart(), createLineChart()];
  const [smileTitle, termTitle, key] = [el("h2"), el("h2"), el("div")];
  let place = null;
  const open = button("Open in Smile", () => {
    update({ place: { expiry: place.expiry, tenor: place.tenor }, chosen: place.type });
    showSmileView();
  });
  const termPanel = panel(termTitle, null, term.element);
  term.element.classList.add("short");
  const element = el("div", { class: "stack" }, panel(smileTitle, open, key, smile.element), termPanel);

  function show(type, quotes, expiry, tenor) {
    place = { type, expiry, tenor };
    const ofTenor = quotes.filter((quote) => quote.tenor === tenor && quote.strike !== null);
    const ofCell = ofTenor.filter((quote) => quote.expiry === expiry);
    const series = seriesOf(type, ofCell, (quote) => quote.strike * 100);
    smileTitle.textContent = `${expiry} × ${tenor} smile`;
    open.hidden = !ofCell[0]?.isSwaption;
    fill(key, legend(series));
    smile.show(series, {
      label: `The fitted smile at ${expiry} × ${tenor}`,
      xTitle: "Strike (%)",
      yTitle: Y_TITLE,
    });

    const atTheMoney = ofTenor.filter((quote) => quote.isAtTheMoney && quote.model !== null);
    const years = (quote) => yearsOf(quote.years, workspace.market.valuation_date);
    termPanel.hidden = atTheMoney.length < 2;
    termTitle.textContent = `${tenor} tenor at the money`;
    term.show(seriesOf(type, atTheMoney, years), {
      label: termTitle.textContent,
      xTitle: "Expiry (years)",
      yTitle: Y_TITLE,
    });
  }

  return { element, show };
}
