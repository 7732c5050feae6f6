"use strict";
// Submit a scenario, follow a run, and list the others. The run that is followed is the URL's fragment.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000"];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const element = (id) => document.getElementById(id);
const chosen = () => encodeURIComponent(location.hash.slice(1));
const PAGE = 20;
let source = null;
let offset = 0;

// A browser may refuse to store anything; the page then works without.
function draft(text) {
  try {
    if (text === undefined) return localStorage.getItem("scenario");
    text === null ? localStorage.removeItem("scenario") : localStorage.setItem("scenario", text);
  } catch { /* nothing is kept */ }
  return null;
}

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
  const starting = run.status === "running" && !run.slots_done ? " The very first run compiles for up to a minute." : "";
  element("title").textContent = run.name;
  element("status").textContent = `${run.status}: ${run.slots_done} of ${run.slots_total} slots. ${run.error ?? ""}${starting}`;
  element("progress").value = run.progress;
  element("cancel").hidden = !active;
  element("report").href = `/runs/${run.id}/files/report.html`;
  element("delete").hidden = active;
  const downloads = element("downloads");
  if (downloads.dataset.of === `${run.id} ${run.status}`) return;
  const names = active ? [] : await call(`/runs/${run.id}/files`);
  if (run.id !== chosen()) return;
  downloads.dataset.of = `${run.id} ${run.status}`;
  element("report").hidden = !names.includes("report.html");
  downloads.replaceChildren(names.length ? "Download:" : "", ...names.flatMap((name) => [" ", Object.assign(document.createElement("a"), {
    href: `/runs/${run.id}/files/${name}`, download: name.split("/").at(-1), textContent: name,
  })]));
}

function showNoRun() {
  element("title").textContent = "No run chosen";
  element("status").textContent = "Start a run, and its beam count is drawn here slot by slot.";
  element("progress").value = 0;
  for (const id of ["cancel", "delete", "report"]) element(id).hidden = true;
  element("downloads").replaceChildren();
  element("downloads").dataset.of = "";
}

let listed = "";
async function listRuns() {
  const from = offset;
  const runs = await call(`/runs?limit=${PAGE + 1}&offset=${from}`);
  if (from !== offset) return;
  if (!runs.length && offset) return turnPage(-1);
  element("newer").disabled = !offset;
  element("older").disabled = !runs.splice(PAGE).length;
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

function turnPage(by) {
  offset = Math.max(offset + by * PAGE, 0);
  return listRuns();
}

async function follow() {
  source?.close();
  const slots = [];
  drawChart(slots);
  await listRuns();
  if (!chosen()) return showNoRun();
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
  element("example").onchange = () => {
    element("scenario").value = examples[element("example").value];
    draft(null);
  };
  element("scenario").oninput = () => {
    element("example").selectedIndex = -1;
    draft(element("scenario").value);
  };
  element("scenario").value = draft() || examples[element("example").value];
  if (draft()) element("example").selectedIndex = -1;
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
    offset = 0;
    location.hash = (await call("/runs", { method: "POST", body })).id;
  } finally {
    element("start").disabled = false;
  }
}));
element("cancel").addEventListener("click", shown(async () => showRun(await call(`/runs/${chosen()}/cancel`, { method: "POST" }))));
element("delete").addEventListener("click", shown(async () => {
  if (!confirm(`Delete the run "${element("title").textContent}" with all its files?`)) return;
  await call(`/runs/${chosen()}`, { method: "DELETE" });
  location.hash = "";
}));
element("newer").addEventListener("click", shown(() => turnPage(-1)));
element("older").addEventListener("click", shown(() => turnPage(1)));
addEventListener("hashchange", shown(follow));
shown(open)();
