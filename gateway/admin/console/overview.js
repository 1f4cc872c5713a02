// Is anything wrong?

import { explain, get } from "./api.js";
import { acknowledge, resume } from "./changes.js";
import { button, element as make, link, redraw, tinted } from "./dom.js";
import { duration, number, percent, t, time } from "./language.js";
import { showStory } from "./story.js";
import { Table, column } from "./table.js";
import { accountName, figureName, haltText, place } from "./words.js";

const exchangeDown = ({ detail }) => [t("No session with the exchange"), detail].filter(Boolean).join(": ");
const clientDown = ({ subject, held }) =>
  t(held ? "{peer} is not logged on; {held} reports wait for it" : "{peer} is not logged on", { peer: subject, held: number(held) });

// For each kind of item: its tile, its tone, its sentence, and what to do about it.
const KINDS = {
  problem: { name: t("Problem"), tone: "refused", say: (item) => item.text },
  session_down: {
    tile: t("Sessions down"), name: t("Session"), tone: "refused",
    say: (item) => item.side === "exchange" ? exchangeDown(item) : clientDown(item),
    act: () => link(t("Sessions"), "sessions"),
  },
  halt: {
    tile: t("Halts"), name: t("Halt"), tone: "refused",
    say: ({ halt }) => haltText(halt, time(halt.time)),
    act: ({ halt }) => make("div", "actions", button("link", t("Resume"), () => resume(halt)),
      link(t("Orders"), "orders", { route: halt.route, client: halt.client, account: halt.account, symbol: halt.product })),
  },
  in_doubt: {
    tile: t("Orders in doubt"), name: t("In doubt"), tone: "refused",
    say: ({ subject }) => t("Order {id} may or may not be at the exchange", { id: subject }),
    act: ({ route, client, subject }) => button("link", t("Story"), () => showStory({ route, client, id: subject })),
  },
  stale_price: {
    tile: t("Stale prices"), name: t("Price"), tone: "warned",
    say: ({ subject, age }) => t(age === null ? "{symbol} has no price to centre its tunnel on" : "The price of {symbol} is {age} old",
      { symbol: subject, age: duration(age) }),
    act: ({ subject }) => link(t("Market"), "market", { product: subject }),
  },
  no_tunnel: {
    tile: t("Products with no tunnel"), name: t("No tunnel"), tone: "warned",
    say: ({ subject, symbols }) => t("{product} trades with no tunnel: {symbols}", { product: subject, symbols: symbols.join(", ") }),
    act: ({ subject }) => link(t("Market"), "market", { product: subject }),
  },
  near_limit: {
    tile: t("Near a limit"), name: t("Limit"), tone: "warned",
    say: ({ subject, use }) => t("{account}: {figure} at {worst}, {share} of the limit of {limit}", {
      account: subject ? `${t("Account")} ${subject}` : accountName(subject), figure: figureName(use),
      worst: number(use.worst), share: percent(use.worst / use.limit), limit: number(use.limit),
    }),
    act: ({ subject }) => link(t("Accounts"), "accounts", subject ? { account: subject } : {}),
  },
  warning: { name: t("Warning"), tone: "warned", say: (item) => item.text },
};

const toneOf = (item) => item.side === "client" ? "warned" : KINDS[item.kind].tone;
const attention = new Table("attention", t("Needs attention"), [
  column(t("Kind"), (item) => KINDS[item.kind].name, "", (item) => tinted(toneOf(item), KINDS[item.kind].name)),
  column(t("Route"), place),
  column(t("What"), (item) => KINDS[item.kind].say(item), "wrap"),
  { show: (item) => KINDS[item.kind].act?.(item) },
], { whenEmpty: t("Nothing needs attention."), key: (item) => [item.kind, place(item), item.subject, item.halt?.id, item.use?.name] });

