// Chooses the view from the address.

import { ask, patiently } from "./api.js";
import { byId, failure, fill } from "./dom.js";
import { showFeasibility } from "./feasibility.js";
import { showJob } from "./job.js";
import { forgetKey, storedKey } from "./key.js";
import { showList } from "./list.js";
import { showModel } from "./model.js";
import { showModels } from "./models.js";
import { showUpload } from "./upload.js";

const PAGES = ["jobs", "models", "feasibility"];

const view = byId("view");
let leaving = new AbortController();

/** @param {{ access: string, limits: { max_upload_bytes: number } }} info */
async function route(info) {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const [, job, rival] = location.hash.match(/^#\/jobs\/([0-9a-f-]+)(?:\/against\/([0-9a-f-]+))?$/) ?? [];
  const model = location.hash.match(/^#\/models\/(\w[\w.-]*)$/)?.[1];
  const page = PAGES.find((name) => location.hash.startsWith(`#/${name}`)) ?? "jobs";
  for (const name of PAGES) byId(`to-${name}`).ariaCurrent = name === page ? "page" : null;
  byId("jobs").hidden = page !== "jobs";
  document.title = "bigvamp";
  const mayWrite = info.access === "write";
  try {
    if (job) await showJob(view, [job, rival], mayWrite, signal);
    else if (model) await showModel(view, model, mayWrite, signal);
    else if (page === "models") await showModels(view, mayWrite, signal);
    else if (page === "feasibility") showFeasibility(view);
    else showUpload(view, mayWrite, info.limits.max_upload_bytes, signal);
  } catch (error) {
    if (!signal.aborted) fill(view, failure(error));
  }
}

async function start() {
  const info = await patiently(() => ask("GET", "v1/info"));
  fill(byId("about"), `${info.access === "write" ? "" : "read-only · "}version ${info.version}`);
  byId("change-key").hidden = !storedKey();
  byId("change-key").onclick = forgetKey;
  addEventListener("hashchange", () => {
    route(info);
    view.focus({ preventScroll: true });
    scrollTo(0, 0);
  });
  showList(byId("jobs"));
  route(info);
}

// A file that misses the drop zone would replace the page.
for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.preventDefault());
start().catch((error) => fill(view, failure(error)));
