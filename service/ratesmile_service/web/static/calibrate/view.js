// The Calibrate view: from a curve and quotes to a fitted model, which the other views then use.

import { faultsOf, post } from "../api/client.js";
import { el } from "../base/dom.js";
import { basisPoints } from "../base/format.js";
import { isCurrentMarket, modelChanges, update, workspace } from "../state/workspace.js";
import { copyCurlButton } from "../widgets/copy-curl.js";
import { form, group } from "../widgets/fields.js";
import { createModelLoader } from "../widgets/model-file.js";
import { otherFaults, revealFaults } from "../widgets/refusals.js";
import { createRunner } from "../widgets/runner.js";
import { createIntake } from "./intake.js";
import { createPreview } from "./preview.js";
import { createReport } from "./report.js";
import { createSettings } from "./settings.js";
import { createSourceCard } from "./source-card.js";

const KINDS = ["curve", "quotes", "projection_curve"];
const INVITATION =
  "Drop a curve and a cube anywhere on this page, or paste their rows. CSV, xlsx and ORE files are read.";

export function createCalibrateView(showSmileView) {
  const cards = Object.fromEntries(KINDS.map((kind) => [kind, createSourceCard(kind)]));
  const settings = createSettings(refresh);
  const loader = createModelLoader();
  const [preview, report] = [createPreview(), createReport(showSmileView)];
  const runner = createRunner((faults) => revealFaults(controls, faults));
  const fits = new Map(); // the last of each type
  let latest = null;
  const isCurrent = ({ request, quotes }) => quotes === workspace.quotes && isCurrentMarket(request.market);

  function requestToCopy() {
    try {
      return ["calibrate", settings.request()];
    } catch (error) {
      revealFaults(controls, faultsOf(error));
      return null;
    }
  }

  async function fit(options) {
    const request = settings.request();
    const mine = (latest = { request, quotes: workspace.quotes });
    const answer = await post("calibrate", request, options);
    const used = request.quotes.filter((_, index) => answer.fit.quotes[index].used);
    fits.set(answer.model.type, { ...mine, answer });
    const origin = `fitted to ${basisPoints(answer.fit.rmse_normal_vol, 2)} bp`;
    update(modelChanges(answer.model, origin, { market: request.market, quotes: used }));
  }

  const controls = form(
    { class: "panel stack" },
    () => runner.run("Fitting", fit),
    settings.element,
    el(
      "div",
      { class: "actions" },
      el("button", { class: "primary grows" }, "Calibrate"),
      copyCurlButton(requestToCopy),
    ),
    runner.element,
    otherFaults(),
  );
  const sources = el(
    "div",
    { class: "sources first" },
    el("p", { class: "invitation" }, INVITATION),
    KINDS.map((kind) => cards[kind].element),
  );
  const element = el(
    "div",
    { class: "view calibrate" },
    el(
      "div",
      { class: "side" },
      controls,
      el("div", { class: "panel" }, group("A saved model", loader.button, loader.outcome)),
    ),
    el("div", { class: "content" }, sources, preview.element, report.element),
  );

  function refresh() {
    // Faults stay until the next run: to clear one on leaving its field would move the button from under the click.
    if (latest && !isCurrent(latest)) {
      latest = null;
      runner.stop();
    }
    settings.refresh();
    for (const kind of KINDS) cards[kind].refresh();
    const all = [...fits.values()].filter(isCurrent);
    const current = all.find(({ answer }) => answer.model.type === settings.type());
    preview.element.hidden = Boolean(current);
    report.element.hidden = !current;
    if (current) report.show(current, all);
    else preview.refresh();
  }

  return { element, refresh, take: createIntake(cards, loader.load) };
}
