// Bars of money by bucket, each {label, value, error}.

import { svg } from "../base/dom.js";
import { moneyFormat } from "../base/format.js";
import { CHARACTER_WIDTH, centredText, createCanvas, errorBar, frame } from "./frame.js";
import { extent } from "./scale.js";

const WIDEST_BAR = 44;
const widthOf = (texts) => CHARACTER_WIDTH * Math.max(...texts.map((text) => text.length));

function drawBars(bars, plot) {
  const money = moneyFormat(bars.map((bar) => bar.value));
  const band = (plot.right - plot.left) / bars.length;
  const width = Math.max(Math.min(band * 0.7, WIDEST_BAR), 1);
  const labelEvery = Math.ceil((widthOf(bars.map((bar) => bar.label)) + 6) / band);
  const hasRoomForValues = widthOf(bars.map((bar) => money(bar.value))) < band;
  return bars.map(({ label, value, error = 0 }, index) => {
    const x = plot.left + band * (index + 0.5);
    const [zero, end] = [plot.y(0), plot.y(value)];
    const valueY = value < 0 ? plot.y(value - error) + 13 : plot.y(value + error) - 5;
    return svg(
      "g",
      { class: "bucket" },
      svg("title", {}, `${label}: ${money(value)}${error ? ` ± ${money(error)}` : ""}`),
      svg("rect", {
        class: value < 0 ? "bar negative" : "bar",
        x: x - width / 2,
        y: Math.min(zero, end),
        width,
        height: Math.abs(zero - end),
      }),
      end - plot.y(value + error) > 1 && errorBar(x, plot.y(value - error), plot.y(value + error)),
      hasRoomForValues && centredText(x, valueY, money(value)),
      index % labelEvery === 0 && centredText(x, plot.bottom + 17, label),
    );
  });
}

export function createBarChart() {
  const canvas = createCanvas();

  /** `axes` is {label, xTitle, yTitle}. */
  function show(bars, axes) {
    if (!bars.length) return canvas.showMessage("Nothing to draw");
    const range = extent(
      [0, ...bars.flatMap(({ value, error = 0 }) => [value - error, value + error])],
      0.12,
    );
    canvas.show(axes.label, (width, height) => {
      const plot = frame(width, height, range, axes);
      const zero = svg("line", {
        class: "axis-line",
        x1: plot.left,
        x2: plot.right,
        y1: plot.y(0),
        y2: plot.y(0),
      });
      return [plot.marks, zero, drawBars(bars, plot)];
    });
  }

  return { element: canvas.element, show, showMessage: canvas.showMessage };
}
