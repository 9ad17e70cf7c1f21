// Bars of delta and vega, for the book or for one trade.

import { el, fill } from "../base/dom.js";
import { moneyFormat } from "../base/format.js";
import { createBarChart } from "../charts/bar-chart.js";
import { field, segmented, select, setOptions } from "../widgets/fields.js";
import { panel } from "../widgets/panels.js";
import { deltaBars, parameterVegaBars, quoteVegaBars, trimmed } from "./buckets.js";
import { tradeName } from "./results.js";

export function createRiskCharts() {
  const [delta, vega] = [createBarChart(), createBarChart()];
  const [deltaTitle, vegaTitle] = [el("h2", {}, "Delta"), el("h2", {}, "Vega")];
  const subject = select([["", "Whole book"]], "", draw);
  const curve = segmented(
    "Curve",
    [
      ["", "Both"],
      ["curve", "Discount"],
      ["projection_curve", "Projection"],
    ],
    draw,
  );
  const axis = segmented(
    "Buckets",
    [
      ["expiry", "Expiry"],
      ["tenor", "Tenor"],
    ],
    draw,
  );
  curve.element.hidden = true;
  const element = el(
    "div",
    { class: "pair even" },
    panel(deltaTitle, curve.element, delta.element),
    panel(vegaTitle, axis.element, vega.element),
  );
  let shown = null;

  function drawOne(chart, title, name, bars, axes, isByTime = true) {
    const total = bars.reduce((sum, bar) => sum + bar.value, 0);
    const money = moneyFormat(bars.map((bar) => bar.value));
    fill(title, name, isByTime && el("small", {}, ` ${money(total)} per bp in all`));
    chart.show(isByTime ? trimmed(bars) : bars, { label: `${name} by bucket`, ...axes });
  }

  function draw() {
    if (!shown) return;
    const { market, quotes } = shown.request;
    const greeksOf = (answer) => (subject.value ? answer.results[subject.value] : answer.total);
    const deltas = greeksOf(shown.deltas).delta ?? [];
    curve.element.hidden = !market.projection_curve;
    axis.element.hidden = !quotes;
    const bars = deltaBars(deltas, market.projection_curve ? curve.value() : "", market.valuation_date);
    drawOne(delta, deltaTitle, "Delta", bars, {
      xTitle: "Point of the curve",
      yTitle: "Value per bp of rate",
    });
    if (!shown.vegas) return;
    const vegas = greeksOf(shown.vegas).vega ?? [];
    if (quotes) {
      const axes = { xTitle: `Quotes' ${axis.value()}`, yTitle: "Value per bp of normal vol" };
      drawOne(
        vega,
        vegaTitle,
        "Vega",
        quoteVegaBars(vegas, quotes, axis.value(), market.valuation_date),
        axes,
      );
    } else {
      const axes = { xTitle: "Parameter, all periods together", yTitle: "Value per 0.01 of the parameter" };
      drawOne(vega, vegaTitle, "Vega", parameterVegaBars(vegas), axes, false);
    }
  }

  /** `deltas` and `vegas` are risk answers. The second is null until it arrives. */
  function show(request, deltas, vegas) {
    shown = { request, deltas, vegas };
    setOptions(subject, [
      ["", "Whole book"],
      ...deltas.results.map((result, index) => [index, tradeName(result, index)]),
    ]);
    draw();
  }

  function clear() {
    shown = null;
    fill(deltaTitle, "Delta");
    fill(vegaTitle, "Vega");
    delta.showMessage("No delta yet");
    vega.showMessage("No vega yet");
  }

  return { element, subjectField: field("Chart the risk of", subject, null, "inline"), show, clear };
}