const waiting = (rows) => rows.filter((alert) => !alert.by);
const alerts = new Table("alerts", t("Alerts"), [
  column(t("Time"), "time", "time"),
  column(t("Alert"), (alert) => `${alert.code} ${alert.route} ${alert.text}`, "wrap",
    (alert) => tinted(alert.by ? "dim" : "", tinted(alert.by ? "" : "warned", alert.code), ` ${alert.route} ${alert.text}`)),
  column(t("Seen by"), "by", "", (alert) => alert.by ?? button("link", t("Acknowledge"), () => acknowledge([alert]))),
], { whenEmpty: t("No alerts."), tools: [button("all", t("Acknowledge all"), () => acknowledge(waiting(alerts.chosen)))] });

const tiles = make("div", { id: "tiles" }), routes = make("div", "chips");
export const title = t("Overview");
export const element = make("div", "overview", tiles, attention.element, alerts.element,
  make("section", { id: "routes" }, routes));

let kind = "", edition = "";

export function open(given) {
  kind = given.kind ?? "";
}

// A few of each kind come first, so that fifty sessions that are down hide no halt and no account.
function interleaved(items) {
  const seen = {}, rank = new Map(items.map((item) => [item, (seen[item.kind] = (seen[item.kind] ?? 0) + 1) > 2]));
  return items.toSorted((one, other) => rank.get(one) - rank.get(other));
}

function showTiles(state) {
  const counts = state.attention_counts, left = state.halts.reduce((sum, halt) => sum + (halt.left ?? 0), 0);
  const isGrave = (name) => state.attention.some((item) => item.kind === name && toneOf(item) === "refused");
  const tile = (label, figure, tone, view, given) => Object.assign(
    link(tinted("", tinted("dim", label), make("b", tone, figure)), view, given),
    { ariaCurrent: view === "overview" && kind && !given.kind ? "true" : null });
  const verdicts = Object.values(state.verdicts).reduce((sum, each) => sum + each, 0);
  const all = [
    ...Object.entries(KINDS).filter(([, each]) => each.tile).map(([name, each]) => [
      each.tile,
      number(counts[name] ?? 0) + (name === "halt" && left ? ` · ${t("{count} left", { count: number(left) })}` : ""),
      counts[name] ? isGrave(name) ? "refused" : "warned" : "clean", "overview", name === kind ? {} : { kind: name },
    ]),
    [t("Live orders"), number(state.live_orders), "", "orders", {}],
    [t("Refused or flagged"), t("{count} of {total}", { count: number(verdicts - (state.verdicts[""] ?? 0)), total: number(verdicts) }), "", "verdicts", {}],
  ];
  redraw(tiles, all, () => all.map((each) => tile(...each)));
}

function showRoutes(state) {
  const byRoute = Map.groupBy(state.sessions, (session) => session.route);
  const down = new Set(state.attention.filter((item) => item.side === "exchange").map((item) => item.route));
  const chips = [...byRoute].map(([route, all]) => [route, all.filter((each) => each.state === "active").length, all.length, down.has(route)]);
  redraw(routes, chips, () => chips.length ? chips.map(([route, up, all, isDown]) => Object.assign(
    link(`${route} ${up}/${all}`, "sessions", { route }),
    { className: isDown ? "refused" : up < all ? "warned" : "clean", title: t("Sessions that are logged on") },
  )) : [tinted("dim", t("This node runs no session."))]);
}

async function fetchAlerts(state) {
  if (edition === String(state.alerts_edition)) return;
  edition = String(state.alerts_edition);
  try {
    const rows = (await get("view/alerts")).sort((one, other) => Boolean(one.by) - Boolean(other.by) || other.time - one.time);
    const unacknowledged = waiting(rows).length;
    alerts.title.textContent = unacknowledged ? t("Alerts: {count} new", { count: number(unacknowledged) }) : t("Alerts");
    alerts.show(rows);
  } catch (error) {
    edition = "";
    alerts.say(explain(error));
  }
}

export function show(state) {
  const items = state.attention.filter((item) => !kind || item.kind === kind);
  const all = kind ? state.attention_counts[kind] ?? 0 : Object.values(state.attention_counts).reduce((sum, each) => sum + each);
  attention.show(interleaved(items), all > items.length ? t("{count} more are left out.", { count: number(all - items.length) }) : "");
  showTiles(state);
  showRoutes(state);
  fetchAlerts(state);
}
