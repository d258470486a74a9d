// One node's radio over time, with a lane for each purpose.

const [LANE_PX, LABELS_PX, AXIS_PX] = [26, 64, 22];
const FEWEST_SLOTS = 16;

class Timeline {
  constructor(run, onSeek) {
    Object.assign(this, { run, onSeek, canvas: $("timeline") });
    steer(this.canvas, $("timeline-zoom"), this);
  }

  get slotPx() {
    return (this.canvas.clientWidth - LABELS_PX) / this.span;
  }

  show(schedule, node, playhead) {
    if (schedule !== this.schedule) {
      Object.assign(this, { from: 0, span: schedule.slots, lanes: purposesOf(this.run, schedule) });
      this.canvas.style.height = `${this.lanes.length * LANE_PX + AXIS_PX}px`;
    }
    const isInView = playhead >= this.from && playhead < this.from + this.span;
    const follows = playhead !== null && playhead !== this.playhead && !isInView;
    Object.assign(this, { schedule, node, playhead });
    $("timeline-title").textContent = `${nodeTitle(this.run, node)} over time`;
    this.look(follows ? playhead - this.span / 4 : this.from, this.span);
  }

  look(from, span) {
    this.span = span;
    this.from = clamp(from, 0, this.schedule.slots - span);
    this.draw();
  }

  fit() {
    this.look(0, this.schedule.slots);
  }

  zoom(factor, x) {
    const about = x === undefined ? this.focus() : this.slotAt(x);
    const span = clamp(this.span / factor, FEWEST_SLOTS, this.schedule.slots);
    const share = x === undefined ? 0.5 : (about - this.from) / this.span;
    this.look(about - share * span, span);
  }

  /** Most of a timeline is empty, so buttons and keys zoom in on the spell nearest the middle. */
  focus() {
    const { spells } = this.schedule;
    const middle = this.from + this.span / 2;
    let nearest = Infinity;
    spells.each(this.node, this.from, this.from + this.span, (row) => {
      if (Math.abs(spells.starts[row] - middle) < Math.abs(nearest - middle)) nearest = spells.starts[row];
    });
    return nearest >= this.from && nearest < Infinity ? nearest : middle;
  }

  pan(right) {
    this.look(this.from - right / this.slotPx, this.span);
  }

  arrow(right, down) {
    if (down) this.zoom(down < 0 ? 2 : 0.5);
    else this.look(this.from + (right * this.span) / 4, this.span);
  }

  tap(x) {
    this.onSeek(this.schedule.stepAt(this.slotAt(x)));
  }

  slotAt(x) {
    return this.from + Math.max(x - LABELS_PX, 0) / this.slotPx;
  }

  draw() {
    const { pen, width, height } = surface(this.canvas);
    const { from, span, slotPx } = this;
    const xOf = (slot) => clamp(LABELS_PX + (slot - from) * slotPx, LABELS_PX, width);
    this.lanes.forEach((code, lane) => this.drawLane(pen, code, lane * LANE_PX, xOf));
    this.drawGaps(pen, height - AXIS_PX, xOf);
    for (const isSending of [false, true]) this.drawSpells(pen, isSending, xOf);
    this.drawAxis(pen, height - AXIS_PX, width, xOf);
    if (this.playhead !== null && this.playhead >= from && this.playhead < from + span) {
      const x = xOf(this.playhead);
      line(pen, colour("ink"), 1, [[x, 0], [x, height - AXIS_PX]]);
    }
    $("window").textContent = this.caption();
  }

  caption() {
    const { from, span, slotPx, schedule } = this;
    const [first, last] = [Math.floor(from), Math.ceil(from + span) - 1];
    let text = `Slots ${whole(first)} to ${whole(last)}`;
    if (this.run.isFinished) {
      const steps = [first, last].map((slot) => whole(schedule.stepAt(slot)));
      text += steps[0] === steps[1] ? `, step ${steps[0]}` : `, steps ${steps.join(" to ")}`;
      text += `: ${duration(span * schedule.slotSeconds)}`;
    }
    return slotPx < 1 ? `${text}. Short spells look wider than they are.` : `${text}.`;
  }

  drawGaps(pen, bottom, xOf) {
    for (const [node, start, end] of this.schedule.gaps) {
      if (node !== this.node || end <= this.from || start >= this.from + this.span) continue;
      const [left, right] = [xOf(start), xOf(end)];
      for (let x = left; x <= right; x += 4) line(pen, colour("bad"), 1, [[x, 0], [x, bottom]], [1, 3]);
      if (right - left > 70) label(pen, "no record", (left + right) / 2, bottom / 2, "center", colour("ink"));
    }
  }

  drawLane(pen, code, top, xOf) {
    const { until } = this.schedule.spells;
    const isKey = this.run.keyNodes.includes(this.run.ids[this.node]);
    const kept = code === PROTOCOL ? until.protocol : isKey ? until.key : until.scheduler;
    const [end, edge, middle] = [xOf(kept ?? Infinity), xOf(Infinity), top + LANE_PX / 2];
    label(pen, purposeTitle(this.run.purposes[code]), 0, middle);
    pen.fillStyle = colour("wash");
    pen.fillRect(LABELS_PX, top + 2, end - LABELS_PX, LANE_PX - 4);
    if (edge - end > 140) label(pen, "left out of this page", (end + edge) / 2, middle, "center");
  }

  drawSpells(pen, isSending, xOf) {
    const { from, span, slotPx, schedule: { spells } } = this;
    const inset = isSending ? 2 : 7;
    pen.fillStyle = colour(isSending ? "sends" : "listens");
    spells.each(this.node, from, from + span, (row) => {
      if (spells.isSending(row) !== isSending) return;
      const top = this.lanes.indexOf(spells.purpose(row)) * LANE_PX + inset;
      const [start, end, stride] = [spells.starts[row], spells.end(row), spells.strides[row]];
      const block = (first, next, gap) =>
        pen.fillRect(Math.floor(xOf(first)), top, Math.max(xOf(next) - xOf(first) - gap, 1), LANE_PX - 2 * inset);
      if (stride * slotPx < 5) {
        pen.globalAlpha = stride > 1 ? 0.55 : 1;
        return block(start, end, 0);
      }
      pen.globalAlpha = 1;
      const skipped = Math.max(Math.ceil((Math.floor(from) - start) / stride), 0);
      for (let slot = start + skipped * stride; slot < Math.min(end, from + span); slot += stride) {
        block(slot, slot + 1, 1);
      }
    });
    pen.globalAlpha = 1;
  }

  drawAxis(pen, top, width, xOf) {
    const labelPx = pen.measureText(whole(this.from + this.span)).width;
    const every = roundUp(Math.max((labelPx + 40) / this.slotPx, 1));
    label(pen, "slot", 0, top + 13);
    for (let slot = Math.ceil(this.from / every) * every; xOf(slot) < width - labelPx / 2; slot += every) {
      line(pen, colour("muted"), 1, [[xOf(slot), top], [xOf(slot), top + 4]]);
      label(pen, whole(slot), xOf(slot), top + 13, "center");
    }
  }
}
