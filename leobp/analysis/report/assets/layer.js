// Footprints, users and satellites on a canvas that follows the axes of the plot below it.
// As SVG, thousands of marks take ten times as long to draw, and WebGL is not everywhere.

// Past these numbers, marks are drawn smaller or fainter.
const MANY_USERS = 1000;
const MANY_UNSERVED = 200;
const MANY_BEAMS = 120;
const MANY_LINKS = 300;
const MANY_SATELLITES = 100;
const CLOSE_PIXELS_PER_DEGREE = 6;
const HOVER_PIXELS = 14;
const CLICK_PIXELS = 4;

class MapLayer {
  constructor(plot, colours, onPickUser) {
    this.plot = plot;
    this.colours = colours;
    this.canvas = plot.parentNode.querySelector("canvas");
    this.pen = this.canvas.getContext("2d");
    this.tip = element("tip");

    plot.on("plotly_afterplot", () => this.paint());
    plot.on("plotly_relayout", () => this.paint());
    plot.on("plotly_relayouting", (ranges) => this.paint(ranges));
    plot.addEventListener("pointermove", (event) => this.hover(event));
    plot.addEventListener("pointerdown", (event) => this.hover(event));
    this.watchClicks(onPickUser);
    plot.addEventListener("mouseleave", () => this.leave());
  }

