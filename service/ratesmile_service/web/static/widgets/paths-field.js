// How many paths to simulate.

import { fixed } from "../base/format.js";
import { field, select } from "./fields.js";

const CHOICES = [2 ** 14, 2 ** 16, 2 ** 18, 2 ** 20, 2 ** 22];

export function pathsField() {
  const control = select(
    CHOICES.map((paths) => [paths, fixed(paths)]),
    2 ** 16,
  );
  return { element: field("Paths", control, "/method/paths"), value: () => Number(control.value) };
}
