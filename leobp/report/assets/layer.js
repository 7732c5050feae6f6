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
    this.x = (lon) => (lon - west) / (east - west) * area.width;
    this.y = (lat) => (north - lat) / (north - south) * area.height;
    Object.assign(this.canvas.style, { left: `${area.left - box.left}px`, top: `${area.top - box.top}px`, width: `${area.width}px`, height: `${area.height}px` });
    Object.assign(this.canvas, { width: area.width * devicePixelRatio, height: area.height * devicePixelRatio });
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  paint(ranges = {}) {
    if (!this.scene) return;
    const pen = this.fit(ranges);
    const { beams, users, satellites } = this.scene;
    const trace = (line) => line.forEach(([lon, lat], at) => pen[at ? "lineTo" : "moveTo"](this.x(lon), this.y(lat)));
    const draw = (items, shape, { fill, stroke, width = 1, dash = [] }) => {
      Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
      pen.setLineDash(dash);
      for (const item of items) {
        pen.beginPath();
        shape(item, this.x(item.lon), this.y(item.lat));
        if (fill) pen.fill();
        if (stroke) pen.stroke();
      }
    };
    const radius = users.length > 1000 ? 1.9 : 2.9;
    const disc = (_, x, y) => pen.arc(x, y, radius, 0, 2 * Math.PI);
    const outline = (beam) => trace(beam.ring);
    const lines = (steps) => (_, x, y) => steps.forEach(([move, dx, dy]) => pen[move ? "moveTo" : "lineTo"](x + dx, y + dy));
    const cross = lines([[1, -4, -4], [0, 4, 4], [1, -4, 4], [0, 4, -4]]);
    const size = satellites.length > 100 ? 1.6 : satellites.length > 10 ? 5 : 8;
    const tint = beams.length > 120 ? "0d" : "1f";

    draw(users.filter((user) => user.seat === OUT_OF_VIEW), disc, { fill: "#b4bcc4" });
    this.colours.beams.forEach((colour, index) => {
      draw(beams.filter((beam) => beam.colour === index), outline, { fill: colour + tint, stroke: `${colour}a0`, width: 0.8 });
    });
    draw(beams.filter((beam) => beam.broken), outline, { stroke: this.colours.alert, dash: [4, 3] });
    this.colours.beams.forEach((fill, index) => draw(users.filter((user) => user.colour === index), disc, { fill }));
    const unserved = users.filter((user) => user.seat === UNSERVED);
    draw(unserved, cross, { stroke: "#fff", width: 4.5 });
    draw(unserved, cross, { stroke: this.colours.alert, width: 2 });
    draw(satellites, (satellite) => trace(satellite.track), { stroke: "#566370", dash: [2, 3] });
    draw(satellites, lines([[1, 0, -size], [0, size, 0], [0, 0, size], [0, -size, 0], [0, 0, -size]]), { fill: "#1c2530", stroke: size > 2 && "#fff" });
  }

  hover(event) {
    const area = this.canvas.getBoundingClientRect();
    const [x, y] = [event.clientX - area.left, event.clientY - area.top];
    let [nearest, reach] = [null, 14];
    for (const mark of [...this.scene.satellites, ...this.scene.users]) {
      const distance = Math.hypot(this.x(mark.lon) - x, this.y(mark.lat) - y);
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
