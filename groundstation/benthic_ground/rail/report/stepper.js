// Draws one traversal at a time. All text goes in by textContent, so it stays text.
"use strict";
const data = JSON.parse(document.getElementById("stepper-data").textContent);
const byId = (id) => document.getElementById(id);
const slider = byId("slider");
const NO_VALUE = 255;
const HEIGHT = 230, LEFT = 44, RIGHT = 14, TOP = 6, BOTTOM = 40;
const UNMEASURED = "#d5dde3", BED = "#8a7355", SURFACE = "#0072b2";

function ticks(low, high, most) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((size) => size * power >= rough);
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high + 1e-9; n++) {
    values.push(+(n * step).toPrecision(6));
  }
  return values;
}

function label(pen, text, x, y, align, colour = "#222") {
  pen.textAlign = align;
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

function drawSection(name, panel, index) {
  const flow = data.flow, canvas = byId(name), pen = canvas.getContext("2d");
  const full = canvas.clientWidth, sharp = Math.max(2, devicePixelRatio);
  canvas.width = sharp * full;
  canvas.height = sharp * HEIGHT;
  pen.scale(sharp, sharp);
  pen.font = "13px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const width = full - LEFT - RIGHT, height = HEIGHT - TOP - BOTTOM, [low, high] = flow.range_m;
  const x = (m) => LEFT + (width * Math.min(Math.max(m, 0), flow.span_m)) / flow.span_m;
  const y = (m) => TOP + (height * (high - Math.min(Math.max(m, low), high))) / (high - low);
  const points = flow.bed_m.length, step = flow.span_m / (points - 1);
  const heights = flow.heights_m[index], half = flow.sizes_m[index] / 2, level = flow.levels_m[index];
  pen.fillStyle = UNMEASURED;
  pen.fillRect(LEFT, y(level ?? high), width, y(low) - y(level ?? high));
  heights.forEach((centre, cell) => {
    for (let point = 0; point < points; point++) {
      const code = panel.bytes.charCodeAt((index * heights.length + cell) * points + point);
      if (code === NO_VALUE) continue;
      const middle = centre + (flow.lifts_m?.[index][point] ?? 0);
      const left = x((point - 0.5) * step), top = y(middle + half);
      pen.fillStyle = panel.colours[code];
      pen.fillRect(left, top, x((point + 0.5) * step) - left + 0.5, y(middle - half) - top + 0.5);
    }
  });
  pen.beginPath();
  flow.bed_m.forEach((m, point) => pen.lineTo(x(point * step), y(m)));
  pen.lineTo(LEFT + width, y(low));
  pen.lineTo(LEFT, y(low));
  pen.fillStyle = BED;
  pen.fill();
  if (level !== null) {
    pen.fillStyle = SURFACE;
    pen.fillRect(LEFT, y(level) - 1, width, 2);
    label(pen, `surface, ${level.toFixed(2)} m`, LEFT + 6, y(level) - 9, "left", SURFACE);
  }
  pen.strokeStyle = "#888";
  pen.strokeRect(LEFT, TOP, width, height);
  for (const m of flow.stations_m[index]) label(pen, "\u25B2", x(m), y(0) - 5, "center");
  for (const m of ticks(0, flow.span_m, 7)) label(pen, m, x(m), TOP + height + 12, "center");
  for (const m of ticks(low, high, 6)) label(pen, m, LEFT - 5, y(m), "right");
  label(pen, "Position (m)", LEFT + width / 2, HEIGHT - 9, "center");
  pen.rotate(-Math.PI / 2);
  label(pen, "Height above the rail (m)", -TOP - height / 2, 7, "center");
}

function showPanorama(number) {
  const held = Object.keys(data.panoramas).map(Number);
  if (!held.length) return;
  const nearest = held.reduce((a, b) => (Math.abs(b - number) < Math.abs(a - number) ? b : a));
  byId("panorama").src = data.panoramas[nearest];
  byId("panorama-note").textContent =
    nearest === number
      ? `Traversal ${number}, seen from below.`
      : `Traversal ${nearest}, the nearest that this page holds. The folder "panoramas" has the rest.`;
}

function show(index) {
  slider.value = index;
  index = Number(slider.value);
  const traversal = data.traversals[index];
  byId("which").textContent = `Traversal ${traversal.number} of ${data.all}`;
  byId("about").textContent = traversal.text;
  byId("previous").disabled = index === 0;
  byId("next").disabled = index === data.traversals.length - 1;
  for (const [name, panel] of Object.entries(data.flow?.panels ?? {})) drawSection(name, panel, index);
  showPanorama(traversal.number);
}

if (data.flow) {
  for (const panel of Object.values(data.flow.panels)) panel.bytes = atob(panel.codes);
}
slider.max = data.traversals.length - 1;
slider.oninput = () => show(slider.value);
byId("previous").onclick = () => show(Number(slider.value) - 1);
byId("next").onclick = () => show(Number(slider.value) + 1);
window.onresize = () => show(slider.value);
show(0);
