// Reads a file as a curve or as quotes.

import { post } from "./client.js";

/**
 * A Black vol with no shift takes that of whichever model it is posted with.
 * The page posts the same quotes with many models, so it writes the shift down.
 */
function withOwnShifts(quotes) {
  return quotes.map((quote) => (quote.black_vol == null ? quote : { ...quote, shift: quote.shift ?? 0 }));
}

/** `kind` is "curve", "projection_curve" or "quotes". Gives {value, warnings}. */
export async function importFile(kind, file, options = {}, signal = undefined) {
  const route = kind === "quotes" ? "import/quotes" : "import/curve";
  const answer = await post(`${route}?${new URLSearchParams(options)}`, file, { signal });
  return { value: answer.curve ?? withOwnShifts(answer.quotes), warnings: answer.warnings };
}
