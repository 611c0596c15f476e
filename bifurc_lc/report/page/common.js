// What the pages of a run and of a fit share. Users' text goes in only through textContent or plain().
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const INK = "#1a1a1a", GREY = "#777777";
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};

// Plotly reads tags in its labels.
const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const upTo = (count) => Array.from({ length: count }, (_, i) => i);

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function number(value, digits = 7) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return (size && (size < 1e-3 || size >= 1e7) ? rounded.toExponential() : String(rounded)).replace(/-/g, "−");
}

const amount = (value, unit, digits) => `${number(value, digits)} ${unit}`.trim();

function axis(label, more = {}) {
  const frame = { showline: true, mirror: true, linecolor: "#bbbbbb", ticks: "outside", tickcolor: "#bbbbbb" };
  const title = { text: plain(label), standoff: 8 };
  return { title, ...frame, gridcolor: "#f0f0f0", zeroline: false, exponentformat: "power", ...more };
}

function layout(more) {
  const font = { family: "system-ui, sans-serif", size: 12, color: INK };
  return { font, margin: { l: 66, r: 14, t: 26, b: 46 }, showlegend: false, hovermode: "closest", ...more };
}

// The mark of the chosen point.
function ring(x, y, more = {}) {
  const marker = { size: 17, symbol: "circle-open", color: "#b2182b", line: { width: 2.5 } };
  return { x, y, mode: "markers", marker, hoverinfo: "skip", ...more };
}

function fill(select, options, chosen) {
  select.replaceChildren(...options.map(([value, text]) => make("option", { value, textContent: text })));
  select.value = chosen;
}

function addChoice(id, label, options, chosen, changed) {
  const select = make("select", { id, onchange: () => changed(select.value) });
  fill(select, options, chosen);
  byId("controls").append(make("label", {}, `${label} `, select));
}

// A box that shows or hides an item with a label and a colour.
function keyEntry(item, hidden, changed) {
  const swatch = make("span", { className: "swatch" });
  swatch.style.background = item.colour;
  const onchange = (event) => {
    hidden[event.target.checked ? "delete" : "add"](item);
    changed();
  };
  return make("label", {}, make("input", { type: "checkbox", checked: !hidden.has(item), onchange }), swatch, item.label);
}

function showRow(entries) {
  const line = ([name, text]) => make("div", {}, make("dt", { textContent: name }), make("dd", { textContent: text }));
  byId("row").replaceChildren(...entries.map(line));
}

function showPlace(place, count) {
  Object.assign(byId("slider"), { max: Math.max(count - 1, 0), value: place, disabled: count < 2 });
  byId("back").disabled = place <= 0;
  byId("forward").disabled = place >= count - 1;
}

// The slider, its buttons and the arrow keys all call `go` with a place along the path.
function onStep(go) {
  const slider = byId("slider");
  const step = (by) => {
    const place = Number(slider.value) + by;
    if (!slider.disabled && place >= 0 && place <= Number(slider.max)) go(place);
  };
  slider.oninput = () => go(Number(slider.value));
  byId("back").onclick = () => step(-1);
  byId("forward").onclick = () => step(1);
  document.addEventListener("keydown", (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!by || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    step(by);
  });
}

byId("save").href = `data:application/toml;charset=utf-8,${encodeURIComponent(byId("cell").textContent)}`;
