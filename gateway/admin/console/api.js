// Asking the gateway.

import { t } from "./language.js";

export const LOOK = 5000, CHANGE = 20_000, SEARCH = 310_000;  // milliseconds of patience

if (location.hash.startsWith("#token=")) {
  sessionStorage.token = decodeURIComponent(location.hash.slice("#token=".length));
  history.replaceState(null, "", location.pathname);
}

async function ask(path, options, patience, signal) {
  const response = await fetch(path, {
    ...options,
    headers: { Authorization: `Bearer ${sessionStorage.token ?? ""}` },
    signal: AbortSignal.any([AbortSignal.timeout(patience), ...signal ? [signal] : []]),
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

export function get(path, given = {}, patience = SEARCH, signal = undefined) {
  const query = new URLSearchParams(Object.entries(given).filter(([, value]) => value));
  return ask(`${path}?${query}`, {}, patience, signal);
}

export const post = (path, body) => ask(`api/${path}`, { method: "POST", body: JSON.stringify(body) }, CHANGE);

export const explain = (error) => error.status ? error.message : t("The gateway does not answer.");

// Work is repeated until the signal ends it. The longer it takes, the longer the gateway is left alone.
export async function repeat(signal, least, work, onError) {
  while (!signal.aborted) {
    const began = performance.now();
    await work().catch((error) => signal.aborted || onError(explain(error)));
    const rest = Math.min(Math.max(least, 20 * (performance.now() - began)), 15_000);
    await new Promise((resolve) => setTimeout(resolve, rest));
  }
}
