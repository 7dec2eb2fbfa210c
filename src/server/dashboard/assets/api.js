// Every request. Paths are relative, so that the service can sit under any prefix.

import { byId, html } from "./dom.js";
import { askForKey, storedKey } from "./key.js";

/** A request that failed. */
export class Refusal extends Error {
  /**
   * @param {number} status 0 where nothing answered.
   * @param {string} [detail]
   */
  constructor(status, detail) {
    super(detail ?? (status ? `The service answered with status ${status}.` : "The service does not answer."));
    this.status = status;
  }

  /** Whether the same request may succeed later. */
  get isPassing() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

/** @returns {Record<string, string>} */
function authorization() {
  const key = storedKey();
  return key ? { authorization: `Bearer ${key}` } : {};
}

/**
 * Asks for a key when one is needed, and then tries again.
 * @param {string} path
 * @param {RequestInit} options
 */
async function send(path, options) {
  for (;;) {
    const key = storedKey();
    const reply = await fetch(path, { ...options, headers: { ...options.headers, ...authorization() } }).catch(() =>
      null
    );
    options.signal?.throwIfAborted();
    if (reply?.status === 401) {
      if (key === storedKey()) await askForKey(key !== null);
      continue;
    }
    const refusal = new Refusal(reply?.status ?? 0, reply?.ok ? "" : (await reply?.json().catch(() => null))?.detail);
    byId("offline").hidden = !refusal.isPassing;
    if (reply?.ok) return reply;
    throw refusal;
  }
}

/**
 * @param {string} method
 * @param {string} path
 * @param {{ body?: unknown, signal?: AbortSignal }} options
 * @returns {Promise<any>}
 */
export async function ask(method, path, { body, signal } = {}) {
  const headers = body ? { "content-type": "application/json" } : undefined;
  const reply = await send(path, { method, headers, body: JSON.stringify(body), signal });
  return reply.status === 204 ? null : reply.json();
}

/** @param {number} milliseconds */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * Repeats a request for as long as the service is away.
 * @template T
 * @param {() => Promise<T>} request
 */
export async function patiently(request) {
  for (;;) {
    try {
      return await request();
    } catch (error) {
      if (!(error instanceof Refusal && error.isPassing)) throw error;
    }
    await pause(1000);
  }
}

/**
 * The text of an answer as it arrives. It ends early if the connection breaks.
 * @param {string} path
 * @param {RequestInit} options
 */
async function* stream(path, options) {
  const reader = (await send(path, options)).body?.pipeThrough(new TextDecoderStream()).getReader();
  try {
    for (let piece; (piece = await reader?.read().catch(() => null)) && !piece.done;) yield piece.value;
  } finally {
    reader?.cancel().catch(() => {});
  }
}

/**
 * Reports each iteration of a job, through restarts of the service, and gives the job once it has ended.
 * `EventSource` would do, but it cannot send a key and gives up at a proxy's 502.
 * @param {string} id
 * @param {(progress: Progress) => void} report
 * @param {AbortSignal} signal
 * @returns {Promise<Job>}
 */
export function follow(id, report, signal) {
  let lastId = "0";
  return patiently(async () => {
    let pending = "";
    for await (const text of stream(`v1/jobs/${id}/events`, { headers: { "last-event-id": lastId }, signal })) {
      const frames = (pending + text).split("\n\n");
      pending = frames.pop() ?? "";
      for (const frame of frames) {
        const lines = frame.split("\n");
        const [id, event, data] = ["id:", "event:", "data:"].map((name) =>
          lines.find((line) => line.startsWith(name))?.slice(name.length).trim()
        );
        lastId = id ?? lastId;
        if (data && event === "done") return JSON.parse(data);
        if (data && event === "progress") report(JSON.parse(data));
      }
    }
    throw new Refusal(0);
  });
}

/**
 * Submits a job. Only `XMLHttpRequest` tells how far an upload is.
 * @param {FormData} form
 * @param {(share: number) => void} report
 * @returns {Promise<Job>}
 */
export function submit(form, report) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", "v1/jobs");
    request.responseType = "json";
    Object.entries(authorization()).forEach(([name, value]) => request.setRequestHeader(name, value));
    request.upload.onprogress = ({ loaded, total }) => report(loaded / total);
    request.onloadend = () =>
      request.status === 202
        ? resolve(request.response)
        : reject(new Refusal(request.status, request.response?.detail));
    request.send(form);
  });
}

/**
 * Sends a file or a form, and gives the whole reply.
 * @param {string} path
 * @param {Blob | FormData} body
 * @param {AbortSignal} [signal]
 */
export const post = (path, body, signal) => send(path, { method: "POST", body, signal });

/**
 * Downloads through a link, so that the browser streams it to disk. A link cannot send the key, and takes a token.
 * @param {string} path
 * @param {string} download The file's name.
 */
export async function save(path, download) {
  const address = new URL(path, location.href);
  if (storedKey()) address.searchParams.set("access_token", (await ask("POST", "v1/tokens")).token);
  html("a", { href: address.href, download }).click();
}
