// Monte Carlo on request. Its answer holds only while its request stays the same.

import { post } from "../api/client.js";
import { el } from "../base/dom.js";
import { copyCurlButton } from "../widgets/copy-curl.js";
import { button, group } from "../widgets/fields.js";
import { pathsField } from "../widgets/paths-field.js";
import { showFaults } from "../widgets/refusals.js";
import { createRunner } from "../widgets/runner.js";

/** `requestFor(paths)` gives the request. */
export function createSimulation(requestFor, onAnswer) {
  const paths = pathsField();
  const faults = el("div");
  const runner = createRunner((refused) => showFaults(faults, refused));
  const subject = () => JSON.stringify(requestFor(null));
  let latest = null;

  function run() {
    const mine = (latest = { subject: subject(), answer: currentAnswer() });
    runner.run("Simulating", async (options) => {
      mine.answer = await post("price", requestFor(paths.value()), options);
      onAnswer();
    });
  }

  function currentAnswer() {
    if (latest && latest.subject !== subject()) {
      runner.stop();
      showFaults(faults, []);
      latest = null;
    }
    return latest?.answer ?? null;
  }

  const copy = copyCurlButton(() => ["price", requestFor(paths.value())]);
  const row = el(
    "div",
    { class: "actions" },
    paths.element,
    button("Simulate", run, { class: "primary" }),
    copy,
  );
  return { element: group("Monte Carlo", row, runner.element, faults), currentAnswer };
}