  // While a button is down, Plotly covers the page, so the plot never sees it come up.
  watchClicks(onPickUser) {
    this.plot.addEventListener("pointerdown", (down) => {
      if (!down.target.closest(".draglayer")) return;
      const ifInPlace = (up) => {
        const isADrag = Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) > CLICK_PIXELS;
        const area = this.canvas.getBoundingClientRect();
        const user = this.nearestMark(up.clientX - area.left, up.clientY - area.top, this.scene.users);
        if (user && !isADrag) onPickUser(user.index);
      };
      addEventListener("pointerup", ifInPlace, { once: true });
    });
  }

  show(scene) {
    this.scene = scene;
    this.paint();
    if (this.pointer) this.hover(this.pointer);  // the label must tell of the new slot
  }

  // Clear the canvas, and lay it over the plot. During a drag, the plot reports its ranges before its layout has them.
  fit(ranges) {
    const area = plotArea(this.plot);
    const ends = (axis) => [0, 1].map((end) => ranges[`${axis}.range[${end}]`] ?? this.plot.layout[axis].range[end]);
    const [west, east] = ends("xaxis");
    const [south, north] = ends("yaxis");

    // From the map's coordinates to pixels.
    this.x = (x) => (x - west) / (east - west) * area.width;
    this.y = (y) => (north - y) / (north - south) * area.height;
    this.pixelsPerDegree = this.x(1) - this.x(0);

    for (const [name, pixels] of Object.entries(area)) this.canvas.style[name] = `${pixels}px`;
    this.canvas.width = area.width * devicePixelRatio;
    this.canvas.height = area.height * devicePixelRatio;
    this.pen.scale(devicePixelRatio, devicePixelRatio);
  }

  // `shape` traces one item, and gets its place in pixels.
  draw(items, shape, { fill, stroke, width = 1, dash = [] }) {
    Object.assign(this.pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
    this.pen.setLineDash(dash);
    for (const item of items) {
      this.pen.beginPath();
      shape(item, this.x(item.x), this.y(item.y));
      if (fill) this.pen.fill();
      if (stroke) this.pen.stroke();
    }
  }

  // On a path that is still empty, the first `lineTo` only moves the pen.
  trace(line) {
    for (const [x, y] of line) this.pen.lineTo(this.x(x), this.y(y));
  }

  paintSatellites(satellites) {
    const areMany = satellites.length > MANY_SATELLITES;
    let size = satellites.length > 10 ? 5 : 8;
    if (areMany) size = Math.min(0.25 * this.pixelsPerDegree, 4);

    const diamond = (_, x, y) => {
      for (const [right, down] of [[0, -1], [1, 0], [0, 1], [-1, 0], [0, -1]]) {
        this.pen.lineTo(x + right * size, y + down * size);
      }
    };
    this.draw(satellites, (satellite) => this.trace(satellite.track), { stroke: SLATE, dash: [2, 3] });
    this.draw(satellites, diamond, areMany ? { fill: "#1c253080" } : { fill: "#1c2530", stroke: "#fff" });
  }

  paintCells(cells, colouring) {
    const width = Math.max(this.x(cells.side) - this.x(0), 1);
    const height = Math.max(this.y(0) - this.y(cells.side), 1);
    for (const cell of cells.all) {
      this.pen.fillStyle = colouring.cell(cell.users, cells.availability[cell.index]);
      this.pen.fillRect(this.x(cell.x), this.y(cell.y) - height, width, height);
    }
  }

  paintBeams(beams, colouring) {
    const outline = (beam) => this.trace(beam.ring);
    const opacity = beams.length > MANY_BEAMS ? "0d" : "1f";
    const faint = { stroke: "#56637040", width: 0.6 };

    this.colours.beams.forEach((colour, index) => {
      const style = colouring.beams ? { fill: colour + opacity, stroke: `${colour}a0`, width: 0.8 } : faint;
      this.draw(beams.filter((beam) => beam.colour === index), outline, style);
    });
    if (colouring.beams && this.pixelsPerDegree > CLOSE_PIXELS_PER_DEGREE) {
      this.draw(beams.filter((beam) => beam.broken), outline, { stroke: this.colours.alert, dash: [4, 3] });
    }
  }

  paintUsers(users, colouring) {
    let radius = 2.9;
    if (users.length > MANY_USERS) radius = this.pixelsPerDegree < CLOSE_PIXELS_PER_DEGREE ? 1.2 : 1.9;
    const disc = (_, x, y) => this.pen.arc(x, y, radius, 0, 2 * Math.PI);

    // Those who fare worst come last, and so lie on top.
    const fills = users.map(colouring.user);
    const bestFirst = [...RAMP].reverse();
    for (const fill of new Set([GREY, ...bestFirst, ...fills])) {
      this.draw(users.filter((_, user) => fills[user] === fill), disc, { fill });
    }
  }

  paintUnserved(unserved) {
    const areMany = unserved.length > MANY_UNSERVED;
    const arm = areMany ? 2 : 4;
    const cross = (_, x, y) => {
      this.pen.moveTo(x - arm, y - arm);
      this.pen.lineTo(x + arm, y + arm);
      this.pen.moveTo(x - arm, y + arm);
      this.pen.lineTo(x + arm, y - arm);
    };
    if (!areMany) this.draw(unserved, cross, { stroke: "#fff", width: 4.5 });
    this.draw(unserved, cross, { stroke: this.colours.alert, width: areMany ? 0.8 : 2 });
  }

  paintBackhaul(links, gateways) {
    const width = links.length > MANY_LINKS ? 0.8 : 1.8;
    for (const link of links) {
      this.draw([link], () => this.trace(link.line), { stroke: link.colour, width, dash: link.isFeeder ? [5, 2] : [] });
    }

    const size = this.pixelsPerDegree < CLOSE_PIXELS_PER_DEGREE ? 3.5 : 6;
    const triangle = (_, x, y) => {
      for (const [right, down] of [[0, -1.1], [1, 0.7], [-1, 0.7], [0, -1.1]]) {
        this.pen.lineTo(x + right * size, y + down * size);
      }
    };
    for (const gateway of gateways) this.draw([gateway], triangle, { fill: gateway.colour, stroke: "#1c2530" });
  }

  paint(ranges = {}) {
    if (!this.scene) return;
    this.fit(ranges);
    const { beams, users, satellites, colouring, cells, links, gateways } = this.scene;

    const wouldHideUsers = satellites.length > MANY_SATELLITES;
    if (wouldHideUsers) this.paintSatellites(satellites);
    if (cells) {
      this.paintCells(cells, colouring);
    } else {
      this.paintBeams(beams, colouring);
      this.paintUsers(users, colouring);
      this.paintUnserved(users.filter((user) => user.seat === UNSERVED));
    }
    this.paintBackhaul(links, gateways);
    if (!wouldHideUsers) this.paintSatellites(satellites);

    const chosen = users.filter((user) => user.index === this.scene.chosenUser);
    this.draw(chosen, (_, x, y) => this.pen.arc(x, y, 9, 0, 2 * Math.PI), { stroke: "#1c2530", width: 2.5 });
  }

  nearestMark(x, y, marks) {
    let nearest = null;
    let reach = HOVER_PIXELS;
    for (const mark of marks) {
      const distance = Math.hypot(this.x(mark.x) - x, this.y(mark.y) - y);
      if (distance < reach) {
        nearest = mark;
        reach = distance;
      }
    }
    return nearest;
  }

  leave() {
    this.pointer = null;
    this.tip.hidden = true;
  }

  hover(event) {
    this.pointer = { clientX: event.clientX, clientY: event.clientY };
    const area = this.canvas.getBoundingClientRect();
    const x = event.clientX - area.left;
    const y = event.clientY - area.top;
    const mark = this.nearestMark(x, y, [...this.scene.gateways, ...this.scene.satellites, ...this.scene.users]);
    this.tip.hidden = !mark;
    if (!mark) return;

    this.tip.firstChild.textContent = mark.name;
    this.tip.lastChild.textContent = mark.detail;
    const left = x > area.width / 2 ? x - this.tip.offsetWidth - 10 : x + 14;  // towards the middle
    this.tip.style.left = `${this.canvas.offsetLeft + left}px`;
    this.tip.style.top = `${this.canvas.offsetTop + y + 12}px`;
  }
}
