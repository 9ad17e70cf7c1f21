// Chooses the model that Smile and Price work on.

import { el } from "../base/dom.js";
import { MODELS } from "../state/catalogue.js";
import { describeOrigin, typesInUse, update, workspace } from "../state/workspace.js";
import { field, select, setOptions } from "./fields.js";

export function createModelSelect() {
  const control = select([], "", () => update({ chosen: control.value }));
  const origin = el("span", { class: "note origin" });
  const element = field("Model", control);
  element.append(origin);

  function refresh() {
    setOptions(
      control,
      typesInUse().map((type) => [type, MODELS[type].name]),
      workspace.chosen,
    );
    origin.textContent = describeOrigin(workspace.chosen);
  }

  return { element, refresh };
}
