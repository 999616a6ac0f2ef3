// Numbers and times, for reading at a glance.

/** @typedef {(value: number | null | undefined) => string} Format */

/**
 * @param {Intl.NumberFormatOptions} options
 * @param {string} [unit]
 * @returns {Format}
 */
function format(options, unit = "") {
  const numbers = new Intl.NumberFormat("en", options);
  return (value) => (typeof value === "number" ? numbers.format(value) + unit : "–");
}

export const count = format({ maximumFractionDigits: 0 });
export const amount = format({ maximumFractionDigits: 2 });
export const brief = format({ notation: "compact", maximumSignificantDigits: 3 });
export const percent = format({ style: "percent", minimumFractionDigits: 1 });
export const wholePercent = format({ style: "percent", maximumFractionDigits: 1 });
export const milliseconds = format({ minimumFractionDigits: 1, maximumFractionDigits: 1 }, " ms");
export const rate = format({ maximumSignificantDigits: 3 }, "/s");

/**
 * With the date, unless that is today's.
 * @param {string | number} time
 * @returns {string}
 */
export function clock(time) {
  const date = new Date(time);
  const day = date.toDateString() === new Date().toDateString() ? "" : `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} `;
  return day + date.toLocaleTimeString("en-GB");
}

/**
 * @param {number} number
 * @param {string} noun
 * @returns {string}
 */
export function plural(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}
