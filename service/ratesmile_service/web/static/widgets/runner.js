// A long request's progress, its Cancel button and its outcome.

import { faultsOf } from "../api/client.js";
import { el } from "../base/dom.js";
import { fixed } from "../base/format.js";
import { button } from "./fields.js";

/** `onFaults` hears [] when a run starts, and the faults if it is refused. */
export function createRunner(onFaults) {
  let running = null;
  const bar = el("progress", { "aria-label": "Progress", hidden: true });
  const status = el("span", { role: "status", class: "note" });
  const cancelButton = button("Cancel", () => stop("Cancelled"), { hidden: true });
  const element = el("div", { class: "runner" }, cancelButton, bar, status);

  document.addEventListener("keydown", ({ key }) => {
    const isInFront = () => element.checkVisibility() && !document.querySelector("dialog[open]");
    if (key === "Escape" && running && isInFront()) stop("Cancelled");
  });

  function stop(message = "") {
    running?.abort();
    running = null;
    bar.hidden = cancelButton.hidden = true;
    status.textContent = message;
  }

  function stage(label) {
    bar.removeAttribute("value");
    status.textContent = `${label}…`;
  }

  /** Ends any earlier run. `task` gets the options for `post`, and `stage` to name its later steps. */
  async function run(label, task) {
    stop();
    const { signal } = (running = new AbortController());
    const started = performance.now();
    const onProgress = ({ done, total }) => {
      if (!signal.aborted && total) bar.value = done / total;
    };
    bar.hidden = cancelButton.hidden = false;
    stage(label);
    onFaults([]);
    try {
      await task({ signal, onProgress }, stage);
      if (!signal.aborted) stop(`Done in ${fixed((performance.now() - started) / 1000, 1)} s`);
    } catch (error) {
      if (signal.aborted) return;
      stop("Refused");
      onFaults(faultsOf(error));
    }
  }

  return { element, run, stop };
}
