// The list of jobs, which keeps itself current.

import { ask } from "./api.js";
import { badge, fill, html, select } from "./dom.js";
import { shape, title, when } from "./format.js";

const PAGE = 20;
const REFRESH_MILLISECONDS = 2000;
const FILTERS = {
  "": "All jobs",
  queued: "Queued",
  running: "Running",
  succeeded: "Succeeded",
  failed: "Failed",
  canceled: "Canceled",
};

/** Tells the list that a job has changed. */
export const refreshList = () => dispatchEvent(new Event("jobchange"));

/** @param {HTMLElement} pane */
export function showList(pane) {
  /**
   * The cursor of each page up to the one shown, and of the next.
   * @type {string[]}
   */
  let cursors = [];
  let [next, shown, latest] = ["", "", 0];
  const list = html("ul");
  const filter = select("status", FILTERS);
  filter.ariaLabel = "Show";
  filter.onchange = () => turnTo([]);
  const newer = html("button", { hidden: true, click: () => turnTo(cursors.slice(0, -1)) }, "Newer");
  const older = html("button", { hidden: true, click: () => turnTo([...cursors, next]) }, "Older");
  const top = html(
    "div",
    { class: "row spread" },
    filter,
    html("a", { class: "button primary", href: "#/" }, "New job"),
  );
  fill(pane, top, list, html("div", { class: "row spread" }, newer, older));

  /** @param {string[]} page */
  function turnTo(page) {
    cursors = page;
    refresh();
  }

  async function refresh() {
    const turn = ++latest;
    const query = Object.entries({ limit: PAGE, status: filter.value, cursor: cursors.at(-1) }).filter(([, value]) =>
      value
    );
    /** @type {{ jobs: Job[], next: string | null } | null} */
    const page = await ask("GET", `v1/jobs?${query.map((pair) => pair.join("=")).join("&")}`).catch(() => null);
    if (!page || turn !== latest) return;
    next = page.next ?? "";
    [newer.hidden, older.hidden] = [cursors.length === 0, !next];
    const state = JSON.stringify([location.hash, query, page.jobs.map((job) => [job.id, job.status, title(job)])]);
    if (state === shown) return;
    shown = state;
    const focused = list.querySelector(":focus")?.id;
    const none = html("li", { class: "empty" }, filter.value ? `No ${filter.value} jobs.` : "No jobs yet.");
    fill(list, ...page.jobs.map(item), page.jobs.length === 0 && none);
    if (focused) document.getElementById(focused)?.focus();
  }

  async function keepFresh() {
    if (!document.hidden) await refresh();
    setTimeout(keepFresh, REFRESH_MILLISECONDS);
  }

  for (const name of ["hashchange", "jobchange"]) addEventListener(name, refresh);
  keepFresh();
}

/** @param {Job} job */
function item(job) {
  const href = `#/jobs/${job.id}`;
  const link = html(
    "a",
    { href, id: job.id, "aria-current": location.hash.startsWith(href) && "page" },
    html("b", {}, title(job)),
    badge(job.status),
    html("small", {}, `${shape(job)} · ${job.spec.task}`),
    html("small", {}, when(job.created_at)),
  );
  return html("li", {}, link);
}
