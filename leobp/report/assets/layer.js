// Footprints, users and satellites on a canvas that follows the axes of the plot below it.
// As SVG, thousands of marks take ten times as long to draw, and WebGL is not everywhere.
class MapLayer {
  constructor(plot, colours) {
    this.plot = plot;
    this.colours = colours;
    this.canvas = plot.parentNode.querySelector("canvas");
    this.tip = document.getElementById("tip");
    plot.on("plotly_afterplot", () => this.paint());
    plot.on("plotly_relayout", () => this.paint());
    plot.on("plotly_relayouting", (ranges) => this.paint(ranges));
    for (const kind of ["pointermove", "pointerdown"]) plot.addEventListener(kind, (event) => this.hover(event));
    plot.addEventListener("mouseleave", () => { this.tip.hidden = true; });
  }

  show(scene) {
    this.scene = scene;
    this.paint();
  }

  // During a drag, the plot reports its ranges before its layout has them.
  fit(ranges) {
    const area = this.plot.querySelector(".nsewdrag").getBoundingClientRect();
    const box = this.plot.parentNode.getBoundingClientRect();
    const ends = (axis) => [0, 1].map((end) => ranges[`${axis}.range[${end}]`] ?? this.plot.layout[axis].range[end]);
    const [[west, east], [south, north]] = [ends("xaxis"), ends("yaxis")];
    this.x = (x) => (x - west) / (east - west) * area.width;
    this.y = (y) => (north - y) / (north - south) * area.height;
    Object.assign(this.canvas.style, { left: `${area.left - box.left}px`, top: `${area.top - box.top}px`, width: `${area.width}px`, height: `${area.height}px` });
    Object.assign(this.canvas, { width: area.width * devicePixelRatio, height: area.height * devicePixelRatio });
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  paint(ranges = {}) {
    if (!this.scene) return;
    const pen = this.fit(ranges);
    const { beams, users, satellites, colouring, cells } = this.scene;
    const trace = (line) => line.forEach(([x, y], at) => pen[at ? "lineTo" : "moveTo"](this.x(x), this.y(y)));
    const draw = (items, shape, { fill, stroke, width = 1, dash = [] }) => {
      Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
      pen.setLineDash(dash);
      for (const item of items) {
        pen.beginPath();
        shape(item, this.x(item.x), this.y(item.y));
        if (fill) pen.fill();
        if (stroke) pen.stroke();
      }
    };
    const pixelsPerDegree = this.x(1) - this.x(0);
    const radius = users.length > 1000 ? (pixelsPerDegree < 6 ? 1.2 : 1.9) : 2.9;
    const disc = (_, x, y) => pen.arc(x, y, radius, 0, 2 * Math.PI);
    const outline = (beam) => trace(beam.ring);
    const lines = (steps) => (_, x, y) => steps.forEach(([move, dx, dy]) => pen[move ? "moveTo" : "lineTo"](x + dx, y + dy));
    const arm = users.filter((user) => user.seat === UNSERVED).length > 200 ? 2 : 4;
    const cross = lines([[1, -arm, -arm], [0, arm, arm], [1, -arm, arm], [0, arm, -arm]]);
    const size = satellites.length > 100 ? Math.min(0.25 * pixelsPerDegree, 4) : satellites.length > 10 ? 5 : 8;
    const tint = beams.length > 120 ? "0d" : "1f";

    const diamond = lines([[1, 0, -size], [0, size, 0], [0, 0, size], [0, -size, 0], [0, 0, -size]]);
    const overhead = () => {
      draw(satellites, (satellite) => trace(satellite.track), { stroke: "#566370", dash: [2, 3] });
      draw(satellites, diamond, satellites.length > 100 ? { fill: "#1c253080" } : { fill: "#1c2530", stroke: "#fff" });
    };

    if (satellites.length > 100) overhead();  // so many would hide the users
    if (cells) {
      const [wide, high] = [this.x(cells.side) - this.x(0), this.y(0) - this.y(cells.side)].map((side) => Math.max(side, 1));
      for (const cell of cells.all) {
        pen.fillStyle = colouring.cell(cell.users, cells.availability[cell.at]);
        pen.fillRect(this.x(cell.x), this.y(cell.y) - high, wide, high);
      }
    } else {
      this.colours.beams.forEach((colour, index) => {
        const style = colouring.beams ? { fill: colour + tint, stroke: `${colour}a0`, width: 0.8 } : { stroke: "#56637040", width: 0.6 };
        draw(beams.filter((beam) => beam.colour === index), outline, style);
      });
      if (colouring.beams && pixelsPerDegree > 6) draw(beams.filter((beam) => beam.broken), outline, { stroke: this.colours.alert, dash: [4, 3] });
      const fills = users.map(colouring.user);
      for (const fill of new Set([GREY, ...[...RAMP].reverse(), ...fills])) draw(users.filter((_, at) => fills[at] === fill), disc, { fill });
      const unserved = users.filter((user) => user.seat === UNSERVED);
      if (unserved.length <= 200) draw(unserved, cross, { stroke: "#fff", width: 4.5 });
      draw(unserved, cross, { stroke: this.colours.alert, width: unserved.length > 200 ? 0.8 : 2 });
    }
    if (satellites.length <= 100) overhead();
  }

  hover(event) {
    const area = this.canvas.getBoundingClientRect();
    const [x, y] = [event.clientX - area.left, event.clientY - area.top];
    let [nearest, reach] = [null, 14];
    for (const mark of [...this.scene.satellites, ...this.scene.users]) {
      const distance = Math.hypot(this.x(mark.x) - x, this.y(mark.y) - y);
      if (distance < reach) [nearest, reach] = [mark, distance];
    }
    this.tip.hidden = !nearest;
    if (!nearest) return;
    this.tip.firstChild.textContent = nearest.name;
    this.tip.lastChild.textContent = nearest.detail;
    const left = x > area.width / 2 ? x - this.tip.offsetWidth - 10 : x + 14;
    Object.assign(this.tip.style, { left: `${this.canvas.offsetLeft + left}px`, top: `${this.canvas.offsetTop + y + 12}px` });
  }
}
