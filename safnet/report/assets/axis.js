// The axis under a timeline, and the playhead across it.

const AXIS_PX = 22;
const TICK_SECONDS = [15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200];

/** A round time of at least `seconds` from tick to tick, and the words for a tick. */
function timeTicks(seconds) {
  if (seconds > TICK_SECONDS.at(-1)) return [86400 * roundUp(Math.max(seconds / 86400, 1)), (it) => `${whole(it / 86400)} d`];
  const every = seconds <= 10 ? roundUp(Math.max(seconds, 0.001)) : TICK_SECONDS.find((it) => it >= seconds);
  return [every, (it) => clock(it, Math.max(Math.ceil(-Math.log10(every) - 1e-9), 0))];
}

function drawAxis(pen, window, bottom) {
  const perSlot = window.run.isFinished ? window.schedule.slotSeconds : 1;
  const ticksFor = (px) => {
    const least = Math.max(px / window.slotPx, 1) * perSlot;
    return window.run.isFinished ? timeTicks(least) : [roundUp(least), whole];
  };
  const labelPx = pen.measureText(ticksFor(40)[1]((window.from + window.span) * perSlot)).width;
  const [every, words] = ticksFor(labelPx + 20);
  label(pen, window.run.isFinished ? "time" : "slot", 0, bottom + 13);
  for (let tick = Math.ceil((window.from * perSlot) / every); ; tick++) {
    const [x, text] = [window.xOf((tick * every) / perSlot), words(tick * every)];
    if (!(x < LABELS_PX + window.widthPx - labelPx / 2)) break;
    line(pen, colour("muted"), 1, [[x, bottom], [x, bottom + 4]]);
    if (x - pen.measureText(text).width / 2 > 30) label(pen, text, x, bottom + 13, "center");
  }
  if (window.playhead !== null && window.shows(window.playhead)) {
    const x = window.xOf(window.playhead);
    line(pen, colour("ink"), 1, [[x, 0], [x, bottom]]);
  }
}
