// Puts each fault of a refusal beside the field that it names.

import { el, newId } from "../base/dom.js";

const isUnder = (pointer, parent) => `${pointer}/`.startsWith(`${parent}/`);

/** The closest place that claims the pointer. With no indices, /model/rho also claims /model/rho/3. */
function placeFor(root, pointer) {
  const general = pointer.replace(/\/\d+(?=\/|$)/g, "");
  return [root, ...root.querySelectorAll("[data-pointer]")]
    .filter(({ dataset }) => dataset.pointer !== undefined)
    .filter(({ dataset }) => isUnder(pointer, dataset.pointer) || isUnder(general, dataset.pointer))
    .filter((place) => !place.closest(".field[hidden]"))
    .sort((a, b) => b.dataset.pointer.length - a.dataset.pointer.length)[0];
}

/** The place for faults that name no field on the page. */
export const otherFaults = () => el("div", { "data-pointer": "", class: "other-faults" });

// Roots may nest, as a file's does in a view, and each clears only what it showed.
const shownBy = new WeakMap();

function clearFaults(root) {
  for (const { fault, control } of shownBy.get(root) ?? []) {
    fault.remove();
    control?.removeAttribute("aria-invalid");
    control?.removeAttribute("aria-describedby");
  }
  shownBy.set(root, []);
}

/** Replaces the faults of `root` with these, each a {pointer, message}. */
export function showFaults(root, faults) {
  clearFaults(root);
  for (const { pointer, message } of faults) {
    const place = placeFor(root, pointer) ?? root;
    const control = place.matches(".field") ? place.querySelector("input, select, textarea") : null;
    const text = pointer && (!control || place.matches(".broad")) ? `${pointer}: ${message}` : message;
    const shown = [...place.querySelectorAll(":scope > .fault")];
    // A slider's fault comes once for each of its values.
    if (control ? shown.length : shown.some((fault) => fault.textContent === text)) continue;
    const fault = place.appendChild(el("p", { class: "fault", role: "alert", id: newId() }, text));
    shownBy.get(root).push({ fault, control });
    if (control) {
      control.setAttribute("aria-invalid", "true");
      control.setAttribute("aria-describedby", fault.id);
    }
    place.closest("details")?.setAttribute("open", "");
  }
}

/** For a refusal that answers a button, which may be a screen away from the field. */
export function revealFaults(root, faults) {
  showFaults(root, faults);
  shownBy.get(root)[0]?.fault.parentElement.scrollIntoView({ block: "nearest" });
}
