// The map of one slot: Plotly draws the land and handles zoom, and a MapLayer draws what moves.
const FONT = { family: 'system-ui, -apple-system, "Segoe UI", sans-serif', size: 12, color: "#566370" };
const OUT_OF_VIEW = -2;
const UNSERVED = -1;

const bytes = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0)).buffer;
const floats = (text) => new Float32Array(bytes(text));
const withGaps = (values) => Array.from(values, (value) => (Number.isNaN(value) ? null : value));

class BeamMap {
  constructor(element, data) {
    this.element = element;
    this.map = data.map;
    this.colours = data.colours;
    const { box, pole, world, land, graticule, labels } = this.map;
    const lines = (points) => ({ x: withGaps(floats(points.x)), y: withGaps(floats(points.y)), mode: "lines", hoverinfo: "skip" });
    this.ground = [{ ...lines(land), fill: "toself", fillcolor: "#f1eee6", line: { color: "#b5b0a3", width: 0.7 } }];
    if (pole) {
      this.ground.push({ ...lines(graticule), line: { color: "#c9d9e6", width: 0.8 } });
      this.ground.push({ x: labels.map((label) => label[0]), y: labels.map((label) => label[1]), text: labels.map((label) => label[2]), mode: "text", textfont: { size: 10 }, hoverinfo: "skip" });
    }
    const [west, east, south, north] = box;
    const pad = world ? 3 : 0.07 * Math.max(east - west, north - south) + 0.8;
    const axis = { visible: !pole, gridcolor: "#dbe7f0", zeroline: false, ticksuffix: "°" };
    const stretch = pole || world ? 1 : 1 / Math.max(Math.cos((south + north) / 2 * RADIAN), 0.2);
    // Where the map is large enough to meet a pole, it is cut to fit, since its axis must not run on.
    const large = !pole && Math.max(east - west, north - south) > 60;
    this.layout = {
      margin: { l: pole ? 2 : 38, r: 2, t: 2, b: pole ? 2 : 22 }, font: FONT, plot_bgcolor: "#eaf3f9", showlegend: false,
      dragmode: "pan", hovermode: false,
      xaxis: { ...axis, range: world ? [-180, 180] : [west - pad, east + pad], labelalias: BeamMap.wrappedLabels(), ...(world && { constrain: "domain" }) },
      yaxis: {
        ...axis, range: pole ? [south - pad, north + pad] : world ? [-90, 90] : [Math.max(south - pad, -90), Math.min(north + pad, 90)],
        scaleanchor: "x", scaleratio: stretch, ...(large && { constrain: "domain" }),
      },
    };
  }

  // The twin of View.points in geometry/views.py. A line keeps the longitudes that it has.
  project(lon, lat) {
    const { pole, middle } = this.map;
    const [away, turn] = [90 - pole * lat, (lon - middle) * RADIAN];
    return pole ? [away * Math.sin(turn), -pole * away * Math.cos(turn)] : [lon, lat];
  }

  cellsOf(solver) {
    const { origin, side, cells, users, availability } = this.map.density;
    const places = new Uint16Array(bytes(cells));
    this.cells ??= Array.from(floats(users), (count, at) => ({ at, users: count, x: origin[0] + side * places[2 * at], y: origin[1] + side * places[2 * at + 1] })).sort((a, b) => a.users - b.users);
    return { all: this.cells, side, availability: new Uint8Array(bytes(availability[solver])) };
  }

  // Past the antimeridian the axis runs on, and its labels start again.
  static wrappedLabels() {
    const labels = {};
    for (let tenths = 1801; tenths <= 3600; tenths++) {
      labels[`${tenths / 10}°`] = `−${(3600 - tenths) / 10}°`;
      labels[`−${tenths / 10}°`] = `${(3600 - tenths) / 10}°`;
    }
    return labels;
  }

  static byId(plan) {
    return plan && (plan.byId ??= new Map(plan.satellites.map((satellite) => [satellite[0], satellite])));
  }

