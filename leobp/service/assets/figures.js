"use strict";
// What runs found: their figures in the list, the answer of the one that is followed, and the choice of those to compare.
const summaries = new Map();  // by a run's id and status
const ticked = new Set();

// A loss is rounded neither to 100 % nor to 0 %.
function shareText(share) {
  const tenths = share > 1e-9 && share < 1 - 1e-9 ? Math.min(Math.max(1000 * share, 1), 999) : 1000 * share;
  return `${(tenths / 10).toFixed(1)}%`;
}

function rateText(mbps) {
  if (mbps >= 1000) return `${(mbps / 1000).toFixed(1)} Gbit/s`;
  return mbps > 0 && mbps < 1 ? `${(mbps * 1000).toFixed(1)} kbit/s` : `${mbps.toFixed(1)} Mbit/s`;
}

// Each is of the whole window and of all users. With a radio, a user has service only while it has a link.
const HEADLINES = [
  [(figures) => figures.throughput_mbps, rateText],
  [(figures) => figures.demand_met, shareText],
  [(figures) => figures.link_availability ?? figures.availability, shareText],
  [(figures) => figures.beams_mean, (beams) => beams.toFixed(1)],
];

// Gives a run's summary if it has arrived, and else asks for it. It changes only with the status, so once is enough.
function summaryOf(run) {
  const key = `${run.id} ${run.status}`;
  const hasBegun = run.slots_done > 0 || run.status === "done";
  if (hasBegun && !summaries.has(key)) {
    summaries.set(key, null);
    call(`/runs/${run.id}/summary`).then(
      (summary) => summaries.set(key, summary),
      (error) => error instanceof NoAnswer && summaries.delete(key),
    );
  }
  return summaries.get(key) ?? null;
}

function headlineTexts(run) {
  const summary = summaryOf(run);
  const [figures = {}] = Object.values(summary?.figures ?? {});
  const texts = HEADLINES.map(([pick, text]) => (typeof pick(figures) === "number" ? text(pick(figures)) : "–"));
  return [summary?.users.toLocaleString("en") ?? "–", ...texts];
}

function warningsText(run) {
  const count = summaryOf(run)?.warnings.length;
  if (!count) return "";
  return count === 1 ? "1 warning" : `${count} warnings`;
}

function showParagraphs(id, texts, className) {
  const shown = JSON.stringify(texts);
  if (element(id).dataset.shown === shown) return;  // a selection in the text would be lost
  element(id).dataset.shown = shown;
  element(id).replaceChildren(...texts.map((textContent) => created("p", { className, textContent })));
}

// Solvers that share an answer are named together.
function answerTexts(bySolver) {
  const solversByText = new Map();
  for (const [solver, sentences] of Object.entries(bySolver)) {
    const text = sentences.join(" ");
    solversByText.set(text, [...(solversByText.get(text) ?? []), solver]);
  }
  if (solversByText.size === 1) return [...solversByText.keys()];
  return [...solversByText].map(([text, solvers]) => `${solvers.join(", ")}: ${text}`);
}

const answers = new Map();  // their paragraphs, by a run's id

// Likewise for the answer of a run whose slots are all done.
function answerOf(run) {
  if (!summaryOf(run)?.figures) return [];
  if (!answers.has(run.id)) {
    answers.set(run.id, ["Working out the answer…"]);
    call(`/runs/${run.id}/answer`).then(
      (bySolver) => answers.set(run.id, answerTexts(bySolver)),
      (error) => (error instanceof NoAnswer ? answers.delete(run.id) : answers.set(run.id, [error.message])),
    );
  }
  return answers.get(run.id);
}

// Without a run, it clears them.
function showFindings(run) {
  const summary = run && summaryOf(run);
  showParagraphs("answer", run ? answerOf(run) : [], "answer");
  showParagraphs("warnings", summary?.warnings ?? [], "alert");
  showParagraphs("inputs", summary?.inputs ?? [], "note");
}

function showCompareLink() {
  element("compare").hidden = ticked.size < 2;
  element("compare").href = `/comparison?${[...ticked].map((id) => `run=${id}`).join("&")}`;
}

function tickBox(run) {
  const box = created("input", { type: "checkbox", checked: ticked.has(run.id), disabled: run.status !== "done" });
  box.setAttribute("aria-label", `Compare ${run.name}`);
  box.addEventListener("change", () => {
    if (box.checked) ticked.add(run.id);
    else ticked.delete(run.id);
    showCompareLink();
  });
  return box;
}
