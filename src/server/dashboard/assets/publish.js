// Giving a model a name: that of a job, or one that comes as a file.

import { ask, post } from "./api.js";
import { failure, field, fill, html, notice } from "./dom.js";
import { title } from "./format.js";

/**
 * @param {string} name
 * @param {Job} job
 */
export const publish = (name, job) => ask("PUT", `v1/models/${encodeURIComponent(name)}`, { body: { job: job.id } });

/** @param {Job} job */
export const askForName = (job) => naming(`Publish ${title(job)}`, false, (name) => publish(name, job));

export function askForFile() {
  const input = html("input", { type: "file", name: "model", required: true });
  naming("Publish a model file", field("Model file", input), (name) => {
    return post(`v1/models?publish_as=${encodeURIComponent(name)}`, input.files?.[0] ?? new Blob());
  });
}

/**
 * A dialog that asks for a name, acts on it, and leads to its page.
 * @param {string} heading
 * @param {import("./dom.js").Child} extra
 * @param {(name: string) => Promise<unknown>} act
 */
function naming(heading, extra, act) {
  const [names, remark] = [html("datalist", { id: "known-names" }), html("div", { class: "stack" })];
  const input = html("input", { name: "name", list: "known-names", required: true, autocomplete: "off" });
  const controls = html(
    "fieldset",
    { class: "stack" },
    extra,
    field("Name", input),
    remark,
    html("small", {}, "Requests to this name get the model at once. Its earlier versions stay, to roll back to."),
    html(
      "div",
      { class: "row spread" },
      html("button", { type: "button", click: () => dialog.close() }, "Cancel"),
      html("button", { class: "primary" }, "Publish"),
    ),
  );
  const form = html("form", { class: "stack" }, html("h2", { id: "naming" }, heading), controls, names);
  /** @type {HTMLDialogElement} */
  const dialog = html("dialog", { class: "card", "aria-labelledby": "naming", close: () => dialog.remove() }, form);

  ask("GET", "v1/models").then((/** @type {{ models: Name[] }} */ { models }) => {
    fill(names, ...models.map(({ name }) => html("option", { value: name })));
    input.oninput = () => {
      const isTaken = models.some(({ name }) => name === input.value);
      fill(remark, isTaken && notice("warning", `This replaces the model that \`${input.value}\` serves now.`));
    };
  }, () => {});
  form.onsubmit = async (event) => {
    event.preventDefault();
    controls.disabled = true;
    try {
      await act(input.value);
      dialog.close();
      location.hash = `#/models/${input.value}`;
    } catch (error) {
      fill(remark, failure(error));
      controls.disabled = false;
    }
  };
  addEventListener("hashchange", () => dialog.close(), { once: true });
  document.body.append(dialog);
  dialog.showModal();
}
