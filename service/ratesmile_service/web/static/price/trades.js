// The instruments that the book offers, and how a row of text becomes one.

import { typedValue } from "../base/units.js";

const SCALES = { k: 1e3, m: 1e6, bn: 1e9 };

/** "10m", "-2.5bn" or "1,000,000". */
function amount(text) {
  const [, digits, suffix] = /^(.*?)\s*(k|m|bn)?$/is.exec(text.trim());
  const value = typedValue(
    /^[+−-]?\d{1,3}(,\d{3})+(\.\d*)?$/.test(digits) ? digits.replaceAll(",", "") : digits,
  );
  return typeof value === "number" ? value * (SCALES[suffix?.toLowerCase()] ?? 1) : text;
}

const term = (name, label, initial, read = typedValue) => ({ name, label, initial, read });
const side = (...choices) => ({ ...term("side", "Side", choices[0]), choices });
const times = (text) =>
  text
    .split(/[\s,;]+/)
    .filter(Boolean)
    .map(typedValue);

const [EXPIRY, TENOR] = [term("expiry", "Expiry", "5Y"), term("tenor", "Tenor", "5Y")];
const [START, END] = [term("start", "Start", "1Y"), term("end", "End", "6Y")];
const STRIKE = term("strike", "Strike", "atm");
const CAP_TERMS = [term("period", "Period", "1Y"), START, END, STRIKE];

export const ID = term("id", "Id", "", (text) => text);
export const NOTIONAL = term("notional", "Notional", "10m", amount);

export const TRADES = {
  swaption: { name: "Swaption", terms: [side("payer", "receiver", "straddle"), EXPIRY, TENOR, STRIKE] },
  bermudan_swaption: {
    name: "Bermudan",
    terms: [side("payer", "receiver"), term("exercises", "Exercises", "1Y 2Y 3Y 4Y 5Y", times), END, STRIKE],
  },
  cap: { name: "Cap", terms: CAP_TERMS },
  floor: { name: "Floor", terms: CAP_TERMS },
  swap: { name: "Swap", terms: [side("payer", "receiver"), START, TENOR, STRIKE] },
  cms_option: { name: "CMS option", terms: [side("call", "put", "rate"), EXPIRY, TENOR, STRIKE] },
  zero_bond: { name: "Zero bond", terms: [term("maturity", "Maturity", "5Y")] },
};

export const FIRST_BOOK = [
  { id: "Berm 6nc1", type: "bermudan_swaption", side: "receiver", notional: "25m" },
  { id: "5Yx5Y payer", type: "swaption", strike: "atm+50bp", notional: "20m" },
  { id: "2Yx10Y straddle", type: "swaption", side: "straddle", expiry: "2Y", tenor: "10Y", notional: "-5m" },
  { id: "Cap 5%", type: "cap", end: "4Y", strike: "5%", notional: "30m" },
];

/** `texts` holds the row's fields by name. An empty one is left out, for the service to default or to ask for. */
export function instrumentOf(texts) {
  const given = [ID, ...TRADES[texts.type].terms, NOTIONAL].filter(({ name }) => texts[name].trim());
  return {
    type: texts.type,
    ...Object.fromEntries(given.map(({ name, read }) => [name, read(texts[name])])),
  };
}
