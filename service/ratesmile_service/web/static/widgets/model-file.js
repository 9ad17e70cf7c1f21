// A model as a file: the API's own JSON, as it goes in a request's `model`.

import { Refusal, faultsOf, post } from "../api/client.js";
import { el } from "../base/dom.js";
import { jsonText } from "../base/json-text.js";
import { MODELS } from "../state/catalogue.js";
import { modelChanges, update, workspace } from "../state/workspace.js";
import { button, filePicker } from "./fields.js";
import { showFaults } from "./refusals.js";

const SMALLEST_BOOK = [{ type: "zero_bond", maturity: "1M" }];
const KEEP_DOWNLOAD_MILLISECONDS = 60_000;

export function downloadButton(currentModel) {
  return button("Download model", () => {
    const model = currentModel();
    const href = URL.createObjectURL(new Blob([`${jsonText(model)}\n`], { type: "application/json" }));
    el("a", { href, download: `${model.type}.json` }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_DOWNLOAD_MILLISECONDS);
  });
}

export const looksLikeModel = async (file) =>
  /^\s*\{/.test(
    await file
      .slice(0, 200)
      .text()
      .catch(() => ""),
  );

/** The file may also be a whole request, or a calibration's answer. The service judges the model. */
async function readModel(file, signal) {
  let data;
  try {
    data = JSON.parse(await file.text());
  } catch (error) {
    throw new Refusal({ detail: `it is not JSON (${error.message})` });
  }
  const model = data?.model ?? data;
  if (!Object.hasOwn(MODELS, model?.type)) {
    throw new Refusal({ detail: `it holds no model with a type of ${Object.keys(MODELS).join(", ")}` });
  }
  await post("price", { market: workspace.market, model, instruments: SMALLEST_BOOK }, { signal });
  return model;
}

/** Gives the button, the place that says how it went, and `load(file)`. */
export function createModelLoader() {
  const outcome = el("div", { class: "note outcome", role: "status" });
  let running = null;

  async function load(file) {
    running?.abort();
    const { signal } = (running = new AbortController());
    outcome.textContent = "";
    try {
      const model = await readModel(file, signal);
      update(modelChanges(model, `from ${file.name}`));
      outcome.textContent = `Loaded ${file.name} as the ${MODELS[model.type].name} of Smile and Price.`;
    } catch (error) {
      if (signal.aborted) return;
      const named = ({ pointer, message }) => [file.name, pointer, message].filter(Boolean).join(": ");
      showFaults(
        outcome,
        faultsOf(error).map((fault) => ({ pointer: "", message: named(fault) })),
      );
    }
  }

  return { button: filePicker("Load model…", ([file]) => load(file), { accept: ".json" }), outcome, load };
}
