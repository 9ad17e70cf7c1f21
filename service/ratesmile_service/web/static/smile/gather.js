// Asks the service for everything that one picture of the smile shows.

import { Refusal, faultsOf, itemFault, postOnce } from "../api/client.js";
import { MODELS } from "../state/catalogue.js";
import { approximationRequest, markedPoints } from "./requests.js";
import { converterFor, pricedPoints } from "./vols.js";

const about = (subject, warnings) => warnings.map((warning) => ({ ...warning, subject }));
const asWarnings = (faults) => faults.map(({ message }) => ({ code: "unpriceable", message }));
const itemFaults = (answer) =>
  answer.results.filter(({ error }) => error).map(({ error }) => itemFault(error));

async function modelSmile(type, request, strip, signal) {
  const answer = await postOnce("price", request, { signal });
  const swap = answer.results[strip.points.findIndex(({ strike }) => strike === "atm")];
  if (swap.error) throw new Refusal({ errors: [itemFault(swap.error)] });
  const warnings = about(MODELS[type].name, [...answer.warnings, ...asWarnings(itemFaults(answer))]);
  return { type, swap, points: pricedPoints(strip.points, answer), warnings };
}

/**
 * `types` starts with the chosen model, whose refusal is thrown. Another's is only a warning.
 * `blackShift` is null for normal vols. `simulated` is a Monte Carlo answer for the chosen model, or null.
 */
export async function gatherSmile({ types, strip, mapping, blackShift, simulated }, signal) {
  const requests = types.map((type) => approximationRequest(type, strip, mapping));
  const outcomes = await Promise.allSettled(
    types.map((type, index) => modelSmile(type, requests[index], strip, signal)),
  );
  if (outcomes[0].reason) throw outcomes[0].reason;
  const models = outcomes.flatMap(({ value }) => value ?? []);
  const { swap } = models[0];

  const converter = await converterFor(swap, requests[0].market, signal);
  const converted = (points) => (blackShift === null ? points : converter.asBlack(points, blackShift));
  const market = await converted(await converter.marketPoints(models[0].points));
  const simulation = await converted(simulated ? pricedPoints(markedPoints(strip), simulated) : []);
  for (const model of models) model.points = await converted(model.points);

  const warnings = [
    outcomes.map(
      ({ value, reason }, index) =>
        value?.warnings ?? about(MODELS[types[index]].name, asWarnings(faultsOf(reason))),
    ),
    simulated ? about("Monte Carlo", [...simulated.warnings, ...asWarnings(itemFaults(simulated))]) : [],
    converter.warnings,
  ].flat(2);
  return { terms: strip.terms, swap, models, market, simulation, warnings, isBlack: blackShift !== null };
}
