// A model's items: how to ask for them, and how they are shown.

import { ask } from "./api.js";
import { html } from "./dom.js";
import { dotted, plain } from "./format.js";

/** @typedef {import("./dom.js").Child} Child */

/** The attributes that are shown under a title. */
const MOST_DETAILS = 4;

export class Catalogue {
  /**
   * Called with an item whose title was clicked.
   * @type {(item: Item) => void}
   */
  onPick = () => {};

  /**
   * @param {Job} job
   * @param {Outline} outline
   */
  constructor(job, outline) {
    this.job = job;
    this.outline = outline;
  }

  /**
   * Asks one of the model's routes for items, with their attributes if there are any.
   * @param {string} route
   * @param {Record<string, unknown>} question
   * @param {AbortSignal} signal
   */
  items(route, question, signal) {
    const body = { ...question, attributes: this.outline.attributes.length > 0 };
    return ask("POST", `v1/models/${this.job.id}/${route}`, { body, signal });
  }

  /** @param {Item} item */
  title({ id, attributes }) {
    return String((this.outline.title === null ? null : attributes?.[this.outline.title]) ?? id);
  }

  /**
   * A line of a list.
   * @param {Item} item
   * @param {Child[]} figures What stands at its end.
   * @param {Child} [remark]
   */
  line(item, figures, remark) {
    const [title, details] = [this.title(item), this.#details(item)];
    const name = html("button", { class: "title", title: `Item ${item.id}`, click: () => this.onPick(item) }, title);
    const words = html("div", {}, name, details && html("small", { title: details }, details), remark);
    return html("li", {}, words, html("div", { class: "figures" }, ...figures));
  }

  /** @param {Item} item */
  #details({ attributes = {} }) {
    const details = this.outline.attributes.flatMap(({ name, kind }) => {
      const value = attributes[name];
      if (value == null || name === this.outline.title || kind === "text") return [];
      if (kind === "flag") return value ? [name] : [];
      if (typeof value === "number") return [/year/i.test(name) ? plain(value) : `${name} ${plain(value)}`];
      return [(Array.isArray(value) ? value : String(value).split("|")).join(", ")];
    });
    return dotted(...details.slice(0, MOST_DETAILS));
  }
}
