// The page of a sweep or a solve. A "row" is a position in the columns of `rows`.
const { rows, curves, events } = data;
const EVENT_SYMBOLS = { pitchfork: "diamond", transcritical: "square", branch_point: "pentagon", fold: "triangle-up", crossing: "x", stripes: "star" };
const columnOf = (key) => data.columns.find((column) => column.key === key);
const all = (table) => upTo((table.branch ?? []).length);
const isSweep = data.range !== null, across = columnOf("value") ?? { label: "states, by energy", factor: 1 };
const rowOf = new Map(all(rows).map((row) => [rows.state[row], row]));
const view = { y: columnOf(data.y) ?? columnOf("energy"), slice: 0, unstable: true, hidden: new Set(), path: data.path, row: undefined };

const slice = () => data.slices[view.slice];
const inSlice = (table, i) => !table.over || table.over[i] === slice().over;
const groupOf = (branch) => slice().groups.find((group) => group.branches.includes(branch));
const isShown = (table, i) => inSlice(table, i) && !view.hidden.has(groupOf(table.branch[i])) && (view.unstable || table.stable[i]);
const xOf = (table, i) => (isSweep ? table.value[i] / across.factor : i);
const yOf = (table, i) => ((table[view.y.key]?.[i] ?? null) === null ? null : table[view.y.key][i] / view.y.factor);
const wordsOf = (row) => fields.states[rows.state[row]]?.words ?? "";
const nameOf = (row) => `State ${rows.state[row]}${wordsOf(row) && ": "}${wordsOf(row)}`;
const least = (list, size) => list.reduce((best, each) => (size(each) < size(best) ? each : best), list[0]);
const nearest = (list, value) => least(list, (row) => Math.abs(rows.value[row] - value));

function cellText(column, row) {
  const value = rows[column.key][row];
  if (typeof value === "boolean") return value ? "yes" : "no";
  return amount(value / column.factor, column.unit, column.isLog ? 2 : 7);
}

// A column that the traced curves lack is drawn through the rows.
function lineTrace(group, stable) {
  const table = curves[view.y.key] ? curves : rows, x = [], y = [];
  let last = -2;
  for (const i of all(table)) {
    if (!group.branches.includes(table.branch[i]) || Boolean(table.stable[i]) !== stable) continue;
    const isCut = i !== last + 1 || table.branch[i] !== table.branch[last] || table[`cut ${view.y.key}`]?.[i];
    x.push(...(isCut ? [null] : []), xOf(table, i));
    y.push(...(isCut ? [null] : []), yOf(table, i));
    last = i;
  }
  const line = { color: group.colour, width: stable ? 2.6 : 1.1, dash: stable ? "solid" : "5px,4px" };
  return { x, y, mode: "lines", line, opacity: stable ? 1 : 0.7, hoverinfo: "skip" };
}

function stateTrace(group, stable) {
  const own = all(rows).filter((row) => group.branches.includes(rows.branch[row]) && rows.stable[row] === stable);
  const size = (stable ? 7 : 5) + (isSweep ? 0 : 4) - (own.length > 200 ? 3 : 0);
  return {
    x: own.map((row) => xOf(rows, row)), y: own.map((row) => yOf(rows, row)), customdata: own, mode: "markers",
    marker: { size, color: stable ? group.colour : "white", line: { color: group.colour, width: 1 } },
    hovertext: own.map(nameOf), hoverinfo: "text",
  };
}

function eventTraces() {
  const isListed = (i) => inSlice(events, i) && !view.hidden.has(groupOf(events.branch[i])) && (view.unstable || events.matters[i]);
  return [false, true].map((matters) => {
    const own = all(events).filter((i) => isListed(i) && events.matters[i] === matters);
    const look = matters ? { size: 11, color: "#f0e442", line: { color: INK, width: 1 } } : { size: 5, color: "#cccccc" };
    return {
      x: own.map((i) => xOf(events, i)), y: own.map((i) => yOf(events, i)), meta: own, mode: "markers",
      marker: { ...look, symbol: own.map((i) => EVENT_SYMBOLS[events.kind[i]]) },
      hovertext: own.map((i) => plain(data.eventTexts[i])), hoverinfo: "text",
    };
  });
}

function jumpArrows() {
  const isDrawn = (jump) => jump.over === slice().over && view.y.key in jump.from && view.y.key in jump.to && !view.y.isLog;
  return data.jumps.filter(isDrawn).map(({ from, to }) => ({
    x: from.value / across.factor, ax: from.value / across.factor, y: to[view.y.key] / view.y.factor, ay: from[view.y.key] / view.y.factor,
    axref: "x", ayref: "y", text: "", arrowhead: 2, arrowwidth: 1.4, arrowcolor: GREY,
  }));
}

