// Works out what each dropped file is, by asking the service to read it both ways.

import { faultsOf } from "../api/client.js";
import { importFile } from "../api/importing.js";
import { looksLikeModel } from "../widgets/model-file.js";

// Only to choose where a refusal is shown: a file that is read needs no name.
const likelyKind = (file) => (/swaption|vol|cube|cap|floor|quote/i.test(file.name) ? "quotes" : "curve");

/** Gives {kind: {value, warnings} or {faults}}. An ORE file holds both a curve and quotes. */
async function readBothWays(file) {
  const read = (kind) => importFile(kind, file).catch((error) => ({ faults: faultsOf(error) }));
  const [curve, quotes] = await Promise.all([read("curve"), read("quotes")]);
  return { [/proj/i.test(file.name) ? "projection_curve" : "curve"]: curve, quotes };
}

/** A refusal that names a row or an option comes from the reader that understood the file. */
function closestRefusal(file, readings) {
  const understood = readings.filter(([, { faults }]) => faults[0].pointer);
  if (understood.length === 1) return understood[0];
  const isVols =
    likelyKind(file) === "quotes" || /import it as quotes/.test(readings[0][1].faults[0].message);
  return readings[isVols ? 1 : 0];
}

/** Gives `take(files, kind)`. `cards` are by kind. Drops are handled in turn, so the last one stands. */
export function createIntake(cards, loadModel) {
  async function sortOut(files) {
    const filled = new Map();
    const models = [];
    const refusals = [];
    for (const file of files) {
      if (await looksLikeModel(file)) {
        models.push(file);
        continue;
      }
      const readings = Object.entries(await readBothWays(file));
      const good = readings.filter(([, { faults }]) => !faults);
      if (!good.length) {
        const [kind, { faults }] = closestRefusal(file, readings);
        refusals.push({ kind, file, faults });
      }
      for (const [kind, imported] of good) {
        if (filled.has(kind)) {
          const message = `${filled.get(kind).name} came with it and took this place; drop it alone to use it`;
          refusals.push({ kind, file, faults: [{ pointer: "", message }] });
        } else {
          filled.set(kind, file);
          cards[kind].accept({ file, ...imported });
        }
      }
    }
    for (const [kind, ofKind] of Map.groupBy(refusals, (refusal) => refusal.kind)) cards[kind].refuse(ofKind);
    for (const file of models) await loadModel(file); // last, since a model is checked on the market
  }

  let earlier = Promise.resolve();
  return (files, kind) => {
    const take = () => (kind && files.length === 1 ? cards[kind].read(files[0]) : sortOut(files));
    return (earlier = earlier.then(take, take));
  };
}
