// Calls the REST API. The types list only the fields that the dashboard uses; /api/docs has all.

/**
 * @typedef {object} Figures
 * @property {number} request_rate
 * @property {number?} hit_ratio
 * @property {number?} offload
 * @property {number?} mean_latency_ms
 */

/** @typedef {Figures & {at: string}} Point */

/**
 * @typedef {Figures & {
 *   revision: number, ready: boolean, scheme: string, period_s: number,
 *   routers: number, agents: number, connected: number, in_sync: number,
 *   down: string[], out_of_sync: string[], unmatched: string[],
 *   links: number, links_down: number, cache: number, stored: number,
 *   learnt: {reactive_share: number, memory_periods: number, replicas: number},
 * }} Status
 */

/**
 * @typedef {Figures & {
 *   name: string, importance: number, core: boolean, matched_core: string?, users: number,
 *   agent: boolean, connected: boolean, in_sync: boolean, policy_version: number, nack: string?,
 *   cache: number, stored: number, latitude: number?, longitude: number?,
 *   counters: Record<string, number>,
 * }} Router
 */

/** @typedef {{interests: number, data: number, nacks: number, bytes: number}} Traffic */

/**
 * @typedef {object} Face
 * @property {number} id
 * @property {string} uri
 * @property {string?} neighbour
 * @property {boolean} up
 * @property {Traffic} received
 * @property {Traffic} sent
 */

/**
 * @typedef {object} Partition
 * @property {string} kind
 * @property {string?} provider
 * @property {number} capacity
 * @property {number} used
 * @property {number} pinned
 */

/**
 * @typedef {Router & {
 *   partitions: Partition[], faces: Face[],
 *   tables: Record<string, number>, drops: Record<string, number>,
 *   prefixes: string[], refused_prefixes: string[],
 * }} RouterDetail
 */

/** @typedef {{between: string[], up: boolean}} Link */

/**
 * @typedef {object} ProviderSettings
 * @property {string} prefix
 * @property {string} router
 * @property {number} delay_ms
 * @property {number} budget
 * @property {string} [scheme]
 * @property {string} [replacement]
 */

/** @typedef {{name: string, request_rate: number}} PopularName */

/**
 * @typedef {Figures & {
 *   prefix: string, router: string, scheme: string, replacement: string,
 *   budget: number, spent: number, packets: number, alpha: number, catalogue: number,
 *   settings: ProviderSettings, popular: PopularName[],
 * }} Provider
 */

/**
 * @typedef {object} Allocation
 * @property {string} router
 * @property {number} packets
 * @property {number} cost
 * @property {number} applied_packets
 * @property {number} used_packets
 */

/** @typedef {{provider: string, router: string, before: number, after: number}} Resized */
/** @typedef {{edge: string, before: string?, after: string?}} Rematched */
/** @typedef {{allocations: Resized[], matches: Rematched[]}} PlanChanges */
/** @typedef {{id: number, at: string, reason: string, changes: PlanChanges}} Plan */
/** @typedef {{revision: number, summary: string[], preview: Plan?}} Change */
/** @typedef {{hit_ratio: number, mean_latency_ms: number, origin_load: number}} Expected */

/**
 * @typedef {object} Network
 * @property {{scheme: string, replacement?: string}} planning
 * @property {{name: string, users: number}[]} routers
 * @property {ProviderSettings[]} providers
 */

/**
 * @template T
 * @typedef {{items: T[], next?: string}} List
 */

/** @typedef {{schemes: string[], replacements: string[]}} Choices */

/** The largest page that the API gives. */
const MAX_LIMIT = "100000";
/** The status of a problem for which no answer came. */
const NO_ANSWER = 0;

/** A request that failed. Its message is a sentence for the operator. */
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
 * Makes a request with the operator's token, and throws a Problem unless it succeeds.
 * @param {string} method
 * @param {string} path Under /api/v1.
 * @param {unknown} [body] Sent as JSON.
 * @param {string} [etag] Makes a change fail if the network is no longer at this revision.
 * @returns {Promise<Response>}
 */
export async function send(method, path, body, etag) {
  const headers = new Headers();
  if (body !== undefined) headers.set("Content-Type", "application/json");
  const token = sessionStorage.getItem("token");
  if (token) headers.set("Authorization", `Bearer ${encodeURIComponent(token)}`);
  if (etag) headers.set("If-Match", etag);

  const request = { method, headers, body: JSON.stringify(body) };
  const response = await fetch(`/api/v1${path}`, request).catch(() => {
    const detail = "The controller does not answer. Routers go on forwarding without it.";
    throw new Problem(NO_ANSWER, detail);
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: response.statusText }));
  throw new Problem(response.status, problem.detail);
}

/**
 * Reads the JSON at a path.
 * @param {string} path
 * @param {Record<string, string>} [parameters]
 * @returns {Promise<any>}
 */
export async function get(path, parameters) {
  const url = parameters ? `${path}?${new URLSearchParams(parameters)}` : path;
  const response = await send("GET", url);
  return response.json();
}

/**
 * Reads every item of a list that fits on one page, as those of routers, links and providers do.
 * @param {string} path
 * @param {Record<string, string>} [parameters]
 * @returns {Promise<any[]>}
 */
export async function getAll(path, parameters) {
  const page = await get(path, { ...parameters, limit: MAX_LIMIT });
  return page.items;
}

/**
 * Reads the schemes and replacements from the OpenAPI document, so that a new one needs no change
 * to the dashboard.
 * @returns {Promise<Choices>}
 */
export async function getChoices() {
  const { schemas } = (await get("/openapi.json")).components;
  return { schemes: schemas.Scheme.enum, replacements: schemas.Replacement.enum };
}
