// What the three views share. Its values are replaced and never changed, so === tells what is new.

import { counted } from "../base/format.js";
import { MODELS } from "./catalogue.js";
import { withMoves } from "./parameters.js";

export const workspace = {
  market: null,
  quotes: [],
  sources: {}, // for "curve", "projection_curve" and "quotes": {name, isMadeUp, file, options, warnings}
  slots: {}, // for each type of model: {base, moves, origin, market, quotes}
  chosen: "rough_fmm",
  place: { expiry: "5Y", tenor: "5Y" }, // of the smile on show
};

const listeners = [];

export const onChange = (listener) => listeners.push(listener);

export function update(changes) {
  Object.assign(workspace, changes);
  for (const listener of listeners) listener();
}

/** The changes that make an imported curve, or imported quotes, the ones in use. */
export function sourceChanges(kind, value, source) {
  const sources = { ...workspace.sources, [kind]: source };
  return kind === "quotes"
    ? { sources, quotes: value }
    : { sources, market: { ...workspace.market, [kind]: value } };
}

/** The changes that put a model in its type's slot, and choose it. A fit passes its market and its used quotes. */
export function modelChanges(base, origin, fit = {}) {
  return {
    slots: { ...workspace.slots, [base.type]: { base, moves: {}, origin, ...fit } },
    chosen: base.type,
  };
}

export function setMoves(type, moves) {
  update({ slots: { ...workspace.slots, [type]: { ...workspace.slots[type], moves } } });
}

/** The model as it is posted: its base, with the sliders' moves. */
export function modelOf(type = workspace.chosen) {
  const { base, moves } = workspace.slots[type];
  return withMoves(base, moves);
}

export const typesInUse = () => Object.keys(MODELS).filter((type) => type in workspace.slots);

export const isCurrentMarket = (market) => JSON.stringify(market) === JSON.stringify(workspace.market);

export function describeOrigin(type) {
  const { origin, market, moves } = workspace.slots[type];
  const isBehind = market && !isCurrentMarket(market);
  return (
    origin + (isBehind ? ", for another market" : "") + (Object.keys(moves).length ? ", then moved" : "")
  );
}

export function describeMarket() {
  const { market, quotes, sources } = workspace;
  const inUse = [sources.curve, sources.projection_curve, sources.quotes].filter(Boolean);
  const names = inUse.every(({ isMadeUp }) => isMadeUp)
    ? ["Made-up market"]
    : new Set(inUse.map(({ name }) => name));
  return [[...names].join(" + "), counted(quotes.length, "quote"), market.valuation_date, market.conventions]
    .filter(Boolean)
    .join(" · ");
}
