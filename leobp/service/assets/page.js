"use strict";
// Submit a scenario, follow a run, and list the others. The run that is followed is the URL's fragment.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000"];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const element = (id) => document.getElementById(id);
const chosen = () => encodeURIComponent(location.hash.slice(1));
let source = null;

async function call(path, options) {
  const response = await fetch(path, options).catch(() => { throw new Error("The service does not answer."); });
  if (response.status === 401) element("login").hidden = false;
  if (!response.ok) throw new Error(response.status === 401 ? "This service needs its token." : (await response.json()).detail);
  return response.status === 204 ? null : response.json();
}

// Wraps what the user does, so that a refusal is shown and the next attempt clears it.
const shown = (action) => async (event) => {
  event?.preventDefault();
  element("error").hidden = true;
  try {
    await action();
  } catch (error) {
    Object.assign(element("error"), { hidden: false, textContent: error.message }).scrollIntoView({ block: "nearest" });
  }
};

function drawChart(slots) {
  const steps = slots.slice(1).map((slot, at) => slot.slot - slots[at].slot);
  const points = slots.flatMap((slot, at) => (steps[at] > 1 ? [slot, { time: slot.time }] : [slot]));  // a gap between passes
  const line = (name, index, column, style) => ({
    name, x: points.map((slot) => slot.time.replace("Z", "")), y: points.map((slot) => slot.totals?.[index][column] ?? null),
    mode: slots.length < 20 ? "lines+markers" : "lines", line: style,
  });
  const solvers = (slots[0]?.totals ?? []).map((row, index) => (
    line(row.solver, index, "beams", { color: COLOURS[index % COLOURS.length], dash: DASHES[index % DASHES.length], width: 2 })));
  Plotly.react("chart", slots.length ? [line("lower bound", 0, "lower_bound", { color: "#c3cad2", width: 6 }), ...solvers] : [], {
    margin: { l: 50, r: 10, t: 10, b: 40 }, font: { family: "system-ui, sans-serif", color: "#566370" }, hovermode: "x",
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    xaxis: { type: "date", visible: slots.length > 0, gridcolor: "#eef1f4" },
    yaxis: { title: { text: "Beams" }, rangemode: "tozero", visible: slots.length > 0, gridcolor: "#eef1f4", zerolinecolor: "#dde2e8" },
  }, { responsive: true, displayModeBar: false });
}

async function showRun(run) {
  const active = run.status === "queued" || run.status === "running";
  const starting = run.status === "running" && !run.slots_done ? " The very first run compiles for about a minute." : "";
  element("title").textContent = run.name;
  element("status").textContent = `${run.status}: ${run.slots_done} of ${run.slots_total} slots. ${run.error ?? ""}${starting}`;
  element("progress").value = run.progress;
  element("cancel").hidden = !active;
  element("report").href = `/runs/${run.id}/files/report.html`;
  element("report").hidden = !(run.status === "done" || (run.status === "failed" && (await call(`/runs/${run.id}/files`)).includes("report.html")));
}

let listed = "";
async function listRuns() {
  const runs = await call("/runs?limit=50");
  const current = runs.find((run) => run.id === chosen());
  if (current) await showRun(current);
  if (listed === (listed = chosen() + JSON.stringify(runs))) return;
  element("runs").replaceChildren(...runs.map((run) => {
    const row = Object.assign(document.createElement("tr"), { className: run === current ? "chosen" : "" });
    const link = Object.assign(document.createElement("a"), { href: `#${run.id}`, textContent: run.name });
    [link, new Date(run.submitted).toLocaleString(), run.status, `${run.slots_done} / ${run.slots_total}`].forEach((content, at) => {
      Object.assign(row.insertCell(), { className: at < 3 ? "text" : "" }).append(content);
    });
    return row;
  }));
}

async function follow() {
  source?.close();
  const slots = [];
  drawChart(slots);
  await listRuns();
  if (!chosen()) return;
  await showRun(await call(`/runs/${chosen()}`));
  let due = false;
  const own = (source = new EventSource(`/runs/${chosen()}/events`));
  own.addEventListener("slot", (event) => {
    slots.push(JSON.parse(event.data));
    if (!due) setTimeout(() => { due = false; if (own === source) drawChart(slots); }, 150);
    due = true;
  });
  own.addEventListener("end", (event) => {
    own.close();
    showRun(JSON.parse(event.data));
  });
}

async function open() {
  const examples = await call("/examples");
  element("example").replaceChildren(...Object.keys(examples).map((name) => new Option(name, name, false, name === "gulf_pass")));
  element("example").onchange = () => { element("scenario").value = examples[element("example").value]; };
  element("example").onchange();
  element("login").hidden = true;
  element("app").hidden = false;
  // While the service restarts, the list is simply tried again.
  setInterval(() => listRuns().catch(() => {}), 1000);
  await follow();
}

element("login").addEventListener("submit", shown(async () => {
  await call("/login", { method: "POST", headers: { authorization: `Bearer ${element("token").value}` } });
  await open();
}));
element("submission").addEventListener("submit", shown(async () => {
  const body = new FormData();
  body.append("scenario", element("scenario").value);
  for (const file of element("files").files) body.append("files", file);
  element("start").disabled = true;
  try {
    location.hash = (await call("/runs", { method: "POST", body })).id;
  } finally {
    element("start").disabled = false;
  }
}));
element("cancel").addEventListener("click", shown(async () => showRun(await call(`/runs/${chosen()}/cancel`, { method: "POST" }))));
addEventListener("hashchange", shown(follow));
shown(open)();
