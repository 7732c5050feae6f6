// One user over time: its rate, its satellite and its outages.
const FIGURES_OF_A_USER = 6;
const NUMBERS_OF_AN_OUTAGE = 4;
const RATE_STEPS_PER_DECADE = 4000;
const MOST_LISTED_OUTAGES = 50;

const rateOf = (steps) => (steps ? Number((10 ** (steps / RATE_STEPS_PER_DECADE - 6)).toPrecision(3)) : 0);
const doubles = (text) => new Float64Array(bytes(text).buffer);

// As on the screen: only none and all are shown as such.
function percent(share) {
  if (share <= 1e-9 || share >= 1 - 1e-9) return `${(100 * Math.round(share)).toFixed(1)}%`;
  return share <= 0.0005 ? "<0.1%" : `${(100 * Math.min(share, 0.999)).toFixed(1)}%`;
}

const plainName = (name) => name.normalize().trim().toLowerCase();

// Two bytes out of packed data, without unpacking the rest. Four characters hold three bytes.
function wordAt(text, index, Type) {
  const group = Math.floor(2 * index / 3);
  const near = bytes(text.slice(4 * group, 4 * group + 8));
  const first = 2 * index - 3 * group;
  return new Type(near.slice(first, first + 2).buffer)[0];
}

function satelliteOf(plan, user) {
  const seat = plan ? wordAt(plan.seats, user, Int16Array) : OUT_OF_VIEW;
  if (seat < 0) return null;
  plan.unpackedBeams ??= floats(plan.beams);
  return plan.satellites[plan.unpackedBeams[seat * NUMBERS_OF_A_BEAM]][0];
}

class UserPanel {
  constructor(data, onPickTime) {
    this.data = data;
    this.onPickTime = onPickTime;
    element("user-names").append(...data.map.ids.map((name) => new Option(name)));
  }

  // The user of that name, in any case; or else all whose names have the text.
  matches(text) {
    const { ids } = this.data.map;
    const where = (fits) => ids.flatMap((name, user) => (fits(name) ? [user] : []));
    const tiers = [
      where((name) => name === text),
      where((name) => plainName(name) === plainName(text)),
      where((name) => plainName(name).includes(plainName(text))),
    ];
    return tiers.find((users) => users.length) ?? [];
  }

  outagesOf(user, solver) {
    const values = doubles(this.data.users[solver].outages);
    const outages = [];
    for (let at = 0; at < values.length; at += NUMBERS_OF_AN_OUTAGE) {
      const [own, startS, endS, cause] = values.subarray(at, at + NUMBERS_OF_AN_OUTAGE);
      if (own !== user) continue;
      const [start, end] = [startS, endS].map((seconds) => this.data.start + Math.round(1e3 * seconds));
      outages.push({ start, end, cause: this.data.limits[cause] });
    }
    return outages;
  }

  describe(user, solver, known) {
    const all = doubles(this.data.users[solver].figures);
    const [availability, mean, fifth, least, met, outages] = all.subarray(user * FIGURES_OF_A_USER);
    const mbps = (value) => withCommas(Number(value.toPrecision(3)));

    const parts = [];
    if (!Number.isNaN(mean)) parts.push(`mean ${mbps(mean)} Mbit/s, 5th percentile ${mbps(fifth)}, least ${mbps(least)}`);
    if (!Number.isNaN(met)) parts.push(`demand met for ${percent(met)} of its time`);
    if (!Number.isNaN(availability)) parts.push(`${this.data.map.radio ? "a link" : "a beam"} for ${percent(availability)} of its time`);
    parts.push(outages === 1 ? "1 outage" : `${withCommas(outages)} outages`);

    const listed = Math.min(known, MOST_LISTED_OUTAGES);
    if (listed < outages) parts.push(`${listed} of them are listed`);
    return parts.join(" · ");
  }

