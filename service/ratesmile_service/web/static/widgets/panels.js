// Containers for results.

import { el } from "../base/dom.js";

export function panel(title, tools, ...content) {
  const heading = typeof title === "string" ? el("h2", {}, title) : title;
  return el("section", { class: "panel" }, el("header", {}, heading, tools), content);
}

/** Figures with their names, from [name, text] pairs. */
export function figures(pairs, kind = "") {
  const items = pairs.map(([name, text]) => el("div", {}, el("dt", {}, name), el("dd", {}, text)));
  return el("dl", { class: `figures ${kind}` }, items);
}

/** A column is [heading, cell, class], where `cell` turns a row into content. One that is false is left out. */
export function dataTable(label, allColumns, rows, total = null) {
  const columns = allColumns.filter(Boolean);
  const head = el(
    "tr",
    {},
    columns.map(([heading, , kind]) => el("th", { scope: "col", class: kind }, heading)),
  );
  const line = (row) =>
    el(
      "tr",
      {},
      columns.map(([, cell, kind]) => el("td", { class: kind }, cell(row))),
    );
  const table = el(
    "table",
    { class: "data", "aria-label": label },
    el("thead", {}, head),
    el("tbody", {}, rows.map(line)),
    total && el("tfoot", {}, line(total)),
  );
  return el("div", { class: "scrolls" }, table);
}
