// The market and the models that the page opens on. They are imported as a user's files would be.

import { importFile } from "../api/importing.js";
import { pageFile } from "../api/service.js";
import { sourceChanges, update, workspace } from "./workspace.js";

const FILES = {
  curve: { path: "made-up/curve.csv", options: {} },
  quotes: { path: "made-up/swaptions.csv", options: { type: "normal_vol", unit: "bp", strikes: "offset" } },
};

export async function openMadeUpMarket() {
  for (const [kind, { path, options }] of Object.entries(FILES)) {
    const file = new File([await (await pageFile(path)).blob()], `made-up ${kind}`);
    const { value, warnings } = await importFile(kind, file, options);
    update(sourceChanges(kind, value, { name: file.name, isMadeUp: true, file, options, warnings }));
  }
  const models = await (await pageFile("made-up/models.json")).json();
  const { market, quotes } = workspace;
  const slots = models.map((base) => [
    base.type,
    { base, moves: {}, origin: "example values", market, quotes },
  ]);
  update({ slots: Object.fromEntries(slots) });
}
