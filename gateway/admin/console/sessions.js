// Each session, today's verdicts by code, and the score against the exchange.

import { element as make, link, tinted } from "./dom.js";
import { t, time } from "./language.js";
import { Table, column } from "./table.js";
import { MEANINGS, place } from "./words.js";

const STATES = { active: t("logged on"), disconnected: t("down"), logon: t("logging on"), logout: t("logging out") };
const stateOf = (row) => STATES[row.state.split("_")[0]];

const sessions = new Table("sessions", t("Sessions"), [
  column(t("Route"), place),
  column(t("Side"), (row) => row.side === "client" ? t("client") : t("exchange")),
  column("CompID", "peer"),
  column(t("Mode"), "mode"),
  column(t("State"), stateOf, "", (row) => tinted(row.state === "active" ? "clean" : "warned", stateOf(row))),
  column(t("In"), "next_in", "number"),
  column(t("Out"), "next_out", "number"),
  column(t("Held"), "held", "number"),
  column(t("Next dial"), (row) => row.dial_put_off && `${row.next_dial ? time(row.next_dial) : t("after a reload")}: ${row.dial_put_off}`, "wrap"),
], { whenEmpty: t("This node runs no session.") });

const codes = new Table("codes", t("Verdicts today"), [
  column(t("Code"), (row) => row.code || t("accepted"), "", (row) => row.code ? link(row.code, "verdicts", row.search) : t("accepted")),
  column(t("Meaning"), (row) => MEANINGS[row.code], "wrap"),
  column(t("Count"), "count", "number"),
], { whenEmpty: t("No order has been judged today."), sort: [2, -1] });

const score = new Table("score", t("Disagreements with B3"), [
  column(t("Route"), "route"),
  column(t("Code"), "code"),
  column(t("We were"), (row) => row.gateway_was === "stricter" ? t("stricter") : t("looser")),
  column(t("Count"), "count", "number"),
  column(t("Latest"), (row) => row.examples[0], "wrap"),
], { whenEmpty: t("The exchange has agreed with every verdict today.") });

export const title = t("Sessions");
export const element = make("div", "sessions", sessions.element, codes.element, score.element);

let route = "";

export function open(given) {
  route = given.route ?? "";
  sessions.title.textContent = route ? `${t("Sessions")}: ${route}` : t("Sessions");
}

export function show(state) {
  const rows = state.sessions.filter((row) => !route || row.route === route), today = state.trade_date;
  const elsewhere = state.owners.filter((each) => each.node !== state.node).map((each) => `${each.route}: ${each.node ?? t("none")}`);
  sessions.show(rows.toSorted((one, other) => (one.state === "active") - (other.state === "active")),
    elsewhere.length ? t("Run by other nodes: {routes}", { routes: elsewhere.join(", ") }) : "");
  codes.show(Object.entries(state.verdicts).map(([code, count]) => ({ code, count, search: { code, since: today, until: today } })));
  score.show(state.disagreements);
}
