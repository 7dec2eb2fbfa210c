// One name: the model that it serves, and its versions.

import { ask, patiently } from "./api.js";
import { badge, failure, fill, html, panel, table } from "./dom.js";
import { modelFileButton } from "./downloads.js";
import { explorer } from "./explorer.js";
import { tiles, warnings } from "./facts.js";
import { count, dotted, figure, shortId, when } from "./format.js";
import { standing, verdict } from "./measures.js";
import { Pages } from "./pages.js";
import { publish } from "./publish.js";

const VERSIONS_PER_PAGE = 8;
/** The most that one request gives. */
const MOST_VERSIONS = 1000;

/**
 * @param {HTMLElement} view
 * @param {string} name
 * @param {boolean} mayWrite
 * @param {AbortSignal} signal
 */
export async function showModel(view, name, mayWrite, signal) {
  const get = (/** @type {string} */ path) => patiently(() => ask("GET", path, { signal }));
  /** @type {{ versions: Version[] }} */
  const { versions } = await get(`v1/models/${name}/versions?limit=${MOST_VERSIONS}`);
  const served = versions.findIndex(({ current }) => current);
  /** @type {Job} */
  const job = versions[served]?.job ?? await get(`v1/jobs/${(await get(`v1/models/${name}`)).job}`);
  const refusal = html("div");
  const complain = (/** @type {unknown} */ error) => fill(refusal, failure(error)).scrollIntoView({ block: "nearest" });

  /**
   * @param {string} label
   * @param {Version} version
   * @param {import("./dom.js").Attributes} attributes
   */
  function switchButton(label, version, attributes) {
    async function click() {
      if (!confirm(`Serve ${name} from version ${shortId(version.job)}, of ${when(version.published_at)}?`)) return;
      await publish(name, version.job).then(() => showModel(view, name, mayWrite, signal)).catch(complain);
    }
    return mayWrite && html("button", { ...attributes, click }, label);
  }

  async function remove() {
    if (!confirm(`Remove the name ${name}? Requests to it will fail. Its jobs stay.`)) return;
    await ask("DELETE", `v1/models/${name}`).then(() => location.hash = "#/models", complain);
  }

  /** @param {Version} version */
  function row(version) {
    const { job: own, current, published_at } = version;
    const { baseline } = standing(own);
    const verb = versions.indexOf(version) < served ? "Publish" : "Roll back";
    const actions = html(
      "div",
      { class: "row actions" },
      !current && switchButton(verb, version, { class: "link switch" }),
      !current && html("a", { class: "link", href: `#/jobs/${job.id}/against/${own.id}` }, "Compare"),
      modelFileButton("Download", own.id, "link"),
    );
    const link = html("a", { class: "link", href: `#/jobs/${own.id}` }, shortId(own));
    return [
      html("div", { class: "row actions" }, link, current && badge("serving")),
      when(published_at),
      count(own.data.entries),
      verdict(own),
      baseline === undefined ? "–" : figure(baseline),
      actions,
    ];
  }

  const history = html("div");
  function showVersions() {
    pages.show(versions.length);
    const rows = versions.slice(pages.offset, pages.offset + pages.size).map(row);
    fill(history, table({ id: "versions" }, ["Job", "Published", "Entries", "Score", "Baseline", ""], rows));
  }
  const pages = new Pages(VERSIONS_PER_PAGE, showVersions);
  showVersions();

  const earlier = served >= 0 && versions[served + 1];
  const actions = html(
    "div",
    { class: "row push" },
    mayWrite && html("button", { id: "unpublish", click: remove }, "Remove"),
    earlier && switchButton("Roll back", earlier, { id: "roll-back" }),
    modelFileButton("Download", name),
  );
  document.title = `${name} · bigvamp`;
  fill(
    view,
    html("div", { class: "row heading" }, html("h1", {}, name), actions),
    html("p", { class: "muted" }, dotted(job.spec.task, `job ${shortId(job)}`, `/v1/models/${name}`)),
    refusal,
    html("div", { class: "stack" }, ...warnings(job)),
    html("dl", { class: "tiles" }, ...tiles(job)),
    explorer(job, signal),
    panel("Versions", [pages.element], history),
  );
}
