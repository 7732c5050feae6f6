// The map of one slot: Plotly draws the land and handles zoom, and a MapLayer draws what moves.
const NUMBERS_OF_A_BEAM = 6;
const MOST_FINE_OUTLINES = 600;
const LONGEST_TRACK_STEP_MS = 600e3;

function userDetail({ seat, sinr, share, cause }, beams) {
  const parts = [];
  if (seat === OUT_OF_VIEW) parts.push("out of view, or dropped");
  else if (seat === UNSERVED) parts.push("unserved");
  else parts.push(beams[seat].label);

  if (isKnown(sinr)) parts.push(`SINR ${sinrDb(sinr).toFixed(1)} dB`);
  if (isKnown(share)) parts.push(`${share / 2}% of its demand`);
  if (CAUSES[cause]) parts.push(`limited by ${CAUSES[cause]}`);
  return parts.join("; ");
}

function satelliteIn(plan, id) {
  if (!plan) return undefined;
  plan.byId ??= new Map(plan.satellites.map((satellite) => [satellite[0], satellite]));
  return plan.byId.get(id);
}

class BeamMap {
  constructor(plot, data, onPickUser) {
    this.onPickUser = onPickUser;
    this.plot = plot;
    this.map = data.map;
    this.colours = data.colours;
  }

  // The twin of View.points in geometry/views.py. A line keeps the longitudes that it has.
  project([lon, lat]) {
    const { pole, middle } = this.map;
    if (!pole) return [lon, lat];

    const fromPole = 90 - pole * lat;
    const turn = (lon - middle) * RADIAN;
    return [fromPole * Math.sin(turn), -pole * fromPole * Math.cos(turn)];
  }

  cellsOf(solver) {
    const { origin, side, cells, users, availability } = this.map.density;
    if (!this.cells) {
      const places = new Uint16Array(bytes(cells).buffer);
      this.cells = Array.from(floats(users), (count, index) => ({
        index,
        users: count,
        x: origin[0] + side * places[2 * index],
        y: origin[1] + side * places[2 * index + 1],
      }));
      this.cells.sort((a, b) => a.users - b.users);  // the fullest lie on top
    }
    return { all: this.cells, side, availability: bytes(availability[solver]) };
  }

  beamsOf(plan) {
    const values = floats(plan.beams);
    const points = values.length / NUMBERS_OF_A_BEAM > MOST_FINE_OUTLINES ? 16 : 40;

    const beams = [];
    for (let at = 0; at < values.length; at += NUMBERS_OF_A_BEAM) {
      const [host, number, users, lat, lon, broken] = values.subarray(at, at + NUMBERS_OF_A_BEAM);
      const [id, ...position] = plan.satellites[host];

      const nearLon = nearLongitude(lon, this.map.middle);
      let ring = footprint(earthFixed(...position), lat, nearLon, this.map.halfAngle, points);
      if (this.map.pole) ring = ring.slice(0, points + 1);  // seen from above, it needs no way around the pole

      let label = `beam ${number}`;
      if (plan.satellites.length > 1) label += ` of ${this.map.names[id]}`;
      label += users === 1 ? ", 1 user" : `, ${users} users`;
      if (broken) label += ", breaks within the slot";

      const colour = beamColour(this.colours, id, number);
      beams.push({ ring: ring.map((point) => this.project(point)), broken, colour, label });
    }
    return beams;
  }

  usersOf(frame, plan, beams, solver) {
    const availability = bytes(this.map.availability[solver]);
    const links = bytes(plan?.links ?? "");
    const places = floats(frame.places ?? this.map.places);
    const seats = plan && new Int16Array(bytes(plan.seats).buffer);

    const users = this.map.ids.map((name, index) => {
      const [lat, lon] = places.subarray(2 * index, 2 * index + 2);
      const [x, y] = this.project([nearLongitude(lon, this.map.middle), lat]);
      const [sinr, share, cause] = links.subarray(3 * index, 3 * index + 3);
      const seat = seats ? seats[index] : OUT_OF_VIEW;

      const user = { index, name, x, y, seat, sinr, share, cause, availability: availability[index] };
      return { ...user, colour: beams[seat]?.colour, detail: userDetail(user, beams) };
    });
    return users.filter((user) => !Number.isNaN(user.y));  // a moving user may be absent
  }

  // From `start` on, through the frames before (step -1) or after (1), for as long as the satellite serves users.
  trackOf(id, start, index, step, solver) {
    const { frames } = this.map;
    const track = [start];
    for (let at = index + step; frames[at]; at += step) {
      const satellite = satelliteIn(frames[at].plans[solver], id);
      if (!satellite || Math.abs(frames[at].time - frames[at - step].time) > LONGEST_TRACK_STEP_MS) break;

      const [, lat, lon] = satellite;
      track.push([nearLongitude(lon, track.at(-1)[0]), lat]);
    }
    return track;
  }

  satellitesOf(index, solver) {
    const present = this.map.frames[index].plans[solver]?.satellites ?? [];
    return present.map(([id, lat, lon, altKm]) => {
      const here = [nearLongitude(lon, this.map.middle), lat];
      let track = [];
      if (present.length <= MANY_SATELLITES) {
        const past = this.trackOf(id, here, index, -1, solver).reverse();
        const future = this.trackOf(id, here, index, 1, solver);
        track = [...past, ...future].map((point) => this.project(point));
      }

      const [x, y] = this.project(here);
      return { x, y, track, name: this.map.names[id], detail: `satellite at ${altKm.toFixed(0)} km` };
    });
  }

  async drawGround() {
    await Plotly.newPlot(this.plot, groundTraces(this.map), mapLayout(this.map), {
      responsive: true,
      scrollZoom: true,
      doubleClick: "reset",
      displaylogo: false,
      displayModeBar: true,
      modeBarButtons: [["zoomIn2d", "zoomOut2d", "resetScale2d"]],
    });
    this.layer = new MapLayer(this.plot, this.colours, this.onPickUser);
  }

  async draw(index, solver, colouring, chosenUser) {
    if (!this.layer) await this.drawGround();

    const frame = this.map.frames[index];
    const plan = frame.plans[solver];
    const beams = plan ? this.beamsOf(plan) : [];
    this.layer.show({
      ...backhaulOf(this.map, plan, (point) => this.project(point)),
      beams,
      colouring,
      chosenUser,
      cells: colouring.cell && this.cellsOf(solver),
      users: this.usersOf(frame, plan, beams, solver),
      satellites: this.satellitesOf(index, solver),
    });
  }
}
