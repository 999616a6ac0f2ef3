// Writes numbers and times so that they can be read at a glance.

/**
 * Writes a number, or a dash if there is none.
 * @typedef {(value: number | null | undefined) => string} Format
 */

/**
 * @param {Intl.NumberFormatOptions} options
 * @param {string} [unit]
 * @returns {Format}
 */
function makeFormat(options, unit = "") {
  const numbers = new Intl.NumberFormat("en", options);
  return (value) => (typeof value === "number" ? numbers.format(value) + unit : "–");
}

/** As in 12,345. */
export const count = makeFormat({ maximumFractionDigits: 0 });
/** As in 1,234.56. */
export const amount = makeFormat({ maximumFractionDigits: 2 });
/** As in 12.3K. */
export const brief = makeFormat({ notation: "compact", maximumSignificantDigits: 3 });
/** As in 50.0%. */
export const percent = makeFormat({ style: "percent", minimumFractionDigits: 1 });
/** As in 50% or 12.5%. */
export const briefPercent = makeFormat({ style: "percent", maximumFractionDigits: 1 });
/** As in 12.0 ms. */
export const milliseconds = makeFormat(
  { minimumFractionDigits: 1, maximumFractionDigits: 1 },
  " ms",
);
/** As in 1,230/s. */
export const rate = makeFormat({ maximumSignificantDigits: 3 }, "/s");

/**
 * The local time of day, after the date unless that is today.
 * @param {string | number} time In ISO 8601, or in milliseconds since 1970.
 * @returns {string}
 */
export function clock(time) {
  const date = new Date(time);
  const timeOfDay = date.toLocaleTimeString("en-GB");
  if (date.toDateString() === new Date().toDateString()) return timeOfDay;
  const day = date.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  return `${day} ${timeOfDay}`;
}

/**
 * As in "1 router" and "2 routers".
 * @param {number} number
 * @param {string} noun
 * @returns {string}
 */
export function plural(number, noun) {
  const ending = number === 1 ? "" : "s";
  return `${count(number)} ${noun}${ending}`;
}
