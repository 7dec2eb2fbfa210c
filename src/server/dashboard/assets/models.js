// Every name, with what it serves.

import { ask, patiently } from "./api.js";
import { badge, fill, html } from "./dom.js";
import { count, dotted, figure, shape, when } from "./format.js";
import { standing, verdict } from "./measures.js";
import { Pages } from "./pages.js";
import { askForFile } from "./publish.js";
import { loader } from "./redraw.js";

/** Each costs a request for its job. */
const NAMES_PER_PAGE = 24;

/**
 * @param {HTMLElement} view
 * @param {boolean} mayWrite
 * @param {AbortSignal} signal
 */
export async function showModels(view, mayWrite, signal) {
  /** @type {{ models: Name[] }} */
  const { models } = await patiently(() => ask("GET", "v1/models", { signal }));
  const list = html("div", { class: "models", id: "models" });
  const show = loader(list, (signal) => {
    pages.show(models.length);
    const page = models.slice(pages.offset, pages.offset + pages.size);
    return Promise.all(page.map(async (name) => summary(name, await ask("GET", `v1/jobs/${name.job}`, { signal }))));
  });
  const pages = new Pages(NAMES_PER_PAGE, show);
  const none = html(
    "div",
    { class: "card empty" },
    html("b", {}, "No model has a name yet."),
    html("span", {}, "Publish a finished job, or give a new one a name under “Publish as”."),
    html("a", { class: "button", href: "#/" }, "Go to the jobs"),
  );
  const upload = mayWrite && html("button", { class: "push", click: askForFile }, "Publish a model file");
  document.title = "Models · bigvamp";
  fill(
    view,
    html("div", { class: "row heading" }, html("h1", {}, "Models"), upload),
    html("p", { class: "muted" }, "Applications ask a model by its name, and get each new version at once."),
    models.length ? list : none,
    pages.element,
  );
  await show();
}

/**
 * @param {Name} name
 * @param {Job} job
 */
function summary({ name, updated_at }, job) {
  const kind = job.result?.table ? (job.result.table.ordered ? "series" : "table") : job.spec.task;
  const { baseline } = standing(job);
  const against = baseline !== undefined && `Baseline ${figure(baseline)}, by ${job.result?.baseline?.name}`;
  return html(
    "a",
    { class: "card", href: `#/models/${name}` },
    html("div", { class: "row spread" }, html("h2", {}, name), badge(kind)),
    html("div", {}, html("b", {}, verdict(job)), html("small", {}, against)),
    html("small", {}, dotted(shape(job), `${count(job.data.entries)} entries`, when(updated_at))),
  );
}
