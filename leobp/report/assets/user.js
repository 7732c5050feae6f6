// One user over time: its rate, its satellite and its outages.
const FIGURES_OF_A_USER = 6;
const NUMBERS_OF_AN_OUTAGE = 4;
const RATE_STEPS_PER_DECADE = 4000;
const MOST_LISTED_OUTAGES = 50;

const rateOf = (steps) => (steps ? Number((10 ** (steps / RATE_STEPS_PER_DECADE - 6)).toPrecision(3)) : 0);
const percent = (share) => `${(Math.floor(1000 * share + 1e-3) / 10).toFixed(1)}%`;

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

  // The user of that name, or else the first whose name has the text; -1 for none.
  find(text) {
    const { ids } = this.data.map;
    const exact = ids.indexOf(text);
    return exact >= 0 ? exact : ids.findIndex((name) => name.toLowerCase().includes(text.toLowerCase()));
  }

  outagesOf(user, solver) {
    const values = floats(this.data.users[solver].outages);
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
    const all = floats(this.data.users[solver].figures);
    const [availability, mean, fifth, least, met, outages] = all.subarray(user * FIGURES_OF_A_USER);
    const mbps = (value) => withCommas(Number(value.toPrecision(3)));

    const parts = [];
    if (!Number.isNaN(mean)) parts.push(`mean ${mbps(mean)} Mbit/s, 5th percentile ${mbps(fifth)}, least ${mbps(least)}`);
    if (!Number.isNaN(met)) parts.push(`demand met for ${percent(met)} of its time`);
    if (!Number.isNaN(availability)) parts.push(`a beam for ${percent(availability)} of its time`);
    parts.push(outages === 1 ? "1 outage" : `${withCommas(outages)} outages`);

    const listed = Math.min(known, MOST_LISTED_OUTAGES);
    if (listed < outages) parts.push(`${listed} of them are listed`);
    return parts.join(" · ");
  }

  // Each shown slot is a step. Slots that follow each other join up.
  steps(solver, valueOf) {
    const { frames } = this.data.map;
    const end = this.data.start + 1e3 * this.data.seconds;
    const points = frames.flatMap((frame) => {
      const value = valueOf(frame.plans[solver]);
      return [[frame.time, value], [Math.min(frame.time + 1e3 * this.data.slotSeconds, end), value]];
    });
    return { x: points.map(([time]) => utc(time)), y: points.map(([, value]) => value) };
  }

  traces(user, solver) {
    const { names, radio } = this.data.map;
    const satellites = this.steps(solver, (plan) => names[satelliteOf(plan, user)] ?? null);

    // A gap after each step keeps a handover from being drawn as a line between two satellites.
    const apart = (values) => values.flatMap((value, at) => (at % 2 ? [value, null] : [value]));
    const line = { mode: "lines", hoverinfo: "x+y", line: { color: BLUE, width: 2 } };
    const onSatellites = { ...line, x: apart(satellites.x), y: apart(satellites.y), line: { color: SLATE, width: 5 } };
    if (!radio) return [onSatellites];

    const rates = this.steps(solver, (plan) => (plan?.rates ? rateOf(wordAt(plan.rates, user, Uint16Array)) : 0));
    return [onSatellites, { ...line, ...rates, yaxis: "y2" }];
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
    await Plotly.react(plot, this.traces(user, solver), this.layout(outages), { responsive: true, displayModeBar: false });
    if (isNew) plot.on("plotly_click", ({ points: [point] }) => this.onPickTime(point.xaxis.d2c(point.x)));
  }
}
