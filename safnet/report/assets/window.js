// The stretch of time that both timelines show.

const LABELS_PX = 64;
const FEWEST_SLOTS = 16;

class TimeWindow {
  constructor(run, onMove) {
    Object.assign(this, { run, onMove });
  }

  get slotPx() {
    return this.widthPx / this.span;
  }

  /** The whole slots that are in view, as [from, to]. */
  get slots() {
    return [Math.floor(this.from), Math.ceil(this.from + this.span)];
  }

  xOf(slot) {
    return LABELS_PX + clamp((slot - this.from) * this.slotPx, 0, this.widthPx);
  }

  shows(slot) {
    return slot + 1 > this.from && slot < this.from + this.span;
  }

  slotAt(x) {
    return this.from + Math.max(x - LABELS_PX, 0) / this.slotPx;
  }

  /** Keep a playhead that has moved in view. */
  follow(playhead) {
    if (playhead !== null && playhead !== this.playhead && !this.shows(playhead)) this.place(playhead - this.span / 4);
    Object.assign(this, { playhead, widthPx: Math.max($("timeline").clientWidth - LABELS_PX, 1) });
    $("window").textContent = this.caption();
  }

  place(from) {
    this.from = clamp(from, 0, this.schedule.slots - this.span);
  }

  /** Without redrawing. */
  frame(film, from, span) {
    Object.assign(this, { film, schedule: film.schedule });
    this.span = Math.max(clamp(span, FEWEST_SLOTS, film.schedule.slots), 1);
    this.place(from);
  }

  look(from, span) {
    this.frame(this.film, from, span);
    this.onMove();
  }

  fit() {
    this.look(0, this.schedule.slots);
  }

  pan(right) {
    this.look(this.from - right / this.slotPx, this.span);
  }

  zoom(factor, x, node) {
    const about = x === undefined ? this.focus(node) : this.slotAt(x);
    const span = clamp(this.span / factor, FEWEST_SLOTS, this.schedule.slots);
    const share = x === undefined ? 0.5 : (about - this.from) / this.span;
    this.look(about - share * span, span);
  }

  /** Most of a timeline is empty, so buttons and keys zoom in on the playhead, or on a node's spell. */
  focus(node) {
    const [[from, to], middle] = [this.slots, this.from + this.span / 2];
    if (this.playhead !== null && this.playhead >= from && this.playhead < to) return this.playhead;
    return this.schedule.spells.nearest(node, middle, this.slots, () => true)?.slot ?? middle;
  }

  caption() {
    const [[from, to], { slotSeconds }] = [this.slots, this.schedule];
    const slots = `slots ${whole(from)} to ${whole(to - 1)}`;
    return this.run.isFinished ? `${duration(this.span * slotSeconds)} from ${clock(from * slotSeconds, 3)}: ${slots}` : slots;
  }
}
