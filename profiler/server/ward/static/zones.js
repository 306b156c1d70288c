// Wall-clock times in a time zone. When the clocks change, one can occur twice or not at all.

const DAY_S = 86400;

export const BROWSER_ZONE = new Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @type {Map<string, Intl.DateTimeFormat>} */
const formats = new Map();

/**
 * @param {number} at
 * @param {string} zone
 */
function partsOf(at, zone) {
  const format =
    formats.get(zone) ??
    new Intl.DateTimeFormat("en-GB", {
      timeZone: zone,
      timeZoneName: "short",
      year: "numeric",
      month: "2-digit",
      day: "2-digit",
      hour: "2-digit",
      minute: "2-digit",
      second: "2-digit",
    });
  formats.set(zone, format);
  return Object.fromEntries(format.formatToParts(1000 * at).map((it) => [it.type, it.value]));
}

/**
 * What a clock in the zone shows at an instant, as "2025-10-26T02:30:00".
 * @param {number} at Seconds since 1970.
 */
export function wallTime(at, zone = BROWSER_ZONE) {
  const { year, month, day, hour, minute, second } = partsOf(at, zone);
  return `${year.padStart(4, "0")}-${month}-${day}T${hour}:${minute}:${second}`;
}

/**
 * The zone's short name at an instant, such as "CEST" or "GMT-4".
 * @param {number} at
 */
export function zoneName(at, zone = BROWSER_ZONE) {
  return partsOf(at, zone).timeZoneName;
}

/**
 * How many seconds the zone's clocks are ahead of UTC at an instant.
 * @param {number} at
 */
export function offsetS(at, zone = BROWSER_ZONE) {
  return Date.parse(`${wallTime(at, zone)}Z`) / 1000 - Math.floor(at);
}

/**
 * The instants at which the zone's clocks show a time, earliest first. There are two in the hour
 * that is repeated when the clocks go back, and none in the hour that is skipped.
 * @param {string} wall As `wallTime` gives it. The seconds may be left out.
 */
export function instantsOf(wall, zone = BROWSER_ZONE) {
  const asUtc = Date.parse(`${wall}Z`) / 1000;
  if (Number.isNaN(asUtc)) return [];
  const offsets = new Set([offsetS(asUtc - DAY_S, zone), offsetS(asUtc + DAY_S, zone)]);
  return [...offsets]
    .filter((offset) => offsetS(asUtc - offset, zone) === offset)
    .map((offset) => asUtc - offset);
}

/**
 * Whether the browser's clock shows this instant's time twice, so that it needs the zone's name.
 * @param {number} at
 */
export function isRepeated(at) {
  /** @param {number} instant */
  const behindMinutes = (instant) => new Date(1000 * instant).getTimezoneOffset();
  const isNearChange = behindMinutes(at - DAY_S) !== behindMinutes(at + DAY_S);
  return isNearChange && instantsOf(wallTime(at)).length > 1;
}
