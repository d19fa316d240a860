// Draws one traversal at a time. All text goes in by textContent, so it stays text.
"use strict";
const data = JSON.parse(document.getElementById("stepper-data").textContent);
const byId = (id) => document.getElementById(id);
const slider = byId("slider");
const NO_VALUE = 255;
const WIDTH = 1100, HEIGHT = 230, LEFT = 64, RIGHT = 100, TOP = 16, BOTTOM = 46;

function ticks(low, high, step) {
  if (!step) {
    const rough = (high - low) / 7, power = 10 ** Math.floor(Math.log10(rough));
    step = power * [1, 2, 5, 10].find((size) => size * power >= rough);
  }
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high + 1e-9; n++) {
    values.push(+(n * step).toPrecision(6));
  }
  return values;
}

function label(pen, text, x, y, align, upright = true) {
  pen.save();
  pen.translate(x, y);
  if (!upright) pen.rotate(-Math.PI / 2);
  pen.textAlign = align;
  pen.fillStyle = "#222";
  pen.fillText(text, 0, 0);
  pen.restore();
}

// One vertical range for every traversal, so that stepping does not move the axes.
function levelRange(flow) {
  let high = 0;
  for (const levels of flow.levels_m) high = Math.max(high, ...levels.map((m) => m ?? 0));
  return high + cellSize(flow.levels_m.find((levels) => levels[0] !== null));
}

function cellSize(levels) {
  return levels[1] == null ? 0.4 : Math.abs(levels[1] - levels[0]);
}

function drawSection(name, panel, index) {
  const flow = data.flow, canvas = byId(name), pen = canvas.getContext("2d");
  canvas.width = 2 * WIDTH;
  canvas.height = 2 * HEIGHT;
  pen.scale(2, 2);
  pen.font = "14px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const width = WIDTH - LEFT - RIGHT, height = HEIGHT - TOP - BOTTOM;
  const x = (m) => LEFT + (width * Math.min(Math.max(m, 0), flow.span_m)) / flow.span_m;
  const y = (m) => TOP + height * (flow.hasDepth ? m / flow.range : 1 - m / flow.range);
  const levels = flow.levels_m[index], half = cellSize(levels) / 2;
  const step = flow.span_m / (flow.points - 1);
  pen.fillStyle = "#f0f0f0";
  pen.fillRect(LEFT, TOP, width, height);
  levels.forEach((level, cell) => {
    for (let point = 0; point < flow.points; point++) {
      const code = panel.bytes.charCodeAt((index * levels.length + cell) * flow.points + point);
      if (code === NO_VALUE) continue;
      const left = x((point - 0.5) * step), top = Math.min(y(level - half), y(level + half));
      pen.fillStyle = panel.colours[code];
      pen.fillRect(left, top, x((point + 0.5) * step) - left + 0.5, (2 * half * height) / flow.range + 0.5);
    }
  });
  pen.strokeRect(LEFT, TOP, width, height);
  for (const m of flow.stations_m[index]) label(pen, "\u25B2", x(m), TOP + height - 6, "center");
  for (const m of ticks(0, flow.span_m)) label(pen, m, x(m), TOP + height + 13, "center");
  for (const m of ticks(0, flow.range)) label(pen, m, LEFT - 6, y(m), "right");
  label(pen, "Position (m)", LEFT + width / 2, HEIGHT - 11, "center");
  label(pen, flow.hasDepth ? "Depth (m)" : "Height (m)", 14, TOP + height / 2, "center", false);
  const bar = LEFT + width + 12, shade = height / panel.colours.length;
  panel.colours.forEach((colour, n) => {
    pen.fillStyle = colour;
    pen.fillRect(bar, TOP + height - (n + 1) * shade, 14, shade + 0.5);
  });
  for (const value of ticks(0, panel.top, name === "direction" ? 90 : 0)) {
    label(pen, value, bar + 19, TOP + height * (1 - value / panel.top), "left");
  }
  label(pen, panel.label, WIDTH - 14, TOP + height / 2, "center", false);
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
  data.flow.range = levelRange(data.flow);
  for (const panel of Object.values(data.flow.panels)) panel.bytes = atob(panel.codes);
}
slider.max = data.traversals.length - 1;
slider.oninput = () => show(slider.value);
byId("previous").onclick = () => show(Number(slider.value) - 1);
byId("next").onclick = () => show(Number(slider.value) + 1);
show(0);
