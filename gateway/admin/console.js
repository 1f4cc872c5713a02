// All that comes from the gateway is set as text, never as markup.

const POLL_MS = 1000, KEPT_ORDERS = 2000, SHOWN_ORDERS = 200, PLOTTED_ORDERS = 150;
const $ = (id) => document.getElementById(id);
const clock = new Intl.DateTimeFormat("en-GB", { timeZone: "America/Sao_Paulo", timeStyle: "medium" });
const timeOf = (seconds) => clock.format(seconds * 1000);
const count = (number) => number.toLocaleString("en");

let orders = [], newest = 0, lifting = null, answers = [], standing = [];

if (location.hash.startsWith("#token=")) {
  sessionStorage.token = decodeURIComponent(location.hash.slice("#token=".length));
  history.replaceState(null, "", location.pathname);
}

async function ask(path, body) {
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${sessionStorage.token ?? ""}` },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(path.startsWith("story") ? 130_000 : body ? 20_000 : 5000),
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

const button = (className, text, onclick) => Object.assign(element("button", className, text), { onclick });
const tinted = (className, text) => element("span", className, text);
const storyLink = (id, client) => button("link", id, () => showStory(id, client));

// Drawing only what has changed keeps the user's selection and focus.
function redraw(target, data, draw) {
  const key = JSON.stringify(data);
  if (target.drawn !== key) target.replaceChildren(...draw());
  target.drawn = key;
}

// A column is its heading, a function from a row to the cell's content, and perhaps a class.
function table(id, rows, whenEmpty, columns) {
  const cell = (row, [, content, className = ""]) => {
    const made = element("td", className, content(row) ?? "");
    return Object.assign(made, { title: className === "text" ? made.textContent : "" });
  };
  redraw($(id), [rows, whenEmpty], () => rows.length ? [
    element("tr", "", ...columns.map(([heading, , className = ""]) => element("th", className, heading))),
    ...rows.map((row) => element("tr", "", ...columns.map((column) => cell(row, column)))),
  ] : [element("tr", "", element("td", "dim wrap", whenEmpty))]);
}

function showHeader(state) {
  const feed = { up: "clean", down: "refused" }[state.feed] ?? "dim";
  Object.assign($("feed"), { textContent: `price feed ${state.feed ?? "not set"}`, className: `pill ${feed}` });
  showHealth(state.problems.join("; "));
  const node = state.node ? ` · node ${state.node}` : "";
  $("about").textContent = `Trade date ${state.trade_date} · rules ${state.rules_version}${node}`;
  $("clock").textContent = timeOf(state.time);
  redraw($("halts"), state.halts, () => state.halts.map((halt) => element("div", "",
    `HALTED: ${scopeOf(halt)}, by ${halt.by} at ${timeOf(halt.time)}: ${halt.reason}${cancelsOf(halt)}`,
    button("", "Resume", () => openSwitch(halt)))));
  $("kill").hidden = !state.can_halt;
  standing = state.warnings;
  showNotices();
}

function cancelsOf(halt) {
  if (!halt.cancel) return halt.reduce_only ? " · orders that reduce a position pass" : "";
  const unknown = [...halt.uncounted, ...halt.untracked];
  const caveat = unknown.length ? `; nothing is known of the orders of ${unknown.join(", ")}` : "";
  return ` · cancelling: ${count(halt.ended)} ended, ${count(halt.left)} left${caveat}`;
}

// The answer to the last change stays until it is dismissed; the gateway's own warnings, while they hold.
function showNotices() {
  const dismiss = (answer) => button("link", "Dismiss", () => {
    answers = answers.filter((each) => each !== answer);
    showNotices();
  });
  redraw($("notices"), [answers, standing], () => [
    ...answers.map((answer) => element("div", answer.tone, answer.text, dismiss(answer))),
    ...standing.map((text) => element("div", "warned", text)),
  ]);
}

function showHealth(problem) {
  Object.assign($("health"), { textContent: problem || "ready", className: `pill ${problem ? "refused" : "clean"}` });
}

function showTiles(state) {
  const routes = new Set(state.sessions.filter((session) => session.mode).map((session) => session.route));
  const totals = { ACCEPTED: 0 };
  for (const [name, verdicts] of Object.entries(state.verdicts)) {
    if (routes.size && !routes.has(name)) continue;  // a drop copy sees the same orders again
    for (const [code, number] of Object.entries(verdicts)) totals[code] = (totals[code] ?? 0) + number;
  }
  const tone = (code) => ({ ACCEPTED: "clean", AUCTION: "warned", NOT_TRADING: "warned" })[code] ?? "refused";
  const tiles = [
    ["Live orders", state.live_orders, ""],
    ["In doubt", state.in_doubt.length + state.omitted.in_doubt, state.in_doubt.length ? "refused" : ""],
    ...Object.entries(totals).map(([code, number]) => [code, number, tone(code)]),
  ];
  redraw($("tiles"), tiles, () => tiles.map(([name, number, className]) =>
    element("div", "", tinted("", name), element("b", className, count(number)))));
}

function showVerdicts() {
  const words = $("search").value.toLowerCase().split(" ");
  const fits = (order) => (order.code || !$("only-flagged").checked) &&
    words.every((word) => Object.values(order).slice(1).join(" ").toLowerCase().includes(word));
  table("verdicts", orders.filter(fits).slice(0, SHOWN_ORDERS), "No recent order to show.", [
    ["Time", (row) => timeOf(row.time), "dim"],
    ["Route", (row) => row.client ? `${row.route}/${row.client}` : row.route],
    ["ClOrdID", (row) => storyLink(row.id, row.client)],
    ["Symbol", (row) => row.symbol],
    ["Side", (row) => row.side],
    ["Qty", (row) => row.quantity, "number"],
    ["Price", (row) => row.price || "market", "number"],
    ["Verdict", (row) => tinted(row.outcome, row.code ?? "accepted")],
    ["Reason", (row) => row.text
      ? (row.outcome === "refused" ? "" : "Not stopped: ") + row.text
      : row.unprotected && `The rule book gives it ${row.unprotected}`, "text"],
  ]);
}

function showPanels(state) {
  table("sessions", state.sessions, "This node runs no session.", [
    ["Route", (row) => row.route],
    ["Peer", (row) => `${row.peer} (${row.client ?? row.side})`],
    ["Mode", (row) => row.mode],
    ["State", (row) => tinted(row.state === "active" ? "clean" : "dim", row.state.replace("_", " "))],
    ["Next dial", (row) => row.dial_put_off && `${row.next_dial ? timeOf(row.next_dial) : "none"}: ${row.dial_put_off}`, "text"],
    ["In", (row) => row.next_in, "number"],
    ["Out", (row) => row.next_out, "number"],
    ["Held", (row) => row.held, "number"],
  ]);
  table("alerts", state.alerts, "No alerts.", [
    ["Time", (row) => timeOf(row.time), "dim"],
    ["Code", (row) => tinted("warned", row.code)],
    ["What", (row) => `${row.route} ${row.text}`, "wrap"],
  ]);
  table("positions", state.positions, "No positions or open orders.", [
    ["Route", (row) => row.route],
    ["Account", (row) => row.account],
    ["Symbol", (row) => row.symbol],
    ["Net", (row) => count(row.position), "number"],
    ["Buying", (row) => count(row.buying), "number"],
    ["Selling", (row) => count(row.selling), "number"],
  ]);
  const omitted = state.omitted.positions;
  $("omitted").textContent = omitted ? `${count(omitted)} more: b3fix ctl status --json has all` : "";
  table("score", state.disagreements, "The exchange has agreed with every verdict today.", [
    ["Route", (row) => row.route],
    ["Rule", (row) => row.code],
    ["We were", (row) => tinted("warned", row.gateway_was)],
    ["Count", (row) => count(row.count), "number"],
    ["Latest", (row) => row.examples[0], "text"],
  ]);
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS($("curve").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function showCurve(curve) {
  const { width, height } = $("curve").getBoundingClientRect();
  const points = curve.filter((point) => point.rejection_limits);
  if (!points.length) {
    $("curve").replaceChildren(shape("text", { x: width / 2, y: height / 2 }, "No DI1 maturity has a price yet."));
    return;
  }
  const rates = points.flatMap((point) => point.rejection_limits.map(Number)).filter((rate) => Math.abs(rate) < 1000);
  const low = Math.min(...rates) - 0.08, high = Math.max(...rates) + 0.08;
  const first = points[0].months - 2, span = points.at(-1).months + 2 - first;
  const x = (months) => 56 + (months - first) / span * (width - 72);
  const y = (rate) => 8 + (high - Math.min(Math.max(rate, low), high)) / (high - low) * (height - 32);
  const trace = (some, rateOf) => some.length === 1
    ? [-1, 1].map((side) => `${x(some[0].months + side)},${y(rateOf(some[0]))}`)
    : some.map((point) => `${x(point.months)},${y(rateOf(point))}`);
  const band = (key, className) => {
    const edge = (side) => trace(points.filter((point) => point[key]), (point) => point[key][side]);
    return shape("polygon", { class: className, points: [...edge(0), ...edge(1).reverse()].join(" ") });
  };
  const shapes = [], step = [0.1, 0.2, 0.5, 1, 2, 5, 500].find((each) => (high - low) / each < 8);
  for (let rate = Math.ceil(low / step) * step; rate < high; rate += step) {
    shapes.push(shape("line", { x1: 52, x2: width - 12, y1: y(rate), y2: y(rate) }));
    shapes.push(shape("text", { x: 28, y: y(rate) + 4 }, rate.toFixed(2)));
  }
  let labelled = -Infinity;
  for (const point of points) {
    if (x(point.months) - labelled < 32) continue;
    labelled = x(point.months);
    shapes.push(shape("text", { x: labelled, y: height - 7 }, point.symbol.slice(3)));
  }
  const centres = trace(points.filter((point) => point.reference), (point) => point.reference);
  shapes.push(band("rejection_limits", "rejection"), band("auction_limits", "auction"));
  shapes.push(shape("polyline", { points: centres.join(" ") }));
  for (const order of orders.slice(0, PLOTTED_ORDERS).reverse()) {
    const point = points.find((each) => each.symbol === order.symbol);
    if (!point || !Number(order.price)) continue;
    const place = { cx: x(point.months) + (order.side === "buy" ? -5 : 5), cy: y(order.price), r: order.code ? 5 : 3.5 };
    const title = shape("title", {}, `${order.id}: ${order.side} ${order.quantity} at ${order.price} ${order.code ?? ""}`);
    shapes.push(shape("circle", { ...place, class: order.outcome }, title));
  }
  $("curve").replaceChildren(...shapes);
}

async function showStory(id, client) {
  const show = (items, whenEmpty) => table("story", items, whenEmpty, [
    ["Time", (row) => `${timeOf(Date.parse(row.time) / 1000)}${row.time.slice(19, 23)}`, "dim"],
    ["Route", (row) => row.route],
    ["What", (row) => tinted(row.what === "refused" ? "refused" : "", row.what)],
    ["Detail", (row) => [row.text, row.message].filter(Boolean).join(" · "), "wrap"],
  ]);
  $("story-title").textContent = `The story of ${id}`;
  show([], "Searching the journal…");
  $("story-dialog").showModal();
  try {
    show(await ask(`story?${new URLSearchParams({ id, client: client ?? "" })}`), "The journal's last two days have no such order.");
  } catch (error) {
    show([], error.message);
  }
}

function scopeOf(halt) {
  const parts = ["route", "client", "account", "product"].filter((part) => halt[part]);
  return parts.map((part) => `${part} ${halt[part]}`).join(", ") || "everything";
}

// Without a halt to lift, this asks for a new one.
function openSwitch(halt) {
  const { by, token } = $("switch-form").elements;
  lifting = halt;
  $("switch-form").reset();
  by.value = sessionStorage.by ?? "";
  token.value = sessionStorage.token ?? "";
  $("scope").hidden = Boolean(halt);
  $("switch-title").textContent = halt ? `Resume ${scopeOf(halt)}?` : "Pull the kill switch?";
  $("switch-text").textContent = halt ? "" : "New orders and replaces will be refused as HALTED. Cancels still pass.";
  $("confirm").textContent = halt ? "Resume trading" : "Halt trading";
  $("switch-error").textContent = "";
  $("switch").showModal();
}

$("switch-form").onsubmit = async (event) => {
  event.preventDefault();
  const given = Object.fromEntries(new FormData(event.target));
  const { route, client, account, product } = lifting ?? given, { by, reason, token } = given;
  Object.assign(sessionStorage, { by, token });
  const body = { by, reason, route, client, account, product, ...lifting ? { id: lifting.id } : { cancel: "cancel" in given } };
  $("confirm").disabled = true;
  try {
    const { result, warnings } = await ask(lifting ? "resume" : "halt", body);
    answers = [{ text: result, tone: "dim" }, ...warnings.map((text) => ({ text, tone: "warned" }))];
    showNotices();
    $("switch").close();
  } catch (error) {
    const silence = "The gateway did not answer, so this may or may not have been done. Try b3fix ctl.";
    $("switch-error").textContent = error.status ? error.message : silence;
  }
  $("confirm").disabled = false;
};
$("sign-in-form").onsubmit = (event) => { sessionStorage.token = event.target.elements.token.value; };
$("search-form").oninput = showVerdicts;
$("search-form").onsubmit = (event) => {
  event.preventDefault();
  if ($("search").value.trim()) showStory($("search").value.trim());
};
$("kill").onclick = () => openSwitch(null);
for (const each of document.querySelectorAll(".close")) each.onclick = () => each.closest("dialog").close();

// A drop copy shows the routes' orders again. Its row is kept only where it says something new.
function withoutEchoes(all) {
  const isCopy = (order) => order.route.startsWith("copy:");
  const key = (order) => JSON.stringify([order.id, order.symbol, order.side, order.code]);
  const routed = new Set(all.filter((order) => !isCopy(order)).map(key));
  return all.filter((order) => !(isCopy(order) && routed.has(key(order))));
}

async function poll() {
  try {
    const state = await ask(`console?after=${newest}`);
    newest = state.orders.at(-1)?.time ?? newest;
    orders = withoutEchoes([...state.orders.reverse(), ...orders]).slice(0, KEPT_ORDERS);
    showHeader(state);
    showTiles(state);
    showVerdicts();
    showPanels(state);
    showCurve(state.curve);
    document.body.className = "";
  } catch (error) {
    showHealth(error.status ? error.message : "the gateway does not answer");
    document.body.className = "stale";
    if (error.status === 401 && !$("sign-in").open) $("sign-in").showModal();
  }
  setTimeout(poll, POLL_MS);
}

poll();
