"use strict";
// Submit a scenario, follow a run, and list the others. The run that is followed is the URL's fragment.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000"];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const RUNS_ON_A_PAGE = 20;
const REDRAW_MS = 150;
const POLL_MS = 500;
const PATIENCE_MS = 15000;  // with a poll, before the service counts as down

const element = (id) => document.getElementById(id);
const created = (tag, properties) => Object.assign(document.createElement(tag), properties);
const chosen = () => encodeURIComponent(location.hash.slice(1));

let following = null;  // stands for the present call of `follow`, so that an earlier one knows to stop
let offset = 0;  // of the list's page
let listed = "";  // what the list shows, so that it is rebuilt only when that changes

// A browser may refuse to store anything; the page then works without.
function savedDraft() {
  try {
    return localStorage.getItem("scenario");
  } catch {
    return null;
  }
}

function saveDraft(text) {
  try {
    if (text === null) localStorage.removeItem("scenario");
    else localStorage.setItem("scenario", text);
  } catch {
    // Nothing is kept.
  }
}

class NoAnswer extends Error {}

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const isActive = (run) => run.status === "queued" || run.status === "running";

async function call(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new NoAnswer("The service does not answer.");
  });
  if (response.status === 401) {
    element("login").hidden = false;
    throw new Error("This service needs its token.");
  }
  if (!response.ok) throw new Error((await response.json()).detail);
  return response.status === 204 ? null : response.json();
}

const poll = (path) => call(path, { signal: AbortSignal.timeout(PATIENCE_MS) });

// Wraps what the user does, so that a refusal is shown and the next attempt clears it.
function showingErrors(action) {
  return async (event) => {
    event?.preventDefault();
    element("error").hidden = true;
    try {
      await action();
    } catch (error) {
      element("error").hidden = false;
      element("error").textContent = error.message;
      element("error").scrollIntoView({ block: "nearest" });
    }
  };
}

function tracesOf(slots) {
  if (!slots.length) return [];

  // A point without totals breaks the line between two passes.
  const points = slots.flatMap((slot, at) => {
    const endsAPass = slots[at + 1]?.slot > slot.slot + 1;
    return endsAPass ? [slot, { time: slot.time }] : [slot];
  });
  const line = (name, solver, column, style) => ({
    name,
    x: points.map((slot) => slot.time.replace("Z", "")),
    y: points.map((slot) => slot.totals?.[solver][column] ?? null),
    mode: slots.length < 20 ? "lines+markers" : "lines",
    line: style,
  });

  const solvers = slots[0].totals.map((row, solver) => {
    const style = { color: COLOURS[solver % COLOURS.length], dash: DASHES[solver % DASHES.length], width: 2 };
    return line(row.solver, solver, "beams", style);
  });
  return [line("lower bound", 0, "lower_bound", { color: "#c3cad2", width: 6 }), ...solvers];
}

function drawChart(slots) {
  const axis = { visible: slots.length > 0, gridcolor: "#eef1f4" };
  const layout = {
    margin: { l: 50, r: 10, t: 10, b: 40 },
    font: { family: "system-ui, sans-serif", color: "#566370" },
    hovermode: "x",
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    xaxis: { ...axis, type: "date" },
    yaxis: { ...axis, title: { text: "Beams" }, rangemode: "tozero", zerolinecolor: "#dde2e8" },
  };
  Plotly.react("chart", tracesOf(slots), layout, { responsive: true, displayModeBar: false });
}

async function showDownloads(run, active) {
  const downloads = element("downloads");
  const state = `${run.id} ${run.status}`;
  if (downloads.dataset.of === state) return;

  const names = active ? [] : await call(`/runs/${run.id}/files`);
  if (run.id !== chosen()) return;  // the user has moved on meanwhile

  downloads.dataset.of = state;
  element("report").hidden = !names.includes("report.html");
  downloads.replaceChildren(names.length ? "Download:" : "");
  for (const name of names) {
    const href = `/runs/${run.id}/files/${name}`;
    downloads.append(" ", created("a", { href, download: name.split("/").at(-1), textContent: name }));
  }
}

async function showRun(run) {
  const active = isActive(run);
  const starting = run.status === "running" && !run.slots_done;
  const remark = starting ? " The very first run compiles for up to a minute." : (run.error ?? "");

  element("title").textContent = run.name;
  element("status").textContent = `${run.status}: ${run.slots_done} of ${run.slots_total} slots. ${remark}`;
  element("progress").value = run.progress;
  element("cancel").hidden = !active;
  element("delete").hidden = active;
  element("report").href = `/runs/${run.id}/files/report.html`;
  showFindings(run);
  await showDownloads(run, active);
}

function showNoRun() {
  element("title").textContent = "No run chosen";
  element("status").textContent = "Start a run, and its beam count is drawn here slot by slot.";
  element("progress").value = 0;
  for (const id of ["cancel", "delete", "report"]) element(id).hidden = true;
  element("downloads").replaceChildren();
  element("downloads").dataset.of = "";
  showFindings(null);
}

// Nothing may go on reading "running" while nobody knows.
function showServiceDown() {
  element("down").hidden = false;
  for (const cell of document.querySelectorAll("#runs .active")) cell.textContent = "unknown";
  listed = "";
  if (!element("cancel").hidden) element("status").textContent = "unknown: the service does not answer.";
}

