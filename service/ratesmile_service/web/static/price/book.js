// The book's editor: a row of fields for each trade.

import { el, fill } from "../base/dom.js";
import { button, field, select, textInput } from "../widgets/fields.js";
import { FIRST_BOOK, ID, NOTIONAL, TRADES, instrumentOf } from "./trades.js";

function createRow(initial, onRemove) {
  const texts = { ...initial };
  const element = el("div", { class: "trade", role: "group" });
  const terms = el("div", { class: "terms" });
  const type = select(
    Object.entries(TRADES).map(([value, { name }]) => [value, name]),
    texts.type,
  );

  function named(name, label, control) {
    const made = field(label, control);
    made.dataset.name = name;
    control.addEventListener("input", () => (texts[name] = control.value));
    return made;
  }

  function termField({ name, label, initial: text, choices }) {
    const control = choices ? select(choices, texts[name]) : textInput(texts[name] ?? text);
    texts[name] = control.value;
    return named(name, label, control);
  }

  const showTerms = () => fill(terms, TRADES[texts.type].terms.map(termField));
  const remove = button("×", onRemove, {
    class: "quiet remove",
    "aria-label": "Remove this trade",
    title: "Remove",
  });
  fill(element, termField(ID), named("type", "Type", type), showTerms(), termField(NOTIONAL), remove);
  type.addEventListener("input", showTerms);

  /** Tells each field its place in the request. */
  function number(index) {
    element.setAttribute("aria-label", `Trade ${index + 1}`);
    element.dataset.pointer = `/instruments/${index}`;
    for (const part of element.querySelectorAll("[data-name]"))
      part.dataset.pointer = `/instruments/${index}/${part.dataset.name}`;
  }

  return { element, number, instrument: () => instrumentOf(texts) };
}

export function createBook(onEdit) {
  const rows = [];
  const element = el("div", { class: "book", oninput: edited });
  const addButton = button("Add trade", () => {
    add({ id: `Trade ${rows.length + 1}`, type: "swaption" })
      .element.querySelector("input")
      .select();
    edited();
  });

  function add(texts) {
    const row = createRow(texts, () => {
      rows.splice(rows.indexOf(row), 1);
      row.element.remove();
      addButton.focus();
      edited();
    });
    row.number(rows.push(row) - 1);
    element.append(row.element);
    return row;
  }

  function edited() {
    rows.forEach((row, index) => row.number(index));
    onEdit();
  }

  FIRST_BOOK.forEach((texts) => add(texts));
  return { element, addButton, instruments: () => rows.map((row) => row.instrument()) };
}
