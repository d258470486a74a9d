// Battery life or energy by rank of node, from the worst to the best, with a curve for each schedule.

const SPREAD_LABEL_PX = 18;
const LIFE_TICKS_DAYS = [1 / 1440, 1 / 24, 1, 10, 100, 365.25, 3652.5, 36525];

function spreadCurves(run, column) {
  // Where they tie, a baseline is drawn first, and the first is broad enough to show from under the lead.
  const schedules = [...run.schedules].reverse();
  if (column === "battery_life_days") {
    const lives = ({ nodes }) => nodes[column].filter((it) => it !== null).sort((a, b) => a - b);
    return schedules.map((it) => ({ name: it.name, title: it.title, values: lives(it) })).filter((it) => it.values.length);
  }
  const curves = schedules.map(({ name, title, spread }) => ({ name, title, values: spread.energy.toReversed() }));
  const { psychic } = run.schedules[0].spread;
  if (psychic) curves.push({ name: "psychic", title: "psychic", values: psychic.toReversed(), dashes: [2, 3] });
  // An older folder may have only a schedule's worst node.
  for (const { name, title, most } of run.workedOut) curves.push({ name, title, values: [most], dashes: [7, 4] });
  return curves;
}

/** Round values that span the curves, as [value, words]. */
function spreadTicks(curves, isLife) {
  const ends = curves.flatMap(({ values }) => [values[0], values.at(-1)]);
  const all = isLife ? LIFE_TICKS_DAYS : Array.from({ length: 17 }, (_, power) => 10 ** power);
  const low = clamp(all.findLastIndex((it) => it <= smallest(ends)), 0, all.length - 2);
  const high = Math.max(firstWhere(0, all.length - 1, (at) => all[at] >= largest(ends)), low + 1);
  const words = isLife ? ["1 min", "1 hour", "1 day", "10 days", "100 days", "1 year", "10 years", "100 years"] : all.map(whole);
  return all.map((value, at) => [value, words[at]]).slice(low, high + 1);
}

function showSpread(run) {
  const column = $("spread-measure").value;
  const [curves, { show, isLessWorse }] = [spreadCurves(run, column), MEASURES[column]];
  const rows = curves.map(({ title, values }) => {
    const ranks = [0, (values.length - 1) >> 1, values.length - 1];
    return tableRow(title, ...ranks.map((at, nth) => cell(nth && values.length === 1 && !isLessWorse ? "unknown" : show(values[at]))));
  });
  $("spread-table").replaceChildren(...rows.reverse());
  $("spread-worst").textContent = isLessWorse ? "first to die" : "worst node";
  drawSpread(run, curves, spreadTicks(curves, isLessWorse));
}

function drawSpread(run, curves, ticks) {
  const { pen, width, height } = surface($("spread"));
  const widest = (texts) => largest(texts.map((text) => pen.measureText(text).width));
  const [left, right] = [widest(ticks.map(([, words]) => words)) + 10, width - widest(curves.map((it) => it.title)) - 14];
  const [top, bottom, low, high] = [14, height - 26, ticks[0][0], ticks.at(-1)[0]];
  const yOf = (value) => bottom - (Math.log(clamp(value, low, high) / low) / Math.log(high / low)) * (bottom - top);

  for (const [value, words] of ticks) {
    line(pen, colour("line"), 1, [[left, yOf(value)], [right, yOf(value)]]);
    label(pen, words, left - 8, yOf(value), "right");
  }
  label(pen, $("spread-worst").textContent, left, height - 8);
  if (right - left > 240) label(pen, "median node", (left + right) / 2, height - 8, "center");
  label(pen, "best node", right, height - 8, "right");

  for (const { name, values, dashes } of curves) {
    const points = values.length > 1 ? values : [values[0], values[0]];
    const xOf = (at) => left + (at / (points.length - 1)) * (right - left);
    line(pen, colour(name), name === run.schedules[1]?.name ? 4 : 2.2, points.map((value, at) => [xOf(at), yOf(value)]), dashes);
  }
  let labelY = top - SPREAD_LABEL_PX;
  curves.toSorted((a, b) => b.values.at(-1) - a.values.at(-1)).forEach(({ name, title, values }, rank) => {
    labelY = clamp(yOf(values.at(-1)), labelY + SPREAD_LABEL_PX, bottom - (curves.length - 1 - rank) * SPREAD_LABEL_PX);
    line(pen, colour(name), 1, [[right, yOf(values.at(-1))], [right + 9, labelY]]);
    label(pen, title, right + 12, labelY, "left", colour("ink"));
  });
}