const chosenPoint = () => (view.row === undefined ? [[], []] : [[xOf(rows, view.row)], [yOf(rows, view.row)]]);

function drawDiagram() {
  const groups = slice().groups.filter((group) => !view.hidden.has(group)), [minor, major] = eventTraces();
  const layer = (stable) => [...(isSweep ? groups.map((g) => lineTrace(g, stable)) : []), ...groups.map((g) => stateTrace(g, stable))];
  const traces = [...(view.unstable ? layer(false) : []), minor, ...layer(true), major].filter((trace) => trace.x.length);
  const [low, high] = isSweep ? data.range.map((end) => end / across.factor) : [0, all(rows).length - 1];
  const margin = isSweep ? 0.025 * (high - low || Math.abs(low) || 1) : 0.6;
  return Plotly.react("diagram", [...traces, ring(...chosenPoint())], layout({
    xaxis: axis(across.label, { range: [low - margin, high + margin], uirevision: "kept", showticklabels: isSweep, ...(isSweep ? {} : { ticks: "" }) }),
    yaxis: axis(view.y.label, { type: view.y.isLog ? "log" : "linear", uirevision: `${view.y.key} ${view.slice}` }),
    annotations: jumpArrows(),
  }), { ...CONFIG, doubleClick: "reset" });
}

function drawKey() {
  byId("key").replaceChildren(...slice().groups.map((group) => keyEntry(group, view.hidden, refresh)));
}

function drawMap() {
  const { counts, box: [[left, right], [bottom, top]], labels, loci } = data.map, over = columnOf("over");
  const z = counts.map((line) => Array.from(line, (letter) => (letter < "0" ? null : letter.charCodeAt(0) - 48)));
  const present = [...new Set(z.flat())].filter((count) => count !== null).sort((a, b) => a - b);
  const shade = (k) => `hsl(207, 62%, ${96 - k * Math.min(13, 45 / present.length)}%)`;
  const dx = (right - left) / z[0].length, dy = (top - bottom) / z.length, named = new Set();
  const points = [...new Map(all(rows).map((row) => [`${rows.value[row]} ${rows.over[row]}`, row])).values()];
  const traces = [
    { type: "heatmap", z: z.map((line) => line.map((count) => (count === null ? null : present.indexOf(count)))),
      x0: left + dx / 2, dx, y0: bottom + dy / 2, dy, zmin: 0, zmax: Math.max(present.length - 1, 1), zsmooth: "fast",
      colorscale: [[0, shade(0)], [1, shade(Math.max(present.length - 1, 1))]], showscale: false, hoverinfo: "skip" },
    ...present.map((count, k) => ({ x: [null], y: [null], mode: "markers", name: `${count} stable`,
      marker: { symbol: "square", size: 12, color: shade(k), line: { color: GREY, width: 0.5 } } })),
    ...loci.map(({ x, y, kind, colour, mode }) => ({
      x, y, mode, name: kind, legendgroup: kind, showlegend: !named.has(kind) && Boolean(named.add(kind)), line: { color: colour ?? INK },
      marker: { size: 9, color: colour ?? "#f0e442", line: { color: INK, width: 1 } }, hoverinfo: mode === "lines" ? "skip" : "name+x+y",
    })),
    { x: points.map((row) => xOf(rows, row)), y: points.map((row) => rows.over[row] / over.factor), customdata: points, name: "computed",
      mode: "markers", marker: { size: 5, color: GREY }, hoverinfo: "x+y", cliponaxis: false },
    ring([], [], { showlegend: false, cliponaxis: false }),
  ];
  byId("map").hidden = false;
  return Plotly.newPlot("map", traces, layout({
    xaxis: axis(labels[0], { range: [left, right], showgrid: false }), yaxis: axis(labels[1], { range: [bottom, top], showgrid: false }),
    modebar: { orientation: "v" }, margin: { l: 66, r: 34, t: 30, b: 46 }, showlegend: true, legend: { orientation: "h", x: 0, y: 1.03, yanchor: "bottom", tracegroupgap: 0, bgcolor: "rgba(0,0,0,0)" },
  }), { ...CONFIG, doubleClick: "reset" });
}

// The rows that the slider passes: a branch, the ramp, or all the states of a solve.
function pathRows(path) {
  const own = path === "ramp" ? data.ramp.map((state) => rowOf.get(state)) : all(rows);
  return own.filter((row) => isShown(rows, row) && (!isSweep || path === "ramp" || String(rows.branch[row]) === path));
}

const together = (row) => all(rows).filter((other) => rows.value[other] === rows.value[row] && rows.over?.[other] === rows.over?.[row]);
const lowest = (list) => least(list.some((row) => rows.stable[row]) ? list.filter((row) => rows.stable[row]) : list, (row) => rows.energy[row]);

