// The button that copies a view's request as a curl command.

import { curlCommand } from "../api/curl.js";
import { el } from "../base/dom.js";
import { showDialog } from "./dialog.js";
import { button } from "./fields.js";

const CONFIRMATION_MILLISECONDS = 1500;

/** `currentRequest` gives [route, body], or null if there is none. */
export function copyCurlButton(currentRequest, label = "Copy curl") {
  const control = button(label, copy, { class: "copy" });

  async function copy() {
    const request = currentRequest();
    if (!request) return;
    const command = curlCommand(...request);
    try {
      await navigator.clipboard.writeText(command);
    } catch {
      return showForCopying(command); // a page on plain HTTP, away from localhost, has no clipboard
    }
    control.classList.add("copied");
    setTimeout(() => control.classList.remove("copied"), CONFIRMATION_MILLISECONDS);
  }

  return control;
}

function showForCopying(command) {
  const text = el("textarea", { readonly: true, rows: 14, "aria-label": "The command" }, command);
  showDialog("Copy this command", text, el("div", { class: "actions" }, el("button", {}, "Close")));
  text.select();
}
