// The Price view: a book's prices, delta and vega. Each is slower than the last, so each is shown as it comes.

import { post } from "../api/client.js";
import { el, fill } from "../base/dom.js";
import { modelOf, workspace } from "../state/workspace.js";
import { copyCurlButton } from "../widgets/copy-curl.js";
import { form } from "../widgets/fields.js";
import { panel } from "../widgets/panels.js";
import { otherFaults, revealFaults } from "../widgets/refusals.js";
import { createRunner } from "../widgets/runner.js";
import { warningList, withSubjects } from "../widgets/warnings.js";
import { createBook } from "./book.js";
import { resultsTable, tradeName } from "./results.js";
import { createRiskCharts } from "./risk-charts.js";
import { createSettings } from "./settings.js";

export function createPriceView() {
  const [book, settings, charts] = [createBook(edited), createSettings(edited), createRiskCharts()];
  const runner = createRunner((faults) => revealFaults(element, faults));
  const [table, warnings] = [el("div"), el("div")];
  const staleNote = el("span", { class: "stale-note", role: "status" });
  const results = el(
    "div",
    { class: "stack" },
    panel("Prices", [staleNote, charts.subjectField], table, warnings),
    charts.element,
  );
  const priceRequest = () => settings.priceRequest(book.instruments());
  const riskRequest = () => settings.riskRequest(book.instruments());

  function setStale(isStale) {
    results.classList.toggle("stale", isStale);
    staleNote.textContent = isStale && table.firstChild ? "Out of date: press Enter to price again" : "";
  }

  function showPrices(prices, deltas = null, vegas = null) {
    const all = [prices, deltas, vegas].flatMap((answer) => answer?.warnings ?? []);
    fill(table, resultsTable(prices, deltas, vegas));
    fill(
      warnings,
      warningList(withSubjects(all, "instruments", (index) => tradeName(prices.results[index], index))),
    );
  }

  async function priceBook(options, stage) {
    const [request, risk] = [priceRequest(), riskRequest()];
    const prices = await post("price", request, options);
    showPrices(prices);
    charts.clear();
    setStale(false);

    stage("Delta");
    const deltas = await post("risk", { ...request, measures: ["delta"] }, options);
    showPrices(prices, deltas);
    charts.show(risk, deltas, null);

    stage("Vega");
    const vegas = await post("risk", { ...risk, measures: ["vega"] }, options);
    showPrices(prices, deltas, vegas);
    charts.show(risk, deltas, vegas);
  }

  const run = () => runner.run("Pricing", priceBook);

  /** An answer on its way would be for the old inputs. */
  function edited() {
    settings.refresh();
    runner.stop();
    setStale(true);
  }

  const controls = el(
    "div",
    { class: "panel stack" },
    settings.element,
    el("button", { class: "primary" }, "Price"),
    runner.element,
    otherFaults(),
    el(
      "div",
      { class: "actions" },
      copyCurlButton(() => ["price", priceRequest()], "Copy price curl"),
      copyCurlButton(() => ["risk", riskRequest()], "Copy risk curl"),
    ),
  );
  const bookPanel = panel("Book", book.addButton, book.element);
  bookPanel.classList.add("first");
  const element = form(
    { class: "view price" },
    run,
    el("div", { class: "side" }, controls),
    el("div", { class: "content" }, bookPanel, results),
  );
  let pricedOn = null;

  /** A new model or market is priced at once. */
  function refresh() {
    const basis = JSON.stringify([workspace.market, modelOf()]);
    if (basis === pricedOn) return settings.refresh();
    pricedOn = basis;
    edited();
    run();
  }

  return { element, refresh };
}
