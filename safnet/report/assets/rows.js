// Every node's radio over time, a row for each. Where rows are thinner than a pixel, they share one.

const [ROW_PX, MOST_ROWS_PX, REACH_PX] = [18, 360, 8];

class NodeRows {
  constructor(run, window, onPick) {
    Object.assign(this, { run, window, onPick, canvas: $("rows"), picture: element("canvas") });
    Object.assign(this, { top: 0, count: run.ids.length });
    const rowPx = clamp(Math.floor(MOST_ROWS_PX / this.count), 1, ROW_PX);
    this.height = rowPx >= 4 ? rowPx * this.count : MOST_ROWS_PX;
    this.canvas.style.height = `${this.height + AXIS_PX}px`;
    steer(this.canvas, null, this);
    new IntersectionObserver((seen) => seen.at(-1).isIntersecting && this.reveal()).observe(this.canvas);
    const factors = { in: 2, out: 0.5, fit: 0 };
    for (const button of $("rows-zoom").children) button.onclick = () => this.zoomNodes(factors[button.dataset.zoom]);
    $("rows-zoom").parentElement.hidden = rowPx === ROW_PX;
  }

  /** The page opens sooner because this picture waits to be seen. */
  reveal() {
    this.isRevealed = true;
    this.window.onMove();
  }

  get rowPx() {
    return this.height / this.count;
  }

  get first() {
    return Math.round(this.top);
  }

  /** A node's [top, bottom], or false if it is out of view. */
  bandOf(node) {
    const top = (node - this.first) * this.rowPx;
    return node >= this.first && node < this.first + this.count && [top, top + this.rowPx];
  }

  scroll(top) {
    this.top = clamp(top, 0, this.run.ids.length - this.count);
  }

  zoomNodes(factor) {
    this.count = clamp(Math.round(this.count / factor), Math.ceil(this.height / ROW_PX), this.run.ids.length);
    this.scroll(this.node - this.count / 2);
    this.window.onMove();
  }

  fit() {
    this.zoomNodes(0);
    this.window.fit();
  }

  zoom(factor, x) {
    this.window.zoom(factor, x, this.node);
  }

  pan(right, down) {
    this.scroll(this.top - down / this.rowPx);
    this.window.pan(right);
  }

  isMessage = (row) => this.window.schedule.spells.isSending(row) && this.window.schedule.spells.purpose(row) === PROTOCOL;

  arrow(right, down) {
    if (down) return this.onPick(clamp(this.node + down, 0, this.run.ids.length - 1), null);
    const { playhead, schedule } = this.window;
    const slot = playhead ?? -1;
    const side = right > 0 ? [slot + 1, schedule.slots] : [0, slot];
    const spot = schedule.spells.nearest(this.node, right > 0 ? slot + 1 : slot, side, this.isMessage);
    if (spot) this.onPick(this.node, spot);
  }

  /** The nearest message within reach; else whatever the node under the pointer does there. */
  tap(x, y) {
    const { window, rowPx } = this;
    const nodeAt = (at) => this.first + clamp(Math.floor(at / rowPx), 0, this.count - 1);
    const [slot, under] = [window.slotAt(x), nodeAt(y)];
    const near = [Math.floor(window.slotAt(x - REACH_PX)), Math.ceil(window.slotAt(x + REACH_PX))];
    const nearest = (node, counts) => window.schedule.spells.nearest(node, slot, near, counts);
    const reachPx = Math.max(REACH_PX - rowPx, 0);
    let best = { node: under, spot: nearest(under, () => true), px: Infinity };
    for (let node = nodeAt(y - reachPx); node <= nodeAt(y + reachPx); node++) {
      const spot = nearest(node, this.isMessage);
      const px = spot && Math.hypot(spot.distance * window.slotPx, (node - under) * rowPx);
      if (spot && px < best.px) best = { node, spot, px };
    }
    this.onPick(best.node, x < LABELS_PX ? null : best.spot);
  }

  show(node, spot) {
    const { window, height } = this;
    if (node !== this.node && !this.bandOf(node)) this.scroll(node - this.count / 2);
    this.node = node;
    const overhead = overheadOf(this.run, window.schedule);
    $("overhead").replaceChildren(...(overhead ? [element("i", "overhead"), `overhead: ${overhead}`] : []));
    const { pen, width } = surface(this.canvas);
    if (!pen.canvas.width || !this.isRevealed) return;
    this.renewPicture(pen.canvas);
    pen.drawImage(this.picture, 0, 0, width, height + AXIS_PX);
    drawGaps(pen, window, (other) => this.bandOf(other));
    this.drawNames(pen);
    drawAxis(pen, window, height);
    if (spot) this.drawSpot(pen, spot);
  }

  /** The spells are drawn again only when the view has changed, not in each frame of playback. */
  renewPicture({ width, height }) {
    const { window, count } = this;
    const view = String([window.schedule.name, window.from, window.span, this.first, count, width, colour("wash")]);
    if (view === this.view) return;
    this.view = view;
    const pen = Object.assign(this.picture, { width, height }).getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = this.canvas.getContext("2d").font;
    const { until } = window.schedule.spells;
    Object.assign(pen, { textBaseline: "middle", strokeStyle: colour("line") });
    pen.strokeRect(LABELS_PX - 0.5, 0.5, window.widthPx, this.height - 1);
    drawOutages(pen, window, (node) => this.bandOf(node), this.height);
    const bands = this.rowPx >= 4 ? count : this.height;
    const raster = new Raster(window, bands);
    for (let row = 0; row < count; row++) {
      const first = Math.floor((row * bands) / count);
      const after = Math.max(Math.floor(((row + 1) * bands) / count), first + 1);
      for (let band = first; band < after; band++) raster.add(this.first + row, () => band, true, Math.min(bands / count, 1));
    }
    const inset = Math.floor(this.height / bands / 4);
    raster.paint(pen, this.height / bands, [inset, inset, Math.min(inset, 1)].map((it) => [it, it]));
    drawLeftOut(pen, window, until.scheduler, [0, this.height], "overhead is left out of this page");
    drawLeftOut(pen, window, until.protocol, [24, this.height], "messages are left out of this page");
  }

  drawNames(pen) {
    const yOf = (node) => clamp((node - this.first + 0.5) * this.rowPx, 6, this.height - 6);
    const name = (node, style) => label(pen, this.run.ids[node], LABELS_PX - 10, yOf(node), "right", style);
    const every = this.rowPx >= 14 ? 1 : roundUp(28 / this.rowPx);
    const band = this.bandOf(this.node);
    for (let node = Math.ceil(this.first / every) * every; node < this.first + this.count; node += every) {
      if (!band || Math.abs(yOf(node) - yOf(this.node)) >= 12) name(node, colour("muted"));
    }
    if (!band) return;
    name(this.node, colour("ink"));
    line(pen, colour("ink"), 4, [[LABELS_PX - 4, band[0] - 1], [LABELS_PX - 4, band[1] + 1]]);
  }

  /** Rings around a message and those who heard it. */
  drawSpot(pen, { slot, node, sure = [], perhaps = [] }) {
    const [from, to] = this.window.slots;
    if (slot < from || slot >= to) return;
    const ring = (other, width, radius) => {
      const band = this.bandOf(other);
      if (band) drawShape(pen, ["ring", colour("ink"), 1, width], [this.window.xOf(slot + 0.5), (band[0] + band[1]) / 2], radius);
    };
    for (const other of [...sure, ...perhaps]) ring(other, 1, 3);
    ring(node, 2, 7);
  }
}
