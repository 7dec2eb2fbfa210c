// Numbers and names as people read them.

export const PRIORS = {
  gaussian: "Gaussian",
  binary: "Binary (±1)",
  bernoulli_gaussian: "Sparse",
  nonnegative: "Non-negative",
  laplace: "Laplace",
  constant_modulus: "Constant modulus",
};

export const CHANNELS = { gaussian: "Gaussian", sign: "Sign", magnitude: "Magnitude" };

/** Half the width of a 90 % interval, in standard deviations. */
export const REACH = 1.645;

/** @type {Record<string, string>} */
const BASES = {
  truth: "against the truth",
  validation: "on validation entries",
  holdout: "on held-back entries",
  training: "on training entries",
};

/** @param {string} name */
export const basis = (name) => BASES[name] ?? name;

/** @param {number} number */
export const count = (number) => number.toLocaleString("en-US");

/** @param {number} number */
export function figure(number, digits = 3) {
  const size = Math.abs(number);
  if (size !== 0 && (size < 1e-3 || size >= 1e7)) return number.toExponential(digits - 1);
  return size >= 10 ** digits - 1 ? count(Math.round(number)) : number.toPrecision(digits);
}

/**
 * A value of the data, without the zeros that `figure` adds.
 * @param {number} number
 */
export const plain = (number) => Number.isInteger(number) ? String(number) : String(Number(number.toPrecision(7)));

/**
 * @param {number} number
 * @param {string} noun
 */
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/**
 * The parts that are there.
 * @param {unknown[]} parts
 */
export const dotted = (...parts) => parts.filter(Boolean).join(" · ");

/** @param {number} share */
export const percent = (share) => `${Number((100 * share).toPrecision(3))} %`;

/** @param {number} share */
export const wholePercent = (share) => `${Math.round(100 * share)}\u00a0%`;

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 0.9995) return `${Math.max(1, Math.round(seconds * 1000))} ms`;
  return seconds < 120 ? `${figure(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

/** @param {number} size */
export function bytes(size) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, size)) / 10));
  return `${Number((size / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/** @param {string} timestamp */
export function when(timestamp) {
  const time = new Date(timestamp);
  const isToday = time.toDateString() === new Date().toDateString();
  return time.toLocaleString(undefined, { dateStyle: isToday ? undefined : "medium", timeStyle: "short" });
}

/** @param {Job} job */
export const hasEnded = (job) => job.status !== "queued" && job.status !== "running";

/** @param {Job} job */
export const shape = ({ data }) => `${count(data.rows)}\u00a0×\u00a0${count(data.columns)}`;

/**
 * An id begins with its time, so its end tells jobs apart.
 * @param {Job} job
 */
export const shortId = (job) => job.id.slice(-8);

/**
 * The service keeps no file names, so this tab remembers those that it sent.
 * @param {Job} job
 */
export const title = (job) => job.spec.publish_as ?? sessionStorage.getItem(job.id) ?? `Job ${shortId(job)}`;

/**
 * @param {Job} job
 * @param {string} name
 */
export const rememberTitle = (job, name) => sessionStorage.setItem(job.id, name);
