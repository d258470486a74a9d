// One node's radio over time, with a lane for each purpose.

const [LANE_PX, LANE_TITLE_PX] = [38, 20];

class Lanes {
  constructor(run, window, onSeek) {
    Object.assign(this, { run, window, onSeek, canvas: $("timeline") });
    steer(this.canvas, $("timeline-zoom"), this);
  }

  fit() {
    this.window.fit();
  }

  zoom(factor, x) {
    this.window.zoom(factor, x, this.node);
  }

  pan(right) {
    this.window.pan(right);
  }

  arrow(right, down) {
    if (down) this.zoom(down < 0 ? 2 : 0.5);
    else this.pan((-right * this.window.widthPx) / 4);
  }

  tap(x) {
    this.onSeek(this.window.slotAt(x));
  }

  show(node) {
    const { window } = this;
    Object.assign(this, { node, lanes: purposesOf(this.run, window.schedule) });
    $("timeline-title").textContent = `${nodeTitle(this.run, node)} over time`;
    const bottom = this.lanes.length * LANE_PX;
    this.canvas.style.height = `${bottom + AXIS_PX}px`;
    const { pen } = surface(this.canvas);
    const bandOf = (other) => other === node && [0, bottom];
    drawOutages(pen, window, bandOf, bottom);
    const titles = this.lanes.map((code, lane) => this.drawLane(pen, code, lane * LANE_PX));
    this.canvas.replaceChildren(titles.join(". ")); // for screen readers
    drawGaps(pen, window, bandOf);
    const raster = new Raster(window, this.lanes.length);
    raster.add(node, (purpose) => this.lanes.indexOf(purpose), false);
    raster.paint(pen, LANE_PX, PLANES.map(() => [LANE_TITLE_PX, 2]));
    drawAxis(pen, window, bottom);
  }

  /** Gives its title. */
  drawLane(pen, code, top) {
    const { run, window } = this;
    const { until } = window.schedule.spells;
    const isKey = run.keyNodes.includes(run.ids[this.node]);
    const kept = code === PROTOCOL ? until.protocol : isKey ? until.key : until.scheduler;
    const band = [top + LANE_TITLE_PX, top + LANE_PX - 2];
    const [from, to] = [window.slots[0], Math.min(window.slots[1], kept ?? Infinity)];
    const part = to < window.slots[1] ? "the part shown" : "this time";
    const share = to > from ? `: on for ${percent(this.slotsOn(code, from, to) / (to - from))} of ${part}` : "";
    const title = purposeTitle(run, window.schedule, code) + share;
    label(pen, title, LABELS_PX, top + LANE_TITLE_PX / 2 + 1);
    Object.assign(pen, { strokeStyle: colour("line"), lineWidth: 1 });
    pen.strokeRect(LABELS_PX - 0.5, band[0] - 0.5, window.widthPx, band[1] - band[0] + 1);
    drawLeftOut(pen, window, kept, band, "left out of this page");
    return title;
  }

  slotsOn(code, from, to) {
    const { spells } = this.window.schedule;
    const before = (row, slot) => clamp(Math.ceil((slot - spells.starts[row]) / spells.strides[row]), 0, spells.slots[row]);
    let slots = 0;
    spells.each(this.node, from, to, (row) => (slots += spells.purpose(row) === code ? before(row, to) - before(row, from) : 0));
    return slots;
  }
}
