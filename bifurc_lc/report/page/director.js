// The picture of one state: a layer's profiles beside its rods, or a section's rods over a colour map.
const OUT_OF_PLANE = [[0, "#3f8fc5"], [0.25, "#a7d0e4"], [0.5, "#fafafa"], [0.75, "#f7b799"], [1, "#dd6a45"]];
const LIGHT_SHARE = 0.3; // of a section's picture, for the retardation above it
const OUTSIDE = -128, RODS_ACROSS = 16, LAYER_RODS = 13;
const fields = data.fields;
const withUnit = (name, unit) => (unit ? `${name} (${unit})` : name);
const unpacked = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;

// A rod is [x, y, half its length along x, and along y]. Where the director points at the eye, it is a dot.
// It keeps its angle where y is drawn `stretch` times as large as x.
function rodTraces(rods, half, stretch, more = {}) {
  const dots = rods.filter((rod) => Math.hypot(rod[2], rod[3]) < 0.3 * half);
  const ends = (centre, arm, by) => rods.flatMap((rod) => [rod[centre] - rod[arm] / by, rod[centre] + rod[arm] / by, null]);
  const shared = { hoverinfo: "skip", showlegend: false, ...more };
  return [
    { name: "rods", x: ends(0, 2, 1), y: ends(1, 3, stretch), mode: "lines", line: { color: INK, width: 1.6 }, ...shared },
    { x: dots.map((rod) => rod[0]), y: dots.map((rod) => rod[1]), mode: "markers", marker: { color: INK, size: 2.5 }, ...shared },
  ];
}

function layerPicture(field) {
  const y = fields.shares.map((share) => share * field.thickness);
  const rods = upTo(LAYER_RODS).flatMap((k) => {
    const share = (k + 0.5) / LAYER_RODS, i = fields.shares.findIndex((each) => each >= share);
    const part = (fields.shares[i] - share) / (fields.shares[i] - fields.shares[i - 1]);
    const [tilt, azimuth] = [field.tilt, field.azimuth].map((angles) => {
      const [a, b] = [angles[i - 1] ?? angles[i] ?? 0, angles[i] ?? angles[i - 1] ?? 0];
      return (b + part * (a - b)) / fields.radian;
    });
    const half = [0.42 * Math.cos(tilt) * Math.cos(azimuth), 0.42 * Math.sin(tilt)];
    return [0.5, 1.5, 2.5, 3.5].map((x) => [x, k + 0.5, ...half]);
  });
  const plates = { x: [0, 4, null, 0, 4], y: [0, 0, null, LAYER_RODS, LAYER_RODS], mode: "lines", line: { color: GREY, width: 4 } };
  const side = { xaxis: "x2", yaxis: "y2", showlegend: false, hoverinfo: "skip" };
  const traces = [
    { name: "tilt θ", x: field.tilt, y, mode: "lines", line: { color: "#0072b2" } },
    { name: "azimuth ψ", x: field.azimuth, y, mode: "lines", line: { color: "#d55e00", dash: "dash" } },
    { ...plates, ...side },
    ...rodTraces(rods, 0.42, 1, side),
  ];
  const angles = [...field.tilt, ...field.azimuth].filter((angle) => angle !== null);
  const [low, high] = [Math.min(...angles), Math.max(...angles)], margin = Math.max(0.06 * (high - low), 0.02 * fields.radian);
  const hidden = { visible: false, fixedrange: true, constrain: "domain" };
  return [traces, {
    xaxis: axis(withUnit("angle", fields.angle), { domain: [0, 0.72], range: [low - margin, high + margin] }),
    yaxis: axis(withUnit("y", fields.length), { range: [0, field.thickness] }),
    xaxis2: { ...hidden, domain: [0.76, 1], range: [0, 4], anchor: "y2" },
    yaxis2: { ...hidden, range: [0, LAYER_RODS], anchor: "x2", scaleanchor: "x2" },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "rgba(0,0,0,0)" },
  }];
}

// What the colour of a section can show. The azimuth is taken within a half turn of the `usual` one.
const SHADINGS = {
  z: { label: "n · z, out of plane", of: (x, y, z) => z, range: { zmin: -1, zmax: 1 } },
  tilt: { label: `tilt θ (${fields.angle})`, of: (x, y, z) => Math.atan2(y, Math.hypot(x, z)) * fields.radian, range: { zmid: 0 } },
  azimuth: {
    label: `azimuth ψ (${fields.angle})`,
    of: (x, y, z, usual) => (usual + Math.atan2(-z * Math.cos(usual) - x * Math.sin(usual), x * Math.cos(usual) - z * Math.sin(usual))) * fields.radian,
  },
};

const BIAXIAL = { label: "biaxiality", range: { zmin: 0, zmax: 1, colorscale: [[0, "#fafafa"], [1, "#a05fc0"]] } };

function meanAzimuth(n) {
  const sum = (k) => n.reduce((total, each, i) => total + (i % 3 === k && each !== OUTSIDE ? each : 0), 0);
  return Math.atan2(-sum(2), sum(0));
}

function offerShadings(changed) {
  const first = Object.values(fields.states)[0];
  if (!first?.size) return;
  const choices = Object.entries(SHADINGS).map(([key, { label }]) => [key, label]);
  const cores = Math.max(...Object.values(fields.states).map((field) => field.cores?.length ?? 0));
  if (first.biaxiality) choices.push(["biaxiality", BIAXIAL.label], ...upTo(cores).map((k) => [`core ${k}`, `biaxiality, close to defect ${k + 1}`]));
  fill(byId("shading"), choices, first.strips.length ? "azimuth" : "z");
  byId("shading").onchange = changed;
  byId("shading").parentElement.hidden = false;
}

