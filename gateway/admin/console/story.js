// One order's story, in words, with each message by field name.

import { explain, get } from "./api.js";
import { button, closer, dialog, element, tinted } from "./dom.js";
import { number, range, t, time } from "./language.js";
import { Table, column } from "./table.js";
import { MEANINGS, reason, terms } from "./words.js";

export const FIRST_DAY = "2000-01-03";

const REQUESTS = { D: t("New order"), G: t("Replace"), s: t("Cross"), F: t("Cancel request"), H: t("Status request") };
const REPORTS = {
  "new": t("The exchange accepted it, as OrderID {OrderID}."),
  "trade": t("Filled {LastQty} at {LastPx}; {LeavesQty} left."),
  "canceled": t("The exchange cancelled it; {CumQty} had been filled."),
  "replaced": t("The exchange replaced it; {LeavesQty} are open."),
  "rejected": t("The exchange rejected it."),
  "expired": t("It expired."),
  "done for day": t("It is done for the day."),
  "restated": t("The exchange restated it; {LeavesQty} are open."),
  "trade cancel": t("The exchange undid a fill of {LastQty}."),
  "trade correct": t("The exchange corrected a fill to {LastQty} at {LastPx}."),
};
Object.assign(REPORTS, { "fill": REPORTS.trade, "partial fill": REPORTS.trade });
const OTHER_REPORT = t("The exchange reports {LeavesQty} open and {CumQty} filled.");
const IN_FIX_42 = { 1: "trade cancel", 2: "trade correct", 3: "order status" };  // by ExecTransType

const isCopy = (step) => step.route?.startsWith("copy:");

function verdict(step) {
  const why = step.code && `${step.code}: ${reason({ code: step.code, text: step.text.slice(step.code.length + 2) })}`;
  if (isCopy(step)) return why ? t("The drop copy shows that it breaks a rule. {why}", { why }) : "";
  if (step.outcome === "refused") return t("The gateway refused it. {why}", { why });
  return why ? t("It was sent to the exchange despite {why}", { why }) : t("It passed the checks, and was sent to the exchange.");
}

function request(step, fields) {
  const id = step.own_ids[step.id] ?? step.id, what = step.type === "F" || step.type === "H" ? "" : `: ${terms(step)}`;
  const account = what && step.account ? `, ${t("account")} ${step.account}` : "";
  const stop = fields.StopPx ? `, stop ${number(fields.StopPx)}` : "";
  const sent = step.what === "to exchange" ? t("It was sent to the exchange.") : step.what.startsWith("held") ? t("It waits for the exchange.") : "";
  return `${REQUESTS[step.type]} ${id}${what}${stop}${account}. ${step.outcome ? verdict(step) : sent}`;
}

function report(step, fields) {
  const kind = IN_FIX_42[fields.ExecTransType] ?? step.fields.find(([tag]) => tag === 150)?.[3];
  const figures = Object.fromEntries(["LastQty", "LastPx", "LeavesQty", "CumQty"].map((name) => [name, number(fields[name] ?? "?")]));
  if (step.type === "9") return t("The cancel or replace was refused.");
  if (step.type === "3" || step.type === "j") return t("The message was rejected.");
  if (step.type !== "8") return t("A message of type {type}.", { type: step.type });
  return t(REPORTS[kind] ?? OTHER_REPORT, { ...figures, OrderID: fields.OrderID });
}

function sentence(step, before) {
  if (!step.type) return `${step.code}: ${step.text}`;
  const fields = Object.fromEntries(step.fields.map(([, name, value]) => [name, value]));
  if (before && step.begins_order) return `${t("Another order has the same ID.")} ${request(step, fields)}`;
  if (Object.hasOwn(REQUESTS, step.type)) return request(step, fields);
  if (before?.outcome === "refused" && before.time === step.time && step.what.endsWith("client")) return t("The client was told.");
  const notes = [report(step, fields), fields.Text && `“${fields.Text}”`, step.outcome && verdict(step)];
  if (step.what === "held for client") notes.push(t("The report waits for the client."));
  return (isCopy(step) ? `${t("Drop copy")}: ` : "") + notes.filter(Boolean).join(" ");
}

function message({ fields }) {
  const line = ([tag, name, value, meaning]) =>
    element("div", "", tinted("dim", `${name} (${tag}) `), value, meaning && tinted("dim", ` ${meaning}`));
  return element("details", "", element("summary", "", t("Message")), element("div", "fields", ...fields.map(line)));
}

const toneOf = (step) => step.what === "alert" ? "warned" : step.code in MEANINGS ? step.outcome : "";

// `given` has an id or an order_id, and may have a route, a client, and trade dates.
export function showStory(given, name = given.id ?? given.order_id) {
  const steps = new Table("story", t("Timeline"), [
    column(t("Time"), "seconds", "time", (step) => `${time(step.seconds)}${step.time.slice(19, 23)}`),
    column(t("What happened"), "words", "wrap", (step) => element("div", "", tinted(toneOf(step), step.words), step.type && message(step))),
    column(t("Centre"), "centre", "number"),
    column(t("Tunnel"), (step) => step.outcome && (range(step.tunnel) || t("none"))),
    { ...column(t("Message"), "message"), isHidden: true },
  ], { whenEmpty: t("These days of the journal have no such order.") });
  const widen = button("", t("Search all days and routes"), () => load({ id: given.id, order_id: given.order_id, since: FIRST_DAY }));
  const box = dialog("story-dialog", t("The story of {id}", { id: name }), steps.element,
    element("footer", "", widen, closer(t("Close"))));
  const closing = new AbortController();
  box.addEventListener("close", () => closing.abort());

  async function load(question) {
    steps.say(t("Searching the journal…"));
    try {
      const found = await get("api/story", question, undefined, closing.signal);
      steps.show(found.map((step, place) => ({ ...step, seconds: Date.parse(step.time) / 1000, words: sentence(step, found[place - 1]) })),
        found.length === 500 ? t("The story goes on; b3fix journal has all of it.") : "");
    } catch (error) {
      steps.say(explain(error));
    }
  }
  load(given);
}
