// What the timelines show beside radios: events, faults and repairs, and where the page has no record.

const MARK_LANE_PX = 20;

const outageWord = ({ kind }) => ({ join: "not joined", "link-down": "link down", interference: "interference" })[kind] ?? "dead";

/** When a fault struck, was planned for, and ended. */
function momentsOf({ kind, from, until, mended }) {
  const repairs = [mended && { ...mended, word: "new plan" }, until && { ...until, word: { join: "joined", interference: "over" }[kind] ?? "back" }];
  const struck = kind === "join" ? [] : [{ ...from, look: LOOKS.fault() }];
  return [...struck, ...repairs.filter(Boolean).map((it) => ({ ...it, look: LOOKS.repair() }))];
}

/** A tint for each time that a node is dead or cut off. `bandOf(node)` is its [top, bottom], if it is shown. */
function drawOutages(pen, window, bandOf, bottom) {
  const tint = (node, { from, until }, style, word) => {
    const [band, left, right] = [bandOf(node), window.xOf(from.slot), window.xOf(until?.slot ?? Infinity)];
    if (!band || right <= left) return;
    pen.fillStyle = style;
    pen.fillRect(left, band[0], Math.max(right - left, 1), Math.max(band[1] - band[0], 1));
    if (band[1] - band[0] >= 12 && right - left > 70) label(pen, word, right - 6, Math.max(band[1] - 11, (band[0] + band[1]) / 2), "right", ink);
  };
  const [ink, good, cutOff, dead] = ["ink", "good", "cut-off", "dead"].map(colour);
  for (const fault of window.film.faults) for (const node of fault.cutOff) tint(node, fault, cutOff, "cut off");
  for (const fault of window.film.faults) {
    if (fault.isDown) tint(fault.node, fault, dead, outageWord(fault));
    const x = fault.mended && window.shows(fault.mended.slot) && window.xOf(fault.mended.slot);
    if (x) line(pen, good, 1.5, [[x, 0], [x, bottom]], [4, 3]);
  }
}

/** Stripes from `slot` on, so that what the page lacks is not taken for a silent radio. */
function drawLeftOut(pen, window, slot, [top, bottom], words) {
  const [left, right] = [window.xOf(slot ?? Infinity), window.xOf(Infinity)];
  if (right <= left) return;
  pen.save();
  pen.beginPath();
  pen.rect(left, top, right - left, bottom - top);
  pen.clip();
  const style = colour("link");
  for (let x = left - (bottom - top); x < right; x += 9) line(pen, style, 1, [[x, bottom], [x + bottom - top, top]]);
  pen.restore();
  const [width, y] = [pen.measureText(words).width + 12, Math.min(top + 14, (top + bottom) / 2)];
  if (width > right - left) return;
  pen.fillStyle = colour("card");
  pen.fillRect(left + 4, y - 8, width, 16);
  label(pen, words, left + 10, y, "left", colour("ink"));
}

/** Dots where a board's record was lost. */
function drawGaps(pen, window, bandOf) {
  for (const [node, start, end] of window.schedule.gaps) {
    if (!bandOf(node) || end <= window.from || start >= window.from + window.span) continue;
    const [left, right, [top, bottom]] = [window.xOf(start), window.xOf(end), bandOf(node)];
    for (let x = left; x <= right; x += 4) line(pen, colour("bad"), 1, [[x, top], [x, bottom]], [1, 3]);
    if (right - left > 70) label(pen, "no record", (left + right) / 2, (top + bottom) / 2, "center", colour("ink"));
  }
}

/** The lanes over the timelines. A click goes to the nearest event. */
class MarkLanes {
  constructor(window, onEvent) {
    Object.assign(this, { window, canvas: $("marks") });
    this.canvas.onclick = ({ offsetX }) => {
      const { events } = window.film;
      const distances = events.map((it) => (window.shows(it.from) ? Math.abs(window.xOf(it.from) - offsetX) : Infinity));
      if (smallest(distances) < 12) onEvent(events[distances.indexOf(smallest(distances))]);
    };
  }

  show() {
    const { events, faults } = this.window.film;
    const lanes = [events.length && "events", faults.length && "faults"].filter(Boolean);
    this.canvas.style.height = `${lanes.length * MARK_LANE_PX}px`;
    const { pen } = surface(this.canvas);
    const yOf = (lane) => (lanes.indexOf(lane) + 0.5) * MARK_LANE_PX;
    for (const lane of lanes) label(pen, lane, 0, yOf(lane));
    this.drawEvents(pen, yOf("events"));
    this.drawFaults(pen, yOf("faults"));
  }

  drawEvents(pen, y) {
    const [ink, muted, bad] = ["ink", "muted", "bad"].map(colour);
    for (const event of this.window.film.events.filter((it) => this.window.shows(it.from))) {
      const [x, reach] = [this.window.xOf(event.from), fallsShort(event) ? 8 : event.isReport ? 2 : 5];
      line(pen, fallsShort(event) ? bad : event.isReport ? muted : ink, 1.5, [[x, y - reach], [x, y + reach]]);
    }
  }

  /** A word stands after a mark if there is room before the next. */
  drawFaults(pen, y) {
    const { window } = this;
    const moments = window.film.faults.flatMap((fault) => momentsOf(fault).map((it) => ({ word: `${fault.node === undefined ? "Every node" : `Node ${window.run.ids[fault.node]}`} ${fault.deed}`, ...it })));
    let [free, end] = [LABELS_PX, window.xOf(Infinity)];
    const shown = moments.filter((it) => window.shows(it.slot)).sort((a, b) => a.slot - b.slot);
    // A repair often follows within a pixel, and then steps aside.
    const xs = shown.map(({ slot }) => (free = 12 + clamp(free, window.xOf(slot), Math.min(window.xOf(slot) + 12, end - 6))) - 12);
    shown.forEach(({ look, word }, at) => {
      const width = pen.measureText(word).width + 18;
      drawShape(pen, look, [xs[at], y], 4);
      if (look[0] === "cross" && xs[at] - width > (at ? xs[at - 1] + 70 : LABELS_PX)) label(pen, word, xs[at] - 9, y, "right", look[1]);
      else if (xs[at] + width < (xs[at + 1] ?? end)) label(pen, word, xs[at] + 9, y, "left", look[1]);
    });
  }
}
