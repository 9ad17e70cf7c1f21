// A modal form.

import { el } from "../base/dom.js";

/** Resolves, once it is closed, to the value of the button that closed it. */
export function showDialog(title, ...content) {
  const form = el("form", { method: "dialog", class: "stack" }, el("h2", {}, title), content);
  const dialog = document.body.appendChild(el("dialog", { "aria-label": title }, form));
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue);
    });
  });
}
