// Lists an answer's warnings. Those of one code fold under the first.

import { el } from "../base/dom.js";

/** Each is {code, message}, with an optional `subject` that says what it is about. */
export function warningList(warnings) {
  if (!warnings.length) return null;
  const groups = Map.groupBy(warnings, (warning) => warning.code);
  return el("ul", { class: "warnings", "aria-label": "Warnings" }, [...groups].map(group));
}

function group([code, warnings]) {
  const texts = warnings.map(({ subject, message }) => (subject ? `${subject}: ${message}` : message));
  const [first, ...others] = new Set(texts);
  return el(
    "li",
    {},
    el("b", {}, code.replaceAll("_", " ")),
    " ",
    first,
    others.length > 0 &&
      el(
        "details",
        {},
        el("summary", {}, `${others.length} more`),
        others.map((text) => el("p", {}, text)),
      ),
  );
}

/** Names what each warning points at: a parameter of the model, or an item of a list such as "quotes". */
export function withSubjects(warnings, listName, nameAt) {
  return warnings.map((warning) => {
    const [, part, ...path] = warning.pointer.split("/");
    if (part === "model") return { ...warning, subject: path.join("/") };
    return part === listName && path.length ? { ...warning, subject: nameAt(Number(path[0])) } : warning;
  });
}
