// The page of a switch: one leg against time, and a slider through its stored states.
const view = { y: data.columns.find(({ key }) => key === data.y), leg: data.legs[0], frame: 0 };

function drawTrace() {
  const { time, values, frames, colour } = view.leg, y = values[view.y.key], [chosen] = frames[view.frame];
  const stored = {
    x: frames.map(([row]) => time.values[row]), y: frames.map(([row]) => y[row]), customdata: upTo(frames.length),
    mode: "markers", marker: { size: 7, color: colour }, hoverinfo: "x+y",
  };
  const line = { x: time.values, y, mode: "lines", line: { color: colour, width: 2.2 }, hoverinfo: "skip" };
  return Plotly.react("diagram", [line, stored, ring([time.values[chosen]], [y[chosen]])], layout({
    xaxis: axis(time.label), yaxis: axis(view.y.label), uirevision: `${view.y.key} ${data.legs.indexOf(view.leg)}`,
  }), { ...CONFIG, doubleClick: "reset" });
}

function choose(frame) {
  view.frame = frame;
  const { time, values, frames } = view.leg, [row, state] = frames[frame], words = fields.states[state]?.words;
  const entries = data.columns.map(({ key, name, unit }) => [name, amount(values[key][row] ?? NaN, unit, 6)]);
  showPlace(frame, frames.length);
  byId("title").textContent = `State ${state}${words ? `: ${words}` : ""}`;
  byId("status").textContent = `time = ${amount(time.values[row], time.unit, 4)} · ${entries[0].join(" = ")}`;
  showRow(entries.slice(1));
  drawDirector(state);
  return drawTrace();
}

async function start() {
  byId("chosen").hidden = byId("diagram").hidden = !view.leg;
  if (view.leg) {
    addChoice("axis", "Vertical axis", data.columns.map(({ key, name }) => [key, name]), data.y, (chosen) => {
      view.y = data.columns.find(({ key }) => key === chosen);
      drawTrace();
    });
    fill(byId("path"), data.legs.map(({ label }, i) => [i, label]), 0);
    byId("path").hidden = data.legs.length < 2;
    byId("path").onchange = ({ target }) => {
      view.leg = data.legs[target.value];
      choose(0);
    };
    onStep(choose);
    offerShadings(() => choose(view.frame));
    (await choose(0)).on("plotly_click", ({ points: [{ customdata }] }) => customdata !== undefined && choose(customdata));
  }
  document.body.dataset.ready = Math.round(performance.now());
}

start();