  // Each shown slot is a step, from its start to its end in ms.
  steps(solver, valueOf) {
    const end = this.data.start + 1e3 * this.data.seconds;
    return this.data.map.frames.map((frame) => ({
      start: frame.time,
      end: Math.min(frame.time + 1e3 * this.data.slotSeconds, end),
      value: valueOf(frame.plans[solver]),
    }));
  }

  // The map lacks the slots without a satellite, and may be thinned. So the outages are steps of their own, at 0.
  rateSteps(user, solver, outages) {
    const rateIn = (plan) => (plan?.rates ? rateOf(wordAt(plan.rates, user, Uint16Array)) : 0);
    const isInAnOutage = (step) => outages.some(({ start, end }) => start < step.end && step.start < end);
    const served = this.steps(solver, rateIn).filter((step) => !isInAnOutage(step));
    const steps = [...served, ...outages.map((outage) => ({ ...outage, value: 0 }))].sort((a, b) => a.start - b.start);

    // Beside an outage, the line keeps its level up to the edge, and does not slope towards it.
    return steps.map((step, at) => {
      if (!step.value) return step;
      const [before, after] = [steps[at - 1], steps[at + 1]];
      return { ...step, start: before?.cause ? before.end : step.start, end: after?.cause ? after.start : step.end };
    });
  }

  traces(user, solver, outages) {
    const { names, radio } = this.data.map;
    const line = { mode: "lines", hoverinfo: "x+y", line: { color: BLUE, width: 2 } };

    // A gap after each step keeps a handover from being drawn as a line between two satellites.
    const satellites = this.steps(solver, (plan) => names[satelliteOf(plan, user)] ?? null);
    const onSatellites = {
      ...line,
      x: satellites.flatMap(({ start, end }) => [utc(start), utc(end), null]),
      y: satellites.flatMap(({ value }) => [value, value, null]),
      line: { color: SLATE, width: 5 },
    };
    if (!radio) return [onSatellites];

    const rates = this.rateSteps(user, solver, outages);
    const x = rates.flatMap(({ start, end }) => [utc(start), utc(end)]);
    return [onSatellites, { ...line, x, y: rates.flatMap(({ value }) => [value, value]), yaxis: "y2" }];
  }

  layout(outages) {
    const { start, seconds, map, colours } = this.data;
    const shade = (outage) => ({
      type: "rect", yref: "paper", y0: 0, y1: 1, x0: utc(outage.start), x1: utc(outage.end),
      fillcolor: colours.alert, opacity: 0.15, line: { width: 0 },
    });
    return {
      margin: { l: 50, r: 8, t: 6, b: 36 },
      font: FONT,
      showlegend: false,
      shapes: outages.map(shade),
      xaxis: { type: "date", range: [utc(start), utc(start + 1e3 * seconds)], gridcolor: AXIS.gridcolor },
      yaxis: { ...AXIS, type: "category", domain: [0, map.radio ? 0.46 : 1], tickfont: { size: 10 } },
      yaxis2: { ...AXIS, domain: [0.54, 1], rangemode: "tozero", title: { text: "Mbit/s" } },
    };
  }

  async show(user, solver) {
    const outages = this.outagesOf(user, solver);
    element("user-name").textContent = this.data.map.ids[user];
    element("user-figures").textContent = this.describe(user, solver, outages.length);

    const clock = (time) => utc(time).slice(0, 19).replace("T", " ");
    const items = outages.slice(0, MOST_LISTED_OUTAGES).map(({ start, end, cause }) => {
      const item = document.createElement("li");
      item.textContent = `${clock(start)} for ${withCommas((end - start) / 1e3)} s: ${cause}`;
      return item;
    });
    element("user-outages").replaceChildren(...items);

    const plot = element("user-plot");
    const isNew = !plot.data;
    if (!isNew) Plotly.Fx.unhover(plot);  // on a touch screen, the label of the last user would stay
    const options = { responsive: true, displayModeBar: false };
    await Plotly.react(plot, this.traces(user, solver, outages), this.layout(outages), options);
    if (isNew) plot.on("plotly_click", ({ points: [point] }) => this.onPickTime(point.xaxis.d2c(point.x)));
  }
}