function rowOf(run) {
  const row = created("tr", { className: run.id === chosen() ? "chosen" : "" });
  const submitted = `Submitted ${new Date(run.submitted).toLocaleString()}`;
  const link = created("a", { href: `#${run.id}`, textContent: run.name, title: submitted });
  const status = created("span", { className: isActive(run) ? "active" : "", textContent: run.status });
  const warnings = created("small", { textContent: warningsText(run) });
  for (const content of [[tickBox(run), " ", link], [status, warnings]]) {
    const cell = row.insertCell();
    cell.className = "text";
    cell.append(...content);
  }
  for (const text of [`${run.slots_done} / ${run.slots_total}`, ...headlineTexts(run)]) row.insertCell().append(text);
  return row;
}

async function listRuns() {
  // One run more than fits shows whether there is an older page.
  const askedFrom = offset;
  const found = await poll(`/runs?limit=${RUNS_ON_A_PAGE + 1}&offset=${askedFrom}`);
  element("down").hidden = true;
  if (askedFrom !== offset) return;  // the page was turned meanwhile
  if (!found.length && offset) return turnPage(-1);

  const runs = found.slice(0, RUNS_ON_A_PAGE);
  element("newer").disabled = !offset;
  element("older").disabled = found.length === runs.length;

  const state = chosen() + JSON.stringify(runs.map((run) => [run, headlineTexts(run), warningsText(run)]));
  if (state !== listed) element("runs").replaceChildren(...runs.map(rowOf));
  listed = state;

  if (!chosen()) return;
  const current = runs.find((run) => run.id === chosen()) ?? await poll(`/runs/${chosen()}`);
  if (current.id === chosen()) await showRun(current);
}

async function keepListing() {
  for (;;) {
    await pause(2 * POLL_MS);
    await listRuns().catch((error) => error instanceof NoAnswer && showServiceDown());
  }
}

function turnPage(by) {
  offset = Math.max(offset + by * RUNS_ON_A_PAGE, 0);
  return listRuns();
}

// The slots are polled. An event stream would hold one of the six connections that all of a browser's tabs share.
async function drawSlots(id, isWanted) {
  const slots = [];
  let next = 0;
  let drawn = 0;
  let drawnAt = 0;
  while (isWanted()) {
    const part = await poll(`/runs/${id}/slots?start=${next}`).catch((error) => {
      if (error instanceof NoAnswer) return null;  // the list says so, and the service may come back
      throw error;
    });
    if (!isWanted()) return;

    if (part) {
      slots.push(...part.slots);
      next = part.next;
      // Slots may come faster than the chart can be drawn.
      const isDue = !part.has_more || performance.now() - drawnAt > REDRAW_MS;
      if (isDue && slots.length > drawn) {
        drawChart(slots);
        drawn = slots.length;
        drawnAt = performance.now();
      }
      if (part.has_more) continue;
      if (!isActive(part.run)) return showRun(part.run);
    }
    await pause(POLL_MS);
  }
}

async function follow() {
  const own = {};
  following = own;
  drawChart([]);
  showNoRun();
  await listRuns();
  if (chosen()) await drawSlots(chosen(), () => following === own);
}

function setUpEditor(examples) {
  const choice = element("example");
  const editor = element("scenario");
  choice.replaceChildren(...Object.keys(examples).map((name) => new Option(name, name, false, name === "demo")));

  choice.onchange = () => {
    editor.value = examples[choice.value];
    saveDraft(null);
    element("loaded").textContent = "";
    showUnusedFiles();
  };
  editor.oninput = () => {
    choice.selectedIndex = -1;
    saveDraft(editor.value);
    showUnusedFiles();
  };

  editor.value = savedDraft() || examples[choice.value];
  if (savedDraft()) choice.selectedIndex = -1;
}

async function open() {
  setUpEditor(await call("/examples"));
  element("login").hidden = true;
  element("app").hidden = false;

  keepListing();
  await follow();
}

async function logIn() {
  await call("/login", { method: "POST", headers: { authorization: `Bearer ${element("token").value}` } });
  await open();
}

async function submit() {
  await loadingScenario;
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
}

async function cancel() {
  await showRun(await call(`/runs/${chosen()}/cancel`, { method: "POST" }));
}

async function remove() {
  if (!confirm(`Delete the run "${element("title").textContent}" with all its files?`)) return;
  await call(`/runs/${chosen()}`, { method: "DELETE" });
  ticked.delete(chosen());
  showCompareLink();
  location.hash = "";
}

element("login").addEventListener("submit", showingErrors(logIn));
element("submission").addEventListener("submit", showingErrors(submit));
element("files").addEventListener("change", () => {
  loadingScenario = showingErrors(takeFiles)();
});
element("cancel").addEventListener("click", showingErrors(cancel));
element("delete").addEventListener("click", showingErrors(remove));
element("newer").addEventListener("click", showingErrors(() => turnPage(-1)));
element("older").addEventListener("click", showingErrors(() => turnPage(1)));
addEventListener("hashchange", showingErrors(follow));
showingErrors(open)();
