// A price with its tunnel and orders, drawn over the day or along the curve.

import { number } from "./language.js";

const LEFT = 66, RIGHT = 14, TOP = 10, BOTTOM = 24;  // pixels of margin
const OPEN_END = 999_000;  // stands for no limit

export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function scaleOf(points, dots) {
  const figures = points.flatMap((point) => [point.centre, ...point.tunnel ?? []]).filter(Boolean).map(Number);
  const prices = [...figures, ...dots.filter((dot) => dot.tone === "clean" && !points.some((point) => point.tunnel) || !figures.length).map((dot) => dot.price)]
    .filter((price) => Math.abs(price) < 1e11 && Math.abs(price) !== OPEN_END);
  const least = Math.min(...prices), most = Math.max(...prices), margin = (most - least) * 0.15 || Math.abs(most) * 0.002 || 1;
  return prices.length ? [least - margin, most + margin] : null;
}

function gridLines([low, high], y, width, height) {
  const rough = (high - low) / Math.max(height / 45, 2), unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((each) => each * unit >= rough), decimals = Math.min(Math.max(-Math.floor(Math.log10(step)), 0), 10);
  const first = Math.ceil(low / step), count = Math.min(Math.floor(high / step) - first + 1, 50);
  return Array.from({ length: count }, (_, place) => (first + place) * step).flatMap((price) => [
    shape("line", { x1: LEFT, x2: width - RIGHT, y1: y(price), y2: y(price) }),
    shape("text", { x: LEFT - 6, y: y(price) + 4, class: "price" }, number(price.toFixed(decimals))),
  ]);
}

// A point has `at`, a `centre` and a `tunnel`; a dot `at`, a `price`, a `tone`, a `title` and `onclick`; a label `at`
// and `text`. A dot that is off the scale is drawn at its edge.
export function draw(svg, { span: [from, to], points, dots, labels, whenEmpty }) {
  const { width, height } = svg.getBoundingClientRect(), scale = scaleOf(points, dots);
  if (!scale) return svg.replaceChildren(shape("text", { x: width / 2, y: height / 2 }, whenEmpty));
  const [low, high] = scale;
  const x = (at) => LEFT + (at - from) / (to - from) * (width - LEFT - RIGHT);
  const y = (price) => TOP + (high - Math.min(Math.max(price, low), high)) / (high - low) * (height - TOP - BOTTOM);
  const trace = (some, priceOf) => some.map((point) => `${x(point.at)},${y(priceOf(point))}`);
  const banded = points.filter((point) => point.tunnel);
  const outline = [...trace(banded, (point) => point.tunnel[0]), ...trace(banded, (point) => point.tunnel[1]).reverse()];
  let free = -Infinity;
  const spaced = labels.filter(({ at, text }) => x(at) >= free && x(at) < width - 20 && (free = x(at) + 8 * text.length + 14));
  svg.replaceChildren(
    ...gridLines(scale, y, width, height),
    ...spaced.map(({ at, text }) => shape("text", { x: x(at), y: height - 7 }, text)),
    shape("polygon", { class: "tunnel", points: outline.join(" ") }),
    shape("polyline", { points: trace(points.filter((point) => point.centre), (point) => point.centre).join(" ") }),
    ...dots.toSorted((one, other) => (one.tone !== "clean") - (other.tone !== "clean")).map(({ at, price, tone, title, onclick }) =>
      Object.assign(shape("circle", { cx: x(at), cy: y(price), r: tone === "clean" ? 3 : 5, class: tone }, shape("title", {}, title)), { onclick })),
  );
}
