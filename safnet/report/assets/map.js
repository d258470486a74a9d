// The map. A layer says how each node looks; this file knows where it is.

const MAP_MARGIN_PX = 24;
const SHORTEST_LINK_PX = 7;
/** Marks that look the same on the map, the slider and the timelines. */
const LOOKS = {
  fault: () => ["cross", colour("bad"), 1, 2],
  cutOff: () => ["dot", colour("cut-off"), 1.5],
  repair: () => ["tick", colour("good"), 1, 2],
  missed: () => ["square", colour("bad"), 1.1],
};

class FieldMap {
  constructor(run, onChoose) {
    Object.assign(this, { run, onChoose, canvas: $("map") });
    this.extent = [largest(run.x) || 1, largest(run.y) || 1];
    this.spacing = this.usualSpacing();
    this.canvas.style.aspectRatio = clamp(this.extent[0] / this.extent[1], 0.8, 4);
    this.reset();
    steer(this.canvas, $("map-zoom"), this);
  }

  /** The median distance to the nearest linked node, or less if the field is crowded. */
  usualSpacing() {
    const { x, y, links: [ones, others] } = this.run;
    const nearest = new Float64Array(x.length).fill(Infinity);
    ones.forEach((one, at) => {
      const length = Math.hypot(x[one] - x[others[at]], y[one] - y[others[at]]) || Infinity;
      for (const end of [one, others[at]]) nearest[end] = Math.min(nearest[end], length);
    });
    const [width, height] = this.extent;
    const ifEven = Math.max(Math.sqrt((width * height) / x.length), largest(this.extent) / x.length);
    return Math.min(nearest.sort()[x.length >> 1], ifEven);
  }

  /** Pixels to a unit of the field. */
  get scale() {
    const room = [this.canvas.clientWidth, this.canvas.clientHeight];
    const fits = room.map((pixels, axis) => (pixels - 2 * MAP_MARGIN_PX) / this.extent[axis]);
    return this.magnification * Math.max(smallest(fits), 1e-9);
  }

  /** A function from a node to its pixel. */
  projection() {
    const { scale, centre, run, canvas } = this;
    const [middleX, middleY] = [canvas.clientWidth / 2, canvas.clientHeight / 2];
    return (node) => [
      middleX + (run.x[node] - centre[0]) * scale,
      middleY - (run.y[node] - centre[1]) * scale,
    ];
  }

  reset() {
    this.magnification = 1;
    this.centre = this.extent.map((length) => length / 2);
  }

  fit() {
    this.reset();
    this.draw();
  }

  zoom(factor, ...about) {
    if (this.magnification * factor <= 1) return this.fit();
    factor = Math.min(factor, 4096 / this.magnification);
    const [x, y] = about.length ? about : this.projection()(this.chosen);
    this.magnification *= factor;
    const { clientWidth, clientHeight } = this.canvas;
    this.pan((clientWidth / 2 - x) * (factor - 1), (clientHeight / 2 - y) * (factor - 1));
  }

  pan(right, down) {
    if (this.magnification === 1) return;
    const moved = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    this.centre = moved.map((value, axis) => clamp(value, 0, this.extent[axis]));
    this.draw();
  }

  tap(x, y) {
    this.chooseCheapest(([nodeX, nodeY]) => Math.hypot(nodeX - x, nodeY - y));
  }

  arrow(right, down) {
    const [fromX, fromY] = this.projection()(this.chosen);
    this.chooseCheapest(([x, y]) => {
      const ahead = (x - fromX) * right + (y - fromY) * down;
      return ahead > 0 ? ahead + 3 * Math.abs((x - fromX) * down + (y - fromY) * right) : Infinity;
    });
  }

  chooseCheapest(costOf) {
    const pixel = this.projection();
    const costs = this.run.ids.map((_, node) => costOf(pixel(node)));
    const least = smallest(costs);
    if (least < Infinity) this.onChoose(costs.indexOf(least));
  }

  show(layer, chosen, mains) {
    const [x, y] = this.projection()(chosen);
    const isInView = x >= 0 && y >= 0 && x <= this.canvas.clientWidth && y <= this.canvas.clientHeight;
    if (chosen !== this.chosen && !isInView) this.centre = [this.run.x[chosen], this.run.y[chosen]];
    Object.assign(this, { layer, chosen, mains });
    this.draw();
  }

