"use strict";
// The headline figures of finished runs, and the choice of those to compare.
const figuresById = new Map();
const ticked = new Set();

// A loss is rounded neither to 100 % nor to 0 %.
function shareText(share) {
  const tenths = share > 1e-9 && share < 1 - 1e-9 ? Math.min(Math.max(1000 * share, 1), 999) : 1000 * share;
  return `${(tenths / 10).toFixed(1)}%`;
}

const rateText = (mbps) => (mbps >= 1000 ? `${(mbps / 1000).toFixed(1)} Gbit/s` : `${mbps.toFixed(1)} Mbit/s`);
const HEADLINES = {
  delivered_mbps: rateText,
  delivered_share: shareText,
  availability: shareText,
  beams_mean: (beams) => beams.toFixed(1),
};

// A finished run never changes, so each is asked for once.
async function fetchFigures(runs) {
  const lacking = runs.filter((run) => run.status === "done" && !figuresById.has(run.id));
  await Promise.all(lacking.map(async ({ id }) => {
    const manifest = await call(`/runs/${id}/files/run.json`).catch(() => null);
    if (manifest) figuresById.set(id, manifest.summary[manifest.solvers[0]]);
  }));
}

function headlineTexts(run) {
  const figures = figuresById.get(run.id) ?? {};
  return Object.entries(HEADLINES).map(([name, text]) => (typeof figures[name] === "number" ? text(figures[name]) : "–"));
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
