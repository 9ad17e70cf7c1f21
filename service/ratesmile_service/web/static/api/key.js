// The service's key: asked for once, and kept until the tab closes.

import { el } from "../base/dom.js";
import { stored } from "../base/stored.js";
import { showDialog } from "../widgets/dialog.js";
import { field } from "../widgets/fields.js";
import { showFaults } from "../widgets/refusals.js";

const storedKey = stored("sessionStorage", "ratesmile.key");
let key = storedKey.read();
let asking = null;

export const hasKey = () => Boolean(key);

export function keyHeader() {
  // A header is bytes, and the service compares them with the key's UTF-8.
  return key ? { authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}` } : {};
}

/** Requests that are refused together share one question. */
export function askForKey() {
  asking ??= prompt().then((given) => {
    key = given;
    storedKey.write(key);
    asking = null;
  });
  return asking;
}

async function prompt() {
  const input = el("input", { type: "password", required: true, autocomplete: "off" });
  const keyField = field("Key", input, "/key");
  if (key) showFaults(keyField, [{ pointer: "/key", message: "the service refused that key" }]);
  const note = el(
    "p",
    { class: "note" },
    "It is the value of RATESMILE_API_KEY, and is kept until this tab closes.",
  );
  const actions = el("div", { class: "actions" }, el("button", { class: "primary" }, "Continue"));
  // Nothing works without it, so Escape only asks again.
  while (!input.value.trim()) await showDialog("This service needs a key", note, keyField, actions);
  return input.value.trim();
}