  draw() {
    const { pen, width, height } = surface(this.canvas);
    const pixel = this.projection();
    const spacingPx = this.spacing * this.scale;
    // Nodes along a road overlap at any size, and should then make a line that is easy to see.
    const least = clamp(Math.sqrt((width * height) / this.run.ids.length) / 5, 1.5, 3);
    const radius = clamp(0.36 * spacingPx, least, 8);
    const cutOff = new Set((this.layer.faults ?? []).flatMap((it) => (it.lasts ? it.cutOff : [])));
    const halo = LOOKS.cutOff();
    for (const node of cutOff) drawShape(pen, halo, pixel(node), radius + 1.5);
    if (spacingPx >= SHORTEST_LINK_PX) this.drawLinks(pen, pixel);
    for (const node of this.layer.order) drawShape(pen, this.layer.look(node), pixel(node), radius);
    this.drawMarks(pen, pixel, radius);
    if (this.run.metresPerUnit) this.drawScale(pen, height - 6);
  }

  drawLinks(pen, pixel) {
    const [ones, others] = this.run.links;
    const style = colour("link");
    ones.forEach((one, at) => {
      if (this.layer.joins?.(one, others[at]) === false) return;
      line(pen, style, 1, [pixel(one), pixel(others[at])]);
    });
  }

  drawMarks(pen, pixel, radius) {
    const at = (id) => pixel(this.run.placeOf.get(id));
    const ink = colour("ink");
    for (const id of this.run.boards) drawShape(pen, ["square", ink, 1], at(id), radius + 3);
    this.mains.forEach((isOnMains, node) => isOnMains && drawShape(pen, ["plug", ink, 1], pixel(node), radius + 1));
    if (this.run.sink !== null) drawShape(pen, ["triangle", ink, 1, 2], at(this.run.sink), radius + 3);
    this.drawFaults(pen, pixel, radius);
    const missed = LOOKS.missed();
    for (const node of nodesIn(this.run, this.layer.event?.missed ?? "")) drawShape(pen, missed, pixel(node), radius + 1);
    drawShape(pen, ["ring", ink, 1, 2], pixel(this.chosen), radius + 6);
  }

  drawFaults(pen, pixel, radius) {
    const [bad, card, repair] = [colour("bad"), colour("card"), LOOKS.repair()];
    for (const { node, peer, lasts, isBack, isMended } of this.layer.faults ?? []) {
      if (node === undefined) continue;
      const ends = [pixel(node), pixel(peer ?? node)];
      const [x, y] = [0, 1].map((axis) => (ends[0][axis] + ends[1][axis]) / 2);
      const reach = clamp(radius * (peer === undefined ? 1 : 0.6), 4, 7);
      if (lasts) {
        line(pen, bad, 2, ends, [3, 3]);
        drawShape(pen, ["cross", card, 1, reach * 0.8], [x, y], reach);
        drawShape(pen, ["cross", bad, 1, reach * 0.4], [x, y], reach);
      }
      if (isBack || isMended) drawShape(pen, repair, [x + reach + 6, y - reach - 8], 5);
    }
  }

  drawScale(pen, y) {
    const metresPerPx = this.run.metresPerUnit / this.scale;
    const metres = roundUp(35 * metresPerPx);
    const end = 1 + metres / metresPerPx;
    line(pen, colour("muted"), 1, [[1, y - 3], [1, y + 1], [end, y + 1], [end, y - 3]]);
    label(pen, metres < 1000 ? `${number(metres)} m` : `${number(metres / 1000)} km`, end + 6, y);
  }
}

function drawShape(pen, [shape, style, size, width = 1.5], [x, y], radius) {
  const r = radius * size;
  pen.beginPath();
  if (shape === "square") pen.rect(x - r, y - r, 2 * r, 2 * r);
  else if (shape === "diamond") [[r, 0], [0, r], [-r, 0], [0, -r]].forEach(([u, v]) => pen.lineTo(x + u, y + v));
  else if (shape === "triangle") {
    [[0, -1.8], [1.56, 0.9], [-1.56, 0.9]].forEach(([u, v]) => pen.lineTo(x + u * r, y + v * r));
    pen.closePath();
  } else if (shape === "plug") {
    pen.arc(x, y, r, 0, 2 * Math.PI);
    [-0.45 * r, 0.45 * r].forEach((u) => (pen.moveTo(x + u, y - 0.9 * r), pen.lineTo(x + u, y - 1.2 * r - 4)));
  } else if (shape === "tick") [[-1, 0], [-0.3, 0.8], [1.1, -1]].forEach(([u, v]) => pen.lineTo(x + u * r, y + v * r));
  else if (shape === "cross") [r, -r].forEach((v) => (pen.moveTo(x - r, y - v), pen.lineTo(x + r, y + v)));
  else pen.arc(x, y, r, 0, 2 * Math.PI);
  if (shape === "dot" || shape === "diamond") {
    pen.fillStyle = style;
    pen.fill();
  } else {
    pen.strokeStyle = style;
    pen.lineWidth = width;
    pen.stroke();
  }
}