function choose(row, path = row === undefined ? "" : String(rows.branch[row]), place = undefined) {
  Object.assign(view, { row, path });
  const branches = [...new Set(all(rows).filter((each) => isShown(rows, each)).map((each) => String(rows.branch[each])))];
  const paths = branches.map((branch) => [branch, `branch ${branch}`]), own = pathRows(path);
  fill(byId("path"), [...paths, ...(pathRows("ramp").length ? [["ramp", "ramp, up and down"]] : [])], path);
  showPlace(place ?? own.indexOf(row), own.length);
  byId("title").textContent = row === undefined ? "No state is shown" : nameOf(row);
  describe(row);
  drawDirector(row === undefined ? undefined : rows.state[row]);
  moveRing("diagram", ...chosenPoint());
  if (data.map) moveRing("map", chosenPoint()[0], row === undefined ? [] : [rows.over[row] / columnOf("over").factor]);
}

function moveRing(id, x, y) {
  const traces = byId(id).data, last = traces.length - 1;
  if (traces[last].x[0] !== x[0] || traces[last].y[0] !== y[0]) Plotly.restyle(id, { x: [x], y: [y] }, last);
}

function describe(row) {
  const known = row === undefined ? [] : data.columns.filter((column) => (rows[column.key]?.[row] ?? null) !== null);
  showRow(known.map((column) => [column.name, cellText(column, row)]));
  const facts = known.filter((c) => ["value", "over", "energy"].includes(c.key)).map((c) => `${c.name} = ${cellText(c, row)}`);
  const index = rows.morse_index?.[row], stability = index ? `unstable, index ${index}` : "unstable to stripes";
  if (known.length) facts.push(!rows.stable[row] ? stability : rows.ground_state?.[row] ? "ground state" : "stable");
  byId("status").textContent = facts.join(" · ");
  const others = isSweep && known.length ? together(row).filter((other) => other !== row && isShown(rows, other)) : [];
  byId("others").replaceChildren(...(others.length ? ["Other states here:"] : []), ...others.map((other) => {
    const button = make("button", { textContent: rows.state[other], title: nameOf(other), onclick: () => choose(other) });
    Object.assign(button.style, { borderColor: groupOf(rows.branch[other]).colour, borderStyle: rows.stable[other] ? "solid" : "dashed" });
    return button;
  }));
}

// After a change of what is shown: keep the state if it still is, or take the lowest near `near`.
function refresh(near = view.row) {
  const shown = all(rows).filter((row) => isShown(rows, row));
  const value = rows.value?.[nearest(isSweep ? shown : [], rows.value?.[near] ?? (data.range?.[0] + data.range?.[1]) / 2)];
  const row = near === view.row && shown.includes(near) ? near : lowest(shown.filter((each) => rows.value?.[each] === value));
  view.row = row;
  const drawn = drawDiagram();
  choose(row, view.path === "ramp" && pathRows("ramp").includes(row) ? "ramp" : undefined);
  return drawn;
}

function showSlice(index, near) {
  Object.assign(view, { slice: index, row: undefined });
  byId("slice").value = index;
  drawKey();
  refresh(near);
}

async function start() {
  const axes = data.columns.filter((column) => column.isAxis).map((column) => [column.key, column.name]);
  addChoice("axis", "Vertical axis", axes, view.y.key, (key) => {
    view.y = columnOf(key);
    drawDiagram();
  });
  view.slice = data.slices.length - 1;
  if (data.slices.length > 1) {
    addChoice("slice", "Slice", data.slices.map((each, i) => [i, each.label]), view.slice, (i) => showSlice(Number(i), view.row));
  }
  const onchange = (event) => {
    view.unstable = event.target.checked;
    refresh();
  };
  byId("controls").append(make("label", {}, make("input", { id: "unstable", type: "checkbox", checked: true, onchange }), " unstable states (dashed, open)"));
  byId("path").hidden = !isSweep;
  byId("path").onchange = ({ target: { value: path } }) => choose(nearest(pathRows(path), rows.value[view.row]), path);
  onStep((place) => choose(pathRows(view.path)[place], view.path, place));
  offerShadings(() => drawDirector(rows.state?.[view.row]));
  drawKey();
  if (data.map) {
    (await drawMap()).on("plotly_click", ({ points: [{ customdata: row }] }) => {
      if (row !== undefined) showSlice(data.slices.findIndex((each) => each.over === rows.over[row]), row);
    });
  }
  (await refresh()).on("plotly_click", ({ points: [point] }) => {
    const event = point.data.meta?.[point.pointIndex];
    const beside = () => nearest(all(rows).filter((row) => isShown(rows, row) && rows.branch[row] === events.branch[event]), events.value[event]);
    const row = event === undefined ? point.customdata : beside();
    if (row !== undefined) choose(row);
  });
  document.body.dataset.ready = Math.round(performance.now());
}

start();
