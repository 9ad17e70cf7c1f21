// Which other models are drawn beside the chosen one.

import { el } from "../base/dom.js";
import { MODELS, colourOf } from "../state/catalogue.js";
import { describeOrigin, typesInUse, workspace } from "../state/workspace.js";
import { checkbox } from "../widgets/fields.js";

export function createOverlays(onChange) {
  const boxes = Object.entries(MODELS).map(([type, { name }]) => ({
    type,
    ...checkbox(name, false, onChange),
  }));
  for (const { type, element } of boxes) element.classList.add("chip", colourOf(type));
  const element = el(
    "div",
    { class: "chips", role: "group", "aria-label": "Overlay" },
    el("span", { class: "note" }, "Overlay"),
    boxes.map((box) => box.element),
  );

  function refresh() {
    for (const { type, element: box } of boxes) {
      box.hidden = type === workspace.chosen || !typesInUse().includes(type);
      if (!box.hidden) box.title = describeOrigin(type);
    }
  }

  const types = () => boxes.filter((box) => box.input.checked && !box.element.hidden).map((box) => box.type);
  return { element, refresh, types };
}
