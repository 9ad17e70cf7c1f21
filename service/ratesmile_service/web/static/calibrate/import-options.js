// What a file does not say about itself: the import's query fields.

import { el } from "../base/dom.js";
import { field, select, textInput } from "../widgets/fields.js";

const CURVE_TYPES = ["par_swaps", "zero_rates", "forward_rates", "discount_factors"];
const QUOTE_TYPES = ["normal_vol", "black_vol", "price", "forward_premium"];

export function createImportOptions(kind, onchange) {
  const choice = (values) =>
    select([["", "as found"], ...values.map((value) => [value, value.replaceAll("_", " ")])], "", onchange);
  const type = choice(kind === "quotes" ? QUOTE_TYPES : CURVE_TYPES);
  const unit = choice(["decimal", "percent", "bp"]);
  const others = textInput("", {
    onchange,
    placeholder: kind === "quotes" ? "sheet=Vols & shift=3%" : "sheet=Rates & index=6M",
  });
  const fields = el(
    "div",
    { class: "stack" },
    el("div", { class: "two" }, field("Type", type, "/type"), field("Unit", unit, "/unit")),
    field("Other options", others, "/others"),
  );

  function values() {
    const pairs = others.value
      .split("&")
      .filter((pair) => pair.trim())
      .map((pair) => pair.split("=").map((part) => part.trim()));
    const chosen = [
      ["type", type.value],
      ["unit", unit.value],
    ].filter(([, value]) => value);
    return Object.fromEntries([...pairs.map(([name, ...value]) => [name, value.join("=")]), ...chosen]);
  }

  function set({ type: typeValue = "", unit: unitValue = "", ...rest }) {
    type.value = typeValue;
    unit.value = unitValue;
    others.value = Object.entries(rest)
      .map((pair) => pair.join("="))
      .join(" & ");
  }

  /** The field for a refusal's pointer. A row has none, and its message names it. */
  function pointerFor(pointer) {
    if (!pointer || pointer.startsWith("/rows/")) return "";
    return ["/type", "/unit"].includes(pointer) ? pointer : "/others";
  }

  return { element: el("details", {}, el("summary", {}, "Read as"), fields), values, set, pointerFor };
}
