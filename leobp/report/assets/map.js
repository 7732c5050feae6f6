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
    this.land = {
      x: withGaps(floats(this.map.land.lon)), y: withGaps(floats(this.map.land.lat)), mode: "lines", hoverinfo: "skip",
      fill: "toself", fillcolor: "#f1eee6", line: { color: "#b5b0a3", width: 0.7 },
    };
    const [west, east, south, north] = this.map.box;
    const pad = 0.07 * Math.max(east - west, north - south) + 0.8;
    const axis = { showgrid: true, gridcolor: "#dbe7f0", zeroline: false, ticksuffix: "°" };
    const stretch = 1 / Math.max(Math.cos((south + north) / 2 * RADIAN), 0.2);
    this.layout = {
      margin: { l: 38, r: 2, t: 2, b: 22 }, font: FONT, plot_bgcolor: "#eaf3f9", showlegend: false,
      dragmode: "pan", hovermode: false,
      xaxis: { ...axis, range: [west - pad, east + pad], labelalias: BeamMap.wrappedLabels() },
      yaxis: { ...axis, range: [south - pad, north + pad], scaleanchor: "x", scaleratio: stretch },
    };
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
      beams.push({ ring, broken, colour, label });
    }
    return beams;
  }

  usersOf(frame, plan, beams) {
    const places = floats(frame.places ?? this.map.places);
    const seats = plan && new Int16Array(bytes(plan.seats));
    return this.map.ids.map((id, user) => {
      const seat = seats ? seats[user] : OUT_OF_VIEW;
      const detail = seat === OUT_OF_VIEW ? "out of view, or dropped" : seat === UNSERVED ? "unserved" : beams[seat].label;
      return { lat: places[2 * user], lon: nearLongitude(places[2 * user + 1], this.map.middle), seat, colour: beams[seat]?.colour, name: id, detail };
    }).filter((user) => !Number.isNaN(user.lat));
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
      return { lat, lon: past[0][0], track: [...past.reverse(), ...future], name: names[id], detail: `satellite at ${altKm.toFixed(0)} km` };
    });
  }

  async draw(index, solver) {
    if (!this.layer) {
      const modeBarButtons = [["zoomIn2d", "zoomOut2d", "resetScale2d"]];
      const options = { responsive: true, scrollZoom: true, displaylogo: false, displayModeBar: true, doubleClick: "reset", modeBarButtons };
      await Plotly.newPlot(this.element, [this.land], this.layout, options);
      this.layer = new MapLayer(this.element, this.colours);
    }
    const frame = this.map.frames[index];
    const plan = frame.plans[solver];
    const beams = plan ? this.beamsOf(plan) : [];
    this.layer.show({ beams, users: this.usersOf(frame, plan, beams), satellites: this.satellitesOf(index, solver) });
  }
}
