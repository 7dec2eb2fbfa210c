// Turning the pages of a long list.

import { html } from "./dom.js";
import { count } from "./format.js";

export class Pages {
  offset = 0;
  #place = html("small");
  #back = html("button", { type: "button", "aria-label": "Previous page" }, "‹");
  #on = html("button", { type: "button", "aria-label": "Next page" }, "›");
  element = html("div", { class: "row pages", hidden: true }, this.#place, this.#back, this.#on);

  /**
   * @param {number} size
   * @param {() => void} turn Loads the page at `offset`, and then calls `show`.
   */
  constructor(size, turn) {
    this.size = size;
    for (const [button, step] of /** @type {const} */ ([[this.#back, -1], [this.#on, 1]])) {
      button.onclick = () => {
        this.offset = Math.max(0, this.offset + step * this.size);
        turn();
      };
    }
  }

  /** @param {number} total */
  show(total) {
    const end = Math.min(total, this.offset + this.size);
    this.#place.textContent = `${count(Math.min(end, this.offset + 1))}–${count(end)} of ${count(total)}`;
    [this.#back.disabled, this.#on.disabled] = [this.offset === 0, end === total];
    this.element.hidden = total <= this.size;
  }
}
