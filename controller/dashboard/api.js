// The REST API, and the shapes of its answers.

/** @typedef {{request_rate: number, hit_ratio: number?, offload: number?, mean_latency_ms: number?}} Figures */
/** @typedef {Figures & {at: string}} Point */
/**
 * @typedef {Figures & {revision: number, ready: boolean, scheme: string, period_s: number, routers: number,
 *   agents: number, connected: number, in_sync: number, down: string[], out_of_sync: string[], links: number,
 *   links_down: number, unmatched: string[], cache: number, stored: number,
 *   learnt: {reactive_share: number, memory_periods: number, replicas: number}}} Status
 */
/**
 * @typedef {Figures & {name: string, importance: number, core: boolean, matched_core: string?, users: number,
 *   agent: boolean, connected: boolean, in_sync: boolean, policy_version: number, nack: string?, cache: number,
 *   stored: number, latitude: number?, longitude: number?, counters: Record<string, number>}} Router
 */
/** @typedef {{interests: number, data: number, nacks: number, bytes: number}} Traffic */
/**
 * @typedef {Router & {tables: Record<string, number>, drops: Record<string, number>, prefixes: string[],
 *   refused_prefixes: string[],
 *   partitions: {kind: string, provider: string?, capacity: number, used: number, pinned: number}[],
 *   faces: {id: number, uri: string, neighbour: string?, up: boolean, received: Traffic, sent: Traffic}[]}} RouterDetail
 */
/** @typedef {{between: string[], up: boolean}} Link */
/** @typedef {{prefix: string, router: string, delay_ms: number, budget: number, scheme?: string, replacement?: string}} ProviderSettings */
/**
 * @typedef {Figures & {prefix: string, router: string, scheme: string, replacement: string, budget: number,
 *   spent: number, packets: number, alpha: number, catalogue: number, settings: ProviderSettings,
 *   popular: {name: string, request_rate: number}[]}} Provider
 */
/** @typedef {{router: string, packets: number, cost: number, applied_packets: number, used_packets: number}} Allocation */
/**
 * @typedef {{allocations: {provider: string, router: string, before: number, after: number}[],
 *   matches: {edge: string, before: string?, after: string?}[]}} PlanChanges
 */
/** @typedef {{id: number, at: string, reason: string, changes: PlanChanges}} Plan */
/** @typedef {{revision: number, summary: string[], preview: Plan?}} Change */
/** @typedef {{hit_ratio: number, mean_latency_ms: number, origin_load: number}} Expected */
/** @typedef {{planning: {scheme: string, replacement?: string}, routers: {name: string, users: number}[], providers: ProviderSettings[]}} Network */
/**
 * @template T
 * @typedef {{items: T[], next?: string}} List
 */

export class Problem extends Error {
  /**
   * @param {number} status
   * @param {string} detail
   */
  constructor(status, detail) {
    super(detail.charAt(0).toUpperCase() + detail.slice(1));
    this.status = status;
  }
}

/**
 * @param {string} method
 * @param {string} path
 * @param {unknown} [body]
 * @param {string} [etag]
 * @returns {Promise<Response>}
 */
export async function send(method, path, body, etag) {
  const headers = new Headers(body === undefined ? {} : { "Content-Type": "application/json" });
  const token = sessionStorage.getItem("token");
  if (token) headers.set("Authorization", `Bearer ${encodeURIComponent(token)}`);
  if (etag) headers.set("If-Match", etag);
  const answer = await fetch(`/api/v1${path}`, { method, headers, body: JSON.stringify(body) }).catch(() => {
    throw new Problem(0, "The controller does not answer. Routers go on forwarding without it.");
  });
  if (answer.ok) return answer;
  const problem = await answer.json().catch(() => ({ detail: answer.statusText }));
  throw new Problem(answer.status, problem.detail);
}

/**
 * @param {string} path
 * @param {Record<string, string>} [parameters]
 * @returns {Promise<any>}
 */
export async function get(path, parameters) {
  return (await send("GET", parameters ? `${path}?${new URLSearchParams(parameters)}` : path)).json();
}

/**
 * Every row of a list that the network's size bounds.
 * @param {string} path
 * @param {Record<string, string>} [parameters]
 * @returns {Promise<any[]>}
 */
export async function all(path, parameters) {
  return (await get(path, { ...parameters, limit: "100000" })).items;
}

/** @returns {Promise<{Scheme: string[], Replacement: string[]}>} The choices, as the API's own document lists them. */
export async function choices() {
  const { Scheme, Replacement } = (await get("/openapi.json")).components.schemas;
  return { Scheme: Scheme.enum, Replacement: Replacement.enum };
}
