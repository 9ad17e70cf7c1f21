// One of the market's files: what it held, how it was read, and ways to replace it.

import { faultsOf } from "../api/client.js";
import { importFile } from "../api/importing.js";
import { el, fill } from "../base/dom.js";
import { counted } from "../base/format.js";
import { timeLabel } from "../base/units.js";
import { cubeOf, placeOf } from "../state/quotes.js";
import { sourceChanges, update, workspace } from "../state/workspace.js";
import { showDialog } from "../widgets/dialog.js";
import { button, filePicker } from "../widgets/fields.js";
import { pastedFile } from "../widgets/file-events.js";
import { otherFaults, showFaults } from "../widgets/refusals.js";
import { warningList } from "../widgets/warnings.js";
import { createImportOptions } from "./import-options.js";

const TITLES = { curve: "Curve", quotes: "Quotes", projection_curve: "Projection curve" };
const EXAMPLES = {
  curve: "tenor,par_rate_percent\n1Y,4.02\n2Y,3.84\n5Y,3.76",
  quotes: "expiry,tenor,offset_bp,normal_vol_bp\n1Y,5Y,0,109\n1Y,5Y,50,108.5",
};

function describe(kind) {
  if (kind === "quotes") {
    const { expiries, tenors } = cubeOf(workspace.quotes.map(placeOf));
    return `${counted(workspace.quotes.length, "quote")}, ${expiries.length} × ${tenors.length} expiries and tenors`;
  }
  const { type, times } = workspace.market[kind];
  return `${counted(times.length, "point")} to ${timeLabel(times.at(-1))}, ${type.replaceAll("_", " ")}`;
}

function foldedWarnings(warnings) {
  if (!warnings.length) return null;
  const codes = new Set(warnings.map(({ code }) => code.replaceAll("_", " ")));
  return el("details", { class: "guesses" }, el("summary", {}, [...codes].join(", ")), warningList(warnings));
}

async function askForText(kind) {
  const text = el("textarea", {
    rows: 14,
    spellcheck: "false",
    "aria-label": "Rows",
    placeholder: EXAMPLES[kind] ?? EXAMPLES.curve,
  });
  const actions = el(
    "div",
    { class: "actions" },
    el("button", { class: "primary", value: "read" }, "Read"),
    el("button", {}, "Close"),
  );
  const choice = await showDialog(`Paste the ${TITLES[kind].toLowerCase()}`, text, actions);
  return choice === "read" && pastedFile(text.value);
}

export function createSourceCard(kind) {
  const isOptional = kind === "projection_curve";
  const [name, summary, warnings] = [el("p", { class: "file-name" }), el("p", { class: "note" }), el("div")];
  const options = createImportOptions(kind, () => file && read(file, options.values()));
  const remove = button("Remove", () => accept(null), { class: "quiet" });
  const paste = () => askForText(kind).then((pasted) => pasted && read(pasted));
  const actions = [filePicker("Choose…", ([chosen]) => read(chosen)), button("Paste…", paste)];
  const element = el(
    "section",
    { class: "panel source", "aria-label": TITLES[kind], "data-takes": isOptional && kind },
    el("header", {}, el("h2", {}, TITLES[kind]), el("div", { class: "actions" }, actions)),
    el("div", { class: "file" }, name, remove),
    summary,
    otherFaults(),
    warnings,
    options.element,
  );
  // The last one offered, which the options apply to even if it was refused.
  let file = workspace.sources[kind]?.file;
  let running = null;
  options.set(workspace.sources[kind]?.options ?? {});

  /** Puts {file, value, warnings} in use, or with null takes the curve away. */
  function accept(imported, query = {}) {
    running?.abort();
    file = imported?.file;
    options.set(query);
    showFaults(element, []);
    const source = imported && { name: file.name, file, warnings: imported.warnings };
    update(sourceChanges(kind, imported?.value, source));
  }

  /** Each is {file, faults}. The options then apply to the last. */
  function refuse(refusals, query = {}) {
    file = refusals.at(-1).file;
    options.set(query);
    const named = refusals.flatMap((refusal) =>
      refusal.faults.map(({ pointer, message }) => ({
        pointer: refusal.file === file ? options.pointerFor(pointer) : "",
        message: `${refusal.file.name} was not read: ${message}`,
      })),
    );
    showFaults(element, named);
    refresh();
  }

  async function read(offered, query = {}) {
    running?.abort();
    const { signal } = (running = new AbortController());
    try {
      accept({ file: offered, ...(await importFile(kind, offered, query, signal)) }, query);
    } catch (error) {
      if (!signal.aborted) refuse([{ file: offered, faults: faultsOf(error) }], query);
    }
  }

  let shown;
  function refresh() {
    const source = workspace.sources[kind] ?? null;
    options.element.hidden = !file;
    remove.hidden = !(isOptional && source);
    if (shown === source) return;
    shown = source;
    name.textContent = source?.name ?? "None";
    summary.textContent = source ? describe(kind) : "Optional: for an index such as Euribor.";
    fill(warnings, source && foldedWarnings(source.warnings));
  }

  return { element, refresh, read, accept, refuse };
}
