// The cards in which a model answers, whichever suit it.

import { ask, patiently } from "./api.js";
import { Catalogue } from "./catalogue.js";
import { html } from "./dom.js";
import { filler } from "./downloads.js";
import { makesLists } from "./measures.js";
import { recommender } from "./recommender.js";
import { loader } from "./redraw.js";
import { series } from "./series.js";
import { columnErrors, filledTable } from "./table.js";

/**
 * @param {Job} job One that has succeeded.
 * @param {AbortSignal} signal
 */
export function explorer(job, signal) {
  const [element, summary] = [html("div", { class: "explorer wide" }), job.result?.table];
  loader(element, async () => {
    if (summary) {
      return [summary.ordered && series(job, summary), filledTable(job), columnErrors(job, summary), filler(job)];
    }
    const outline = await patiently(() => ask("GET", `v1/models/${job.id}/catalogue`, { signal }));
    return [recommender(new Catalogue(job, outline)), job.data.layout === "grid" && !makesLists(job) && filler(job)];
  })();
  return element;
}
