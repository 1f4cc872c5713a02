// Where is the market? A symbol's price and tunnel over the day, its product's prices, and for rates the curve.

import { explain, get, repeat } from "./api.js";
import { draw, shape } from "./chart.js";
import { element as make, field, filters, link, redraw, tinted } from "./dom.js";
import { isNumber, number, range, t, timeOfDay } from "./language.js";
import { showStory } from "./story.js";
import { Table, column } from "./table.js";
import { followVerdicts, withoutEchoes } from "./verdicts.js";
import { terms } from "./words.js";

const KEPT = 4000, ON_CURVE = 150;

let date = "", now = 0, symbol = "", listed = [], points = [], orders = [], recent = [], remark = "";

const prices = new Table("prices", t("Prices"), [
  column(t("Symbol"), "symbol", "", (row) => Object.assign(link(row.symbol, "market", { product: row.symbol, date }), { ariaCurrent: row.isShown ? "true" : null })),
  column(t("Centre"), "reference", "number"),
  column(t("Tunnel"), (row) => range(row.rejection_limits) || t("none"), "", (row) => range(row.rejection_limits) || tinted("warned", t("none"))),
  column(t("Since"), (row) => row.time || null, "time"),
  column(t("Phase"), "phase"),
], { key: (row) => row.symbol, whenEmpty: t("No symbol of this product has a price or an order.") });

function panel(id, ...tools) {
  const svg = shape("svg", { id, role: "img" }), heading = make("h2");
  return { svg, heading, element: make("section", "", make("header", "", heading, ...tools), svg) };
}

const key = (className, text) => tinted("", make("i", className), text);
const omitted = tinted("dim"), products = make("div", "chips");
const day = panel("day", omitted, tinted("legend", key("centre", t("centre")), key("tunnel", t("tunnel")),
  key("dot clean", t("accepted")), key("dot warned", t("warned")), key("dot refused", t("refused"))));
const curve = panel("curve");
const form = filters("market", [field(t("Product or symbol"), "product"), field(t("Trade date"), "date", { type: "date" })], products);

export const title = t("Market");
export const element = make("div", "market", form, make("div", "charts", day.element, curve.element), prices.element);

const dot = (order, at) => ({
  at, price: Number(order.price), tone: order.outcome, title: `${timeOfDay(order.time)} ${order.id}: ${terms(order)} ${order.code ?? ""}`,
  onclick: () => showStory({ id: order.id, route: order.route, client: order.client, since: date, until: date }),
});

function drawDay() {
  const priced = withoutEchoes(orders).filter((order) => isNumber(order.price));
  const times = [...points, ...priced].map((each) => each.time);
  const from = Math.min(...times), to = Math.max(...times, date ? 0 : now, from + 10);
  const steps = points.flatMap((point, place) => [point.time, points[place + 1]?.time ?? to].map((at) => ({ ...point, at })));
  const every = [10, 30, 60, 300, 900, 1800, 3600].find((seconds) => (to - from) / seconds < 12) ?? 7200;
  const marks = Array.from({ length: Math.min((to - from) / every + 1, 100) }, (_, place) => (Math.ceil(from / every) + place) * every);
  day.heading.textContent = day.svg.ariaLabel = t("{symbol} over the day", { symbol });
  draw(day.svg, {
    span: [from, to], points: steps, dots: priced.map((order) => dot(order, order.time)),
    labels: marks.map((at) => ({ at, text: timeOfDay(at).slice(0, every < 60 ? 8 : 5) })),
    whenEmpty: remark || t("It has had no price and no order on this trade date."),
  });
}

function drawCurve(product) {
  const rates = listed.filter((row) => row.is_rate && row.is_future && row.reference);
  curve.element.hidden = rates.length < 2;
  if (curve.element.hidden) return;
  const months = new Map(rates.map((row) => [row.symbol, row.months]));
  curve.heading.textContent = curve.svg.ariaLabel = t("{product} curve now", { product });
  draw(curve.svg, {
    span: [rates[0].months - 2, rates.at(-1).months + 2],
    points: rates.map((row) => ({ at: row.months, centre: row.reference, tunnel: row.rejection_limits })),
    dots: recent.filter((order) => months.has(order.symbol) && isNumber(order.price)).slice(-ON_CURVE).map((order) => dot(order, months.get(order.symbol))),
    labels: rates.map((row) => ({ at: row.months, text: row.symbol.slice(product.length) })),
  });
}

// The journal has the day so far. What comes after that is added from the latest prices and verdicts.
async function loadDay(signal) {
  const asked = now;
  try {
    const found = await get("view/day", { symbol, since: date, until: date }, undefined, signal);
    const latest = Math.max(asked, ...found.orders.map((order) => order.time));
    points = [...found.points.map(([time, centre, tunnel]) => ({ time, centre, tunnel })), ...points.filter((point) => point.time > asked)];
    points.sort((one, other) => one.time - other.time);
    orders = [...found.orders, ...orders.filter((order) => order.time > latest)];
    omitted.textContent = found.omitted ? t("{count} more orders are not drawn", { count: number(found.omitted) }) : "";
    remark = "";
  } catch (error) {
    if (signal.aborted) return;
    omitted.textContent = remark = explain(error);
  }
  drawDay();
}

function showPrices(answer, asked, signal) {
  listed = answer.prices.sort((one, other) => other.is_future - one.is_future || one.months - other.months);
  if (!symbol) {
    symbol = (listed.find((row) => row.symbol === asked) ?? listed.toSorted((one, other) => other.accounts - one.accounts)[0])?.symbol ?? "";
    if (asked && asked !== answer.product) symbol = asked;
    if (symbol) loadDay(signal);
    else remark = t("No symbol of this product has a price or an order.");
  }
  const { reference: centre, rejection_limits: tunnel } = listed.find((row) => row.symbol === symbol) ?? {}, last = points.at(-1);
  if (!date && (centre || tunnel) && String([centre, tunnel]) !== String([last?.centre, last?.tunnel])) points.push({ time: now, centre, tunnel });
  prices.show(listed.map((row) => ({ ...row, isShown: row.symbol === symbol })));
  redraw(products, [answer.products, answer.product, date], () => answer.products.map((product) =>
    Object.assign(link(product, "market", { product, date }), { ariaCurrent: product === answer.product ? "true" : null })));
  drawCurve(answer.product);
  drawDay();
}

export function show(state) {
  now = state.time;
}

export function open(given, signal, state) {
  const asked = given.product?.toUpperCase();
  date = given.date === state.trade_date ? "" : given.date ?? "";
  [symbol, points, orders, recent, remark, omitted.textContent] = ["", [], [], [], t("Searching the journal…"), ""];
  form.show({ product: asked, date: date || state.trade_date });
  let product = asked;
  repeat(signal, 2000, async () => {
    const answer = await get("view/market", { product }, undefined, signal);
    product ??= answer.prices.length ? answer.product : undefined;
    showPrices(answer, asked, signal);
  }, (words) => prices.say(words));
  followVerdicts(signal, 0, (news) => {
    const known = new Set(orders.map((order) => `${order.time} ${order.id}`));
    const fresh = news.filter((order) => !date && order.symbol === symbol && order.time > state.time && !known.has(`${order.time} ${order.id}`));
    orders = [...orders, ...fresh];
    if (orders.length > KEPT) orders = orders.filter((order, place) => place % 2);
    recent = [...recent, ...news].sort((one, other) => one.time - other.time).slice(-KEPT);
  }, () => {});
}
