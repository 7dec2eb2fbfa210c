// The iterations of one job, thinned out as they pile up.

import { valueAt } from "./measures.js";

/** Beyond this many points, every other one is dropped, except where a stage begins or the lists were scored. */
const MOST_POINTS = 2000;

/** @typedef {Progress & { value: number }} Point */

export class Run {
  /** @type {Progress[]} */
  points = [];
  #stride = 1;

  /** @param {Job} job */
  constructor(job) {
    this.job = job;
  }

  /** @param {Progress} progress */
  add(progress) {
    const [before, last] = [this.points.at(-2), this.points.at(-1)];
    // A job that runs again counts from 1.
    if (last && progress.iteration <= last.iteration) [this.points, this.#stride] = [[], 1];
    else if (last && before && !isLandmark(last, before) && last.iteration - before.iteration < this.#stride) {
      this.points.pop();
    }
    this.points.push(progress);
    if (this.points.length > MOST_POINTS) {
      this.points = this.points.filter((point, at, all) => at % 2 === 0 || isLandmark(point, all[at - 1]));
      this.#stride *= 2;
    }
  }

  /**
   * The points that have this measure, in lines. Lists are scored now and then, but a gap in an error is another fit.
   * @param {Measure} measure
   */
  lines(measure) {
    /** @type {Point[][]} */
    const lines = [[]];
    for (const point of this.points) {
      const value = valueAt(this.job, measure, point);
      if (value !== undefined) lines[lines.length - 1].push({ ...point, value });
      else if (measure !== "ndcg") lines.push([]);
    }
    return lines.filter((line) => line.length);
  }
}

/**
 * @param {Progress} point
 * @param {Progress} before
 */
const isLandmark = (point, before) => point.stage !== before.stage || point.ndcg !== undefined;
