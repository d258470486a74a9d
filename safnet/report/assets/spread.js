// Energy by rank of node, a curve for each schedule, named where it ends.

const SPREAD_LABEL_PX = 32;

function spreadCurves(run) {
  // Where they tie, a baseline is drawn first, and the first is broad enough to show from under the lead.
  const curves = [...run.schedules].reverse().map(({ name, title, spread }) => ({ name, title, values: spread.energy }));
  const { psychic } = run.schedules[0].spread;
  if (psychic) curves.push({ name: "psychic", title: "psychic", values: psychic, dashes: [2, 3] });
  // An older folder may have only a schedule's worst node.
  for (const { name, title, most } of run.workedOut) curves.push({ name, title, values: [most, most], dashes: [7, 4] });
  return curves.sort((a, b) => b.values.at(-1) - a.values.at(-1));
}

function drawSpread(run) {
  const { pen, width, height } = surface($("spread"));
  const curves = spreadCurves(run);
  const power = (value) => Math.log10(Math.max(value, 1));
  const low = Math.floor(power(smallest(curves.map(({ values }) => values[0]))));
  const high = Math.max(Math.ceil(power(curves[0].values.at(-1))), low + 1);
  const left = pen.measureText(whole(10 ** high)).width + 10;
  const right = width - pen.measureText(`worst ${whole(10 ** high)}`).width - 14;
  const [top, bottom] = [14, height - 26];
  const yOf = (value) => bottom - ((power(value) - low) / (high - low)) * (bottom - top);

  for (let exponent = low; exponent <= high; exponent++) {
    const y = yOf(10 ** exponent);
    line(pen, colour("line"), 1, [[left, y], [right, y]]);
    label(pen, whole(10 ** exponent), left - 8, y, "right");
  }
  label(pen, "least", left, height - 8);
  if (right - left > 160) label(pen, "median node", (left + right) / 2, height - 8, "center");
  label(pen, "most", right, height - 8, "right");

  let labelY = top - SPREAD_LABEL_PX;
  curves.forEach(({ name, title, values, dashes }, rank) => {
    const xOf = (at) => left + (at / (values.length - 1)) * (right - left);
    line(pen, colour(name), name === run.schedules[1]?.name ? 4 : 2.2, values.map((value, at) => [xOf(at), yOf(value)]), dashes);
    const lowest = bottom - (curves.length - 1 - rank) * SPREAD_LABEL_PX;
    labelY = clamp(yOf(values.at(-1)), labelY + SPREAD_LABEL_PX, lowest);
    line(pen, colour(name), 1, [[right, yOf(values.at(-1))], [right + 9, labelY - 6]]);
    label(pen, title, right + 12, labelY - 6, "left", colour("ink"));
    label(pen, `worst ${whole(values.at(-1))}`, right + 12, labelY + 8);
  });
}