  beamsOf(plan) {
    const values = floats(plan.beams);
    const beams = [];
    for (let at = 0; at < values.length; at += 6) {
      const [index, number, users, lat, lon, broken] = values.subarray(at, at + 6);
      const satellite = plan.satellites[index];
      const colour = (number + (Number(satellite[0]) || 0)) % this.colours.beams.length;
      const owner = plan.satellites.length > 1 ? ` of ${this.map.names[satellite[0]]}` : "";
      const label = `beam ${number}${owner}, ${users} user${users === 1 ? "" : "s"}${broken ? ", breaks within the slot" : ""}`;
      const points = values.length > 6 * 600 ? 16 : 40;
      const ring = footprint(earthFixed(...satellite.slice(1)), lat, nearLongitude(lon, this.map.middle), this.map.halfAngle, points);
      beams.push({ ring: ring.slice(0, this.map.pole ? points + 1 : undefined).map((point) => this.project(...point)), broken, colour, label });
    }
    return beams;
  }

  usersOf(frame, plan, beams, solver) {
    const availabilities = new Uint8Array(bytes(this.map.availability[solver]));
    const links = new Uint8Array(bytes(plan?.links ?? ""));
    const places = floats(frame.places ?? this.map.places);
    const seats = plan && new Int16Array(bytes(plan.seats));
    return this.map.ids.map((id, user) => {
      const seat = seats ? seats[user] : OUT_OF_VIEW;
      const detail = seat === OUT_OF_VIEW ? "out of view, or dropped" : seat === UNSERVED ? "unserved" : beams[seat].label;
      const [x, y] = this.project(nearLongitude(places[2 * user + 1], this.map.middle), places[2 * user]);
      const [sinr, share, cause] = links.subarray(3 * user, 3 * user + 3);
      const radio = [sinr < NO_VALUE && `SINR ${sinrDb(sinr).toFixed(1)} dB`, share < NO_VALUE && `${share / 2}% of its demand`, CAUSES[cause] && `limited by ${CAUSES[cause]}`];
      return { x, y, seat, sinr, share, cause, availability: availabilities[user], colour: beams[seat]?.colour, name: id, detail: [detail, ...radio].filter(Boolean).join("; ") };
    }).filter((user) => !Number.isNaN(user.y));
  }

  // The present satellites, each with its track for as long as it serves users without a break.
  satellitesOf(index, solver) {
    const { frames, middle, names } = this.map;
    const present = frames[index].plans[solver]?.satellites ?? [];
    const tracked = present.length <= 100;
    return present.map(([id, lat, lon, altKm]) => {
      const [past, future] = [-1, 1].map((step) => {
        const track = [[nearLongitude(lon, middle), lat]];
        for (let at = index + step; tracked && frames[at] && Math.abs(frames[at].time - frames[at - step].time) <= 600e3; at += step) {
          const found = BeamMap.byId(frames[at].plans[solver])?.get(id);
          if (!found) break;
          track.push([nearLongitude(found[2], track.at(-1)[0]), found[1]]);
        }
        return track;
      });
      const [x, y] = this.project(...past[0]);
      return { x, y, track: [...past.reverse(), ...future].map((point) => this.project(...point)), name: names[id], detail: `satellite at ${altKm.toFixed(0)} km` };
    });
  }

  async draw(index, solver, colouring) {
    if (!this.layer) {
      const modeBarButtons = [["zoomIn2d", "zoomOut2d", "resetScale2d"]];
      const options = { responsive: true, scrollZoom: true, displaylogo: false, displayModeBar: true, doubleClick: "reset", modeBarButtons };
      await Plotly.newPlot(this.element, this.ground, this.layout, options);
      this.layer = new MapLayer(this.element, this.colours);
    }
    const frame = this.map.frames[index];
    const plan = frame.plans[solver];
    const beams = plan ? this.beamsOf(plan) : [];
    this.layer.show({ beams, colouring, cells: colouring.cell && this.cellsOf(solver), users: this.usersOf(frame, plan, beams, solver), satellites: this.satellitesOf(index, solver) });
  }
}
