// What the user can change. Each change is confirmed first, and its answer stays until it is dismissed.

import { post } from "./api.js";
import { $, button, closer, dialog, element, field, tinted, valuesOf } from "./dom.js";
import { number, t } from "./language.js";
import { place, scopeOf, terms } from "./words.js";

function tell({ result, warnings }) {
  const notice = (tone, text) => element("div", tone, tinted("", text), button("link", t("Dismiss"), (event) => event.target.parentNode.remove()));
  $("notices").replaceChildren(notice("", result), ...warnings.map((text) => notice("warned", text)));
}

const tokenField = () => field(t("Admin token"), "token", { type: "password", required: true, value: sessionStorage.token ?? "" });

// `send` takes the form's values. The focus starts on an empty field, or else on Back.
function confirm({ title, text, verb, fields = [] }, send) {
  const error = element("p", { id: "change-error", className: "refused", role: "alert" });
  const go = element("button", { id: "confirm", className: "danger" }, verb), back = closer(t("Back"));
  const name = field(t("Your name"), "by", { required: true, value: sessionStorage.by ?? "" });
  const form = element("form", "", element("p", "", text), ...fields, name, tokenField(), error, element("footer", "", back, go));
  const box = dialog("change", title, form);
  (form.querySelector("input:invalid") ?? back).focus();
  form.onsubmit = async (event) => {
    event.preventDefault();
    const { token, ...given } = valuesOf(form);
    Object.assign(sessionStorage, { by: given.by ?? "", token });
    go.disabled = true;
    error.textContent = "";
    $("notices").replaceChildren();
    try {
      await send(given);
      box.close();
    } catch (failure) {
      const words = failure.status ? failure.message : t("The gateway did not answer, so this may or may not have been done. Try b3fix ctl.");
      error.textContent = words;
      if (!box.open) tell({ result: title, warnings: [words] });
    }
    go.disabled = false;
    if (box.open) back.focus();
  };
}

const reasonField = () => field(t("Reason"), "reason", { required: true });
const tick = (label, name) => element("label", "tick", element("input", { type: "checkbox", name }), label);

export function halt(scope = {}) {
  const names = { route: t("Route"), client: t("Client"), account: t("Account"), product: t("Product or symbol") };
  const parts = Object.entries(names).map(([name, label]) => field(label, name, { placeholder: t("all"), value: scope[name] ?? "" }));
  confirm({
    title: t("Pull the kill switch?"),
    text: t("New orders and replaces will be refused as HALTED. Cancels still pass."),
    verb: t("Halt trading"),
    fields: [element("fieldset", "", ...parts), tick(t("Cancel the open orders too"), "cancel"),
      tick(t("Let through orders that reduce a position"), "reduce_only"), reasonField()],
  }, async (given) => tell(await post("halt", { ...given, cancel: "cancel" in given, reduce_only: "reduce_only" in given })));
}

export function resume({ route, client, account, product, id }) {
  const scope = { route, client, account, product };
  confirm({ title: t("Resume {scope}?", { scope: scopeOf(scope) }), verb: t("Resume trading"), fields: [reasonField()] },
    async (given) => tell(await post("resume", { ...given, ...scope, id })));
}

export function cancel(order) {
  const about = { terms: terms(order), account: order.account ?? "–", place: place(order), open: number(order.open) };
  confirm({
    title: t("Cancel order {id}?", { id: order.client_id ?? order.id }),
    text: t("{terms}, for account {account} on {place}. {open} are open.", about),
    verb: t("Cancel the order"),
  }, async ({ by }) => tell(await post("cancel", { by, route: order.route, client: order.client ?? "", id: order.id })));
}

// It stops nothing, so once the user is known one alert needs no confirmation.
export async function acknowledge(alerts) {
  const send = ({ by }) => post("acknowledge", { by, keys: [...new Set(alerts.map((alert) => alert.key))] });
  const ask = () => confirm({ title: t("Acknowledge alerts: {count}", { count: number(alerts.length) }), verb: t("Acknowledge") }, send);
  if (alerts.length === 1 && sessionStorage.by && sessionStorage.token) await send(sessionStorage).catch(ask);
  else if (alerts.length) ask();
}

export function signIn() {
  const form = element("form", { method: "dialog" }, tokenField(), element("footer", "", element("button", "primary", t("Open"))));
  form.onsubmit = () => {
    sessionStorage.token = valuesOf(form).token;
    location.reload();
  };
  if (!$("sign-in")) dialog("sign-in", t("This gateway needs its admin token"), form);
}
