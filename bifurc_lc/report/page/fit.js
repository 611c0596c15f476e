// The page of a fit: the data and the curve over the residuals, and the row of one point.
// A series has a picture of one constant against the group above them.
const view = { panel: data.panels[0], curve: 0, point: 0, constant: 0, hidden: new Set() };

function drawFit() {
  const { x, y, curves } = view.panel, own = curves[view.curve], at = [own.x[view.point]];
  const traces = curves.flatMap((curve, k) => {
    const marker = { size: 7, color: curve.colour, symbol: curve.direction.map((way) => (way === "up" ? "circle-open" : "triangle-down-open")) };
    const points = { x: curve.x, mode: "markers", marker, meta: k, hoverinfo: "x+y" };
    const model = { x: curve.model[0], y: curve.model[1], mode: "lines", line: { color: INK, width: 1.3 }, hoverinfo: "skip" };
    return view.hidden.has(curve) ? [] : [{ ...points, y: curve.measured }, { ...points, y: curve.residual, yaxis: "y2" }, model];
  });
  traces.push(ring(at, [own.measured[view.point]]), ring(at, [own.residual[view.point]], { yaxis: "y2" }));
  return Plotly.react("diagram", traces, layout({
    xaxis: axis(x.label, { anchor: "y2" }),
    yaxis: axis(y.label, { domain: [0.32, 1] }),
    yaxis2: axis(y.unit ? `residual (${y.unit})` : "residual", { domain: [0, 0.27], zeroline: true, zerolinecolor: GREY }),
    uirevision: data.panels.indexOf(view.panel) + 1,
  }), CONFIG);
}

function choose(curve, point) {
  Object.assign(view, { curve, point });
  const { x, y, curves } = view.panel, own = curves[curve];
  fill(byId("path"), curves.map((each, k) => [k, each.label]), curve);
  showPlace(point, own.x.length);
  showRow([
    ["line of its file", own.line[point]],
    ["direction", own.direction[point]],
    [x.name, amount(own.x[point], x.unit)],
    ...["measured", "fitted"].map((name) => [name, amount(own[name][point] ?? NaN, y.unit, 6)]),
    ...["residual", "scatter"].map((name) => [name, amount(own[name][point] ?? NaN, y.unit, 2)]),
  ]);
  return drawFit();
}

function drawSeries() {
  const { by, names, kind, constants } = data.series, { label, values, errors } = constants[view.constant];
  const x = kind === "category" ? upTo(names.length) : names.map(Number), group = view.panel?.group;
  const ticks = kind === "category" ? { tickvals: x, ticktext: names.map(plain), automargin: true } : { type: kind };
  const points = { x, y: values, error_y: { array: errors, thickness: 1 }, mode: "markers", marker: { size: 7, color: "#0072b2" }, hoverinfo: "x+y" };
  return Plotly.react("map", [points, ring([x[group]], [values[group]])], layout({ xaxis: axis(by, ticks), yaxis: axis(label) }), CONFIG);
}

async function showPanel(index) {
  view.panel = data.panels[index];
  const { curves, group, values } = view.panel;
  byId("key").replaceChildren(...curves.map((curve) => keyEntry(curve, view.hidden, drawFit)));
  byId("title").textContent = data.series ? `Fitted values: ${data.series.names[group]}` : "Fitted values";
  byId("values").replaceChildren(...values.map((pair) => make("tr", {}, ...pair.map((textContent) => make("td", { textContent })))));
  if (data.panels.length > 1) byId("axis").value = index;
  if (data.series) await drawSeries();
  return choose(0, 0);
}

async function startSeries() {
  byId("map").hidden = false;
  addChoice("constant", "Constant", data.series.constants.map(({ label }, i) => [i, label]), 0, (index) => {
    view.constant = index;
    drawSeries();
  });
  (await drawSeries()).on("plotly_click", ({ points: [point] }) => showPanel(data.panels.findIndex(({ group }) => group === point.pointIndex)));
}

async function start() {
  if (data.series) await startSeries();
  if (data.panels.length > 1) {
    const name = ({ x, y, group }) => `${data.series ? `${data.series.names[group]}: ` : ""}${y.name} against ${x.name}`;
    addChoice("axis", data.series ? "Curve" : "Vertical axis", data.panels.map((panel, i) => [i, name(panel)]), 0, showPanel);
  }
  byId("director").hidden = true;
  byId("chosen").hidden = byId("diagram").hidden = !data.panels.length;
  byId("status").textContent = "Errors are one standard deviation.";
  const values = make("div", { className: "scrolls" }, make("table", { id: "values" }));
  byId("status").after(values, make("h2", { id: "point", textContent: "The chosen point" }), byId("stepper"));
  byId("path").onchange = (event) => choose(Number(event.target.value), 0);
  if (data.panels.length) {
    onStep((place) => choose(view.curve, place));
    (await showPanel(0)).on("plotly_click", ({ points: [point] }) => choose(point.data.meta, point.pointIndex));
  }
  document.body.dataset.ready = Math.round(performance.now());
}

start();
