// A fit as a job: its upload, its progress and its canceling.

import { json } from "./api.js";
import { attempt, byId, pause } from "./dom.js";
import { rounded } from "./words.js";

const POLL_MS = 100;
const LONGEST_PAUSE_MS = 5000;
/** How long a poll may go unanswered before it counts as failed. */
const PATIENCE_MS = 10_000;
const CANCELED = "The fit was canceled.";

function showProgress({ status, progress }, climb) {
  const {
    candidates,
    candidates_done: done,
    iterations,
    log_likelihood: best,
    elapsed_ms: elapsed,
  } = progress;
  if (candidates > 1) byId("progress").value = done / candidates;
  else byId("progress").removeAttribute("value");
  if (best !== null) climb.push(best);
  const [low, high] = [Math.min(...climb), Math.max(...climb)];
  const point = (value, index) =>
    `${(300 * index) / Math.max(climb.length - 1, 20)},${47 - (44 * (value - low)) / (high - low || 1)}`;
  byId("climb").firstChild.setAttribute("points", climb.map(point).join(" "));
  const facts = [
    status,
    `${iterations} iterations`,
    best !== null && `log-likelihood ${rounded(best)}`,
    `${(elapsed / 1e3).toFixed(1)} s`,
  ];
  byId("progress-text").textContent = facts.filter(Boolean).join(", ");
}

/** The job's next state. It goes on running while a poll fails, so only its loss ends the wait. */
async function poll(id, signal) {
  for (let wait = POLL_MS, failures = 1; ; failures++) {
    await pause(wait);
    try {
      const patience = AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]);
      return await json(`jobs/${id}`, { signal: patience });
    } catch (error) {
      if (signal.aborted || error.code === "job_not_found") throw error;
      wait = Math.max(error.wait ?? 0, Math.min(POLL_MS * 2 ** failures, LONGEST_PAUSE_MS));
      byId("progress-text").textContent = `${error.message} Asking again for the fit's progress…`;
    }
  }
}

/** Ends the wait by `stop`, once there is nothing left to wait for. */
const cancel = attempt("cancel-error", async (signal, job, stop) => {
  const state = job && (await json(`jobs/${job.id}`, { method: "DELETE", signal }));
  if (!state?.model_id) stop(new Error(CANCELED));
});

async function follow(request, stop) {
  let job = null;
  byId("cancel").onclick = () => cancel(job, stop);
  job = await json("jobs", request);
  const climb = [];
  while (["queued", "running"].includes(job.status)) {
    showProgress(job, climb);
    job = await poll(job.id, request.signal);
  }
  if (!job.model_id) throw new Error(job.error?.detail ?? CANCELED);
  return job.model_id;
}

function start(words) {
  byId("progress").removeAttribute("value");
  byId("climb").firstChild.removeAttribute("points");
  byId("progress-text").textContent = words;
  cancel.cancel();
}

/** Waits for a request that is no job. Canceling hangs up, which ends the service's work on it. */
export async function waitFor(file, request, signal) {
  start(`Working on ${file.name}…`);
  const canceled = new AbortController();
  byId("cancel").onclick = () => canceled.abort();
  await request(AbortSignal.any([signal, canceled.signal])).catch((error) => {
    throw canceled.signal.aborted ? new Error(CANCELED) : error;
  });
}

/**
 * Gives the model's id. It polls, since an EventSource cannot send a key. An abort ends the upload,
 * but leaves a job that has started to run on.
 */
export function runJob(file, pairs, signal) {
  start(`Sending ${file.name}…`);
  const over = new AbortController();
  const request = { file, pairs, signal: AbortSignal.any([signal, over.signal]) };
  const outcome = new Promise((resolve, reject) => follow(request, reject).then(resolve, reject));
  return outcome.finally(() => over.abort());
}
