// What every picture shares. Text reaches the page through `element` or a canvas, never as HTML.

const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);

/** The least of 1, 2, 5, 10, 20, ... times a power of ten that is at least `value`. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value);
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const button = (onclick, ...words) => Object.assign(element("button", "", ...words), { onclick });
const tableRow = (title, ...cells) => element("tr", "", element("th", "", title), ...cells);
const cell = (...children) => element("td", "", ...children);

function barCell(share, style) {
  const bar = element("i");
  Object.assign(bar.style, { width: `${100 * share}%`, background: `var(--${style}, var(--other))` });
  return element("td", "track", bar);
}

function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim() || colour("other");
}

/** A cleared context in CSS pixels, with the canvas's size. */
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `12px ${getComputedStyle(canvas).fontFamily}`;
  pen.textBaseline = "middle";
  return { pen, width, height };
}

function line(pen, style, width, points, dashes = []) {
  Object.assign(pen, { strokeStyle: style, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
  pen.setLineDash([]);
}

function label(pen, text, x, y, align = "left", style = colour("muted")) {
  Object.assign(pen, { fillStyle: style, textAlign: align });
  pen.fillText(text, x, y);
}

/** Let mouse, finger, keys and buttons call a view's zoom, pan, fit, tap and arrow. */
function steer(canvas, buttons, view) {
  const zooms = { in: () => view.zoom(2), out: () => view.zoom(0.5), fit: () => view.fit() };
  const keys = {
    "+": zooms.in, "=": zooms.in, "-": zooms.out, 0: zooms.fit,
    ArrowLeft: () => view.arrow(-1, 0), ArrowRight: () => view.arrow(1, 0),
    ArrowUp: () => view.arrow(0, -1), ArrowDown: () => view.arrow(0, 1),
  };
  for (const button of buttons?.children ?? []) button.onclick = zooms[button.dataset.zoom];
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
  canvas.ondblclick = (event) => view.zoom(4, event.offsetX, event.offsetY);
  canvas.onwheel = (event) => {
    // The wheel scrolls the page, unless the reader has entered the picture or is pinching.
    if (!event.ctrlKey && document.activeElement !== canvas) return;
    event.preventDefault();
    view.zoom(2 ** clamp(-event.deltaY / 150, -1, 1), event.offsetX, event.offsetY);
  };
  followDrags(canvas, view);
}

function followDrags(canvas, view) {
  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { x: event.offsetX, y: event.offsetY, hasMoved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
    if (!drag || (!drag.hasMoved && Math.hypot(x - drag.x, y - drag.y) < 5)) return;
    view.pan(x - drag.x, y - drag.y);
    drag = { x, y, hasMoved: true };
  };
  canvas.onpointerup = (event) => {
    if (drag && !drag.hasMoved) view.tap(event.offsetX, event.offsetY);
    drag = null;
  };
  canvas.onpointercancel = () => (drag = null);
}
