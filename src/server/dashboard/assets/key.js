// The API key, which is kept for the life of the tab.

import { field, html, notice } from "./dom.js";

/**
 * All requests that lack the key wait for one dialog.
 * @type {Promise<void> | null}
 */
let asking = null;

export const storedKey = () => sessionStorage.getItem("key");

export function forgetKey() {
  sessionStorage.removeItem("key");
  location.reload();
}

/** @param {boolean} wasRefused */
export function askForKey(wasRefused) {
  asking ??= new Promise((resolve) => {
    const input = html("input", {
      type: "password",
      name: "key",
      required: true,
      pattern: "[ -~]+",
      autocomplete: "off",
    });
    const form = html(
      "form",
      { method: "dialog", class: "stack" },
      html("h2", { id: "key-title" }, "This service needs a key"),
      wasRefused && notice("error", "That key was not accepted."),
      field("API key", input),
      html("small", {}, "Whoever runs the service has it. It is kept until you close this tab."),
      html("button", { class: "primary", value: "continue" }, "Continue"),
    );
    const dialog = html("dialog", { class: "card", "aria-labelledby": "key-title", close: accept }, form);
    function accept() {
      if (dialog.returnValue) sessionStorage.setItem("key", input.value.trim());
      dialog.remove();
      asking = null;
      resolve();
    }
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}