// The retardation along x, over a section that takes the rest of the height.
function lightPicture({ span: [left, right], retardation }) {
  const y = Array.from(new Float32Array(unpacked(retardation))), dx = (right - left) / y.length;
  const [low, high] = [Math.min(...y), Math.max(...y)], margin = Math.max(0.08 * (high - low), 0.01 * Math.max(-low, high)) || 1;
  const trace = { name: "retardation", x0: left + dx / 2, dx, y, yaxis: "y2", mode: "lines", line: { color: "#0072b2" }, hoverinfo: "x+y" };
  return [trace, axis(fields.retardation, { domain: [1 - LIGHT_SHARE, 1], range: [low - margin, high + margin], nticks: 4, exponentformat: "none", mirror: false })];
}

function sectionPicture(whole) {
  const chosen = byId("shading").value, core = whole.cores?.[chosen.split("core ")[1]];
  const field = core ? { ...core, stretch: 1, strips: [], defects: whole.defects } : whole;
  const [columns, rows] = field.size, [[left, right], [bottom, top]] = field.box;
  const n = new Int8Array(unpacked(field.director)), dx = (right - left) / columns, dy = (top - bottom) / rows;
  const at = (i, j, k) => (n[3 * (j * columns + i) + k] === OUTSIDE ? null : n[3 * (j * columns + i) + k] / 127);
  const shading = SHADINGS[chosen] ?? BIAXIAL, usual = meanAzimuth(n), biaxial = new Uint8Array(unpacked(field.biaxiality ?? ""));
  const shade = (i, j) => (shading.of ? shading.of(...upTo(3).map((k) => at(i, j, k)), usual) : biaxial[j * columns + i] / 255);
  const z = upTo(rows).map((j) => upTo(columns).map((i) => (at(i, j, 0) === null ? null : shade(i, j))));
  const stride = Math.ceil(Math.sqrt(columns * rows) / RODS_ACROSS), half = 0.4 * stride * Math.min(dx, dy * field.stretch);
  const every = (count) => upTo(count).filter((i) => i % stride === Math.floor(((count - 1) % stride) / 2));
  const rods = every(rows).flatMap((j) => every(columns).filter((i) => z[j][i] !== null)
    .map((i) => [left + (i + 0.5) * dx, bottom + (j + 0.5) * dy, half * at(i, j, 0), half * at(i, j, 1)]));
  const sides = new Uint16Array(unpacked(fields.outlines[field.outline] ?? ""));
  const along = (k, low, high) => upTo(sides.length / 6)
    .flatMap((side) => [...[0, 2, 4].map((end) => low + (sides[6 * side + end + k] / 65535) * (high - low)), null]);
  const colorbar = { title: { text: shading.label, side: "right" }, thickness: 10, nticks: 5, outlinewidth: 0 };
  const line = (x, y, color, width) => ({ x, y, mode: "lines", line: { color, width, simplify: false }, hoverinfo: "skip" });
  const traces = [
    { type: "heatmap", z, x0: left + dx / 2, dx, y0: bottom + dy / 2, dy, zsmooth: "best",
      colorscale: OUT_OF_PLANE, ...shading.range, colorbar, hoverongaps: false, hovertemplate: "%{z:.3~r}<extra></extra>" },
    line(along(0, left, right), along(1, bottom, top), INK, 2),
    ...field.strips.map(([from, to, height]) => line([from, to], [height, height], "#00684a", 7)),
    ...rodTraces(rods, half, field.stretch),
    ...(field.defects ?? []).map(([x, y, text]) => ({ name: "defect", x: [x], y: [y], text: [text], mode: "markers+text",
      textposition: "top right", marker: { color: "#6a2a8c", size: 9 }, hoverinfo: "x+y+text", showlegend: false })),
  ];
  const margin = 0.02 * (top - bottom), framed = (low, high, by) => ({ range: [low - by, high + by], constrain: "domain", showgrid: false });
  const axes = {
    xaxis: axis(withUnit("x", fields.length), framed(left, right, margin * field.stretch)),
    yaxis: axis(withUnit("y", fields.length), { ...framed(bottom, top, margin), scaleanchor: "x", scaleratio: field.stretch }),
  };
  if (!field.light) return [traces, axes];
  const [light, yaxis2] = lightPicture(field.light), below = 0.94 - LIGHT_SHARE;
  Object.assign(axes.yaxis, { domain: [0, below], constraintoward: "top" });
  Object.assign(colorbar, { len: below, y: below, yanchor: "top" });
  return [[...traces, light], { ...axes, yaxis2 }];
}

function drawDirector(state) {
  const field = fields.states[state], blank = { visible: false };
  const missing = { xaxis: blank, yaxis: blank, annotations: [{ text: "No director is stored", showarrow: false }] };
  const [traces, axes] = !field ? [[], missing] : field.tilt ? layerPicture(field) : sectionPicture(field);
  byId("scale").textContent = field?.note ?? "";
  byId("director").classList.toggle("lit", Boolean(field?.light));
  return Plotly.react("director", traces, layout(axes), { ...CONFIG, displayModeBar: false });
}
