#!/usr/bin/env node
// Fits ratings, clicks or events, follows the job, and prints five recommendations with reasons.
// Needs Node 18 or later.
//   client.mjs ratings.csv USER
import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {"queued" | "running" | "succeeded" | "failed" | "canceled"} status
 * @property {{ iteration: number, nrmse: number } | null} progress
 * @property {{ detail: string } | null} error
 */

const { BIGVAMP_SERVER = "http://127.0.0.1:8080", BIGVAMP_API_KEY = "" } = process.env;
const [file, user] = process.argv.slice(2);

/**
 * @param {string} path
 * @param {Uint8Array | string} [body] A job's file is recognised by its content, whatever the content type.
 */
async function call(path, body) {
  const headers = { authorization: `Bearer ${BIGVAMP_API_KEY}`, "content-type": "application/json" };
  const reply = await fetch(BIGVAMP_SERVER + path, { method: body ? "POST" : "GET", headers, body });
  const answer = await reply.json();
  if (!reply.ok) throw new Error(answer.detail);
  return answer;
}

/** @type {Job} */
let job = await call("/v1/jobs?task=recommendation&publish_as=example", await readFile(file));

// The other two clients follow the event stream. This one polls.
while (job.status === "queued" || job.status === "running") {
  await sleep(200);
  job = await call(`/v1/jobs/${job.id}`);
  if (job.progress) console.error(`iteration ${job.progress.iteration}: NRMSE ${job.progress.nrmse.toFixed(4)}`);
}
if (job.status !== "succeeded") throw new Error(job.error?.detail ?? `the job was ${job.status}`);

/** @type {{ items: { item: string, score: number, because: string[] }[] }} */
const { items } = await call(`/v1/models/${job.id}/recommend`, JSON.stringify({ user, n: 5, explain: true }));
for (const { item, score, because } of items) console.log(`${item}\t${score.toFixed(2)}\t${because.join(", ")}`);
