// Draws what contents.py has packed. Users' text reaches the page only through textContent or `inert`.

const byId = (id) => document.getElementById(id);
const page = JSON.parse(byId("contents").textContent);
const { dimensions, coordinates, variables } = page;
const strides = dimensions.map((_, k) => dimensions.slice(k + 1).reduce((n, d) => n * d.size, 1));
const named = (name) => coordinates.find((c) => c.name === name);
const choice = { variable: variables[0], x: named(page.axes[0]), y: named(page.axes[1]), log: page.log };
// The picture's own dimensions come last.
const sliding = Math.min(...page.axes.map((name) => named(name).dimension));
const sliceSize = strides[sliding] * dimensions[sliding].size;
const sliceStart = () => dimensions.slice(0, sliding).reduce((n, d, k) => n + d.at * strides[k], 0);
const RANGES = ["minimum", "mean", "maximum"];
const MOST_STATES = 30;

async function inflate(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// The inverse of packing.py.
async function unpack(variable) {
  const bytes = await inflate(variable.data);
  const count = bytes.length / 4, codes = new Uint32Array(count), shift = variable.shift ?? 0;
  for (let i = 0, sum = 0; i < count; i++) {
    const folded = bytes[i] | (bytes[count + i] << 8) | (bytes[2 * count + i] << 16) | (bytes[3 * count + i] << 24);
    sum = (sum + ((folded >>> 1) ^ -(folded & 1))) | 0;
    codes[i] = sum << shift;
  }
  variable.values = variable.entries ? codes : new Float32Array(codes.buffer);
}

function make(tag, parent, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// Plotly reads tags in its labels.
const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function digits(x, count = 4) {
  const rounded = Number(x.toPrecision(count)), size = Math.abs(rounded);
  return (size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded)).replace("-", "−");
}

const coordinateAt = (c, cell) => c.values[Math.floor(cell / strides[c.dimension]) % dimensions[c.dimension].size];

function valueAt(variable, cell) {
  const value = variable?.values[cell];
  if (value === undefined || Number.isNaN(value)) return "";
  return variable.entries ? variable.entries[value].label : digits(value, variable.shift < 9 ? 7 : 4);
}

function describe(cell) {
  const box = Object.assign(byId("cell"), { textContent: "", className: "" });
  const find = (name, state = null) => variables.find((v) => v.name === name && v.state === state);
  make("div", box, coordinates.slice(0, 20).map((c) => `${c.short} = ${digits(coordinateAt(c, cell), 6)}`).join(", "));
  make("strong", box, valueAt(find("regime"), cell));
  const reason = find("reason");
  make("div", box, reason?.entries[reason.values[cell]].more ?? "", "quiet");
  const facts = make("table", box);
  for (const variable of variables) {
    const text = valueAt(variable, cell);
    const listed = variable === choice.variable || variable.state === null || (!find("regime") && variable.name === "final");
    if (listed && variable.name !== "regime" && text && text !== "none") {
      const row = make("tr", facts);
      make("td", row, variable.label);
      make("td", row, text);
    }
  }
  const columns = RANGES.filter((name) => variables.some((v) => v.name === name));
  const states = [...new Set(variables.filter((v) => RANGES.includes(v.name)).map((v) => v.state))];
  const ranges = make("table", box), head = make("tr", ranges);
  for (const name of states.length ? ["", ...columns] : []) make("th", head, name);
  for (const state of states.slice(0, MOST_STATES)) {
    const row = make("tr", ranges);
    for (const text of [state, ...columns.map((name) => valueAt(find(name, state), cell))]) make("td", row, text);
  }
}

function colours(variable, values) {
  if (variable.entries) {
    const count = variable.entries.length;
    const colorscale = variable.entries.flatMap((e, k) => [[k / count, e.colour], [(k + 1) / count, e.colour]]);
    return { colorscale, low: -0.5, high: count - 0.5, showscale: false };
  }
  // A few outliers, such as the periods beside a homoclinic orbit, must not take the whole scale.
  const step = Math.ceil(values.length / 50000);
  const some = values.filter((x, i) => i % step === 0 && Number.isFinite(x)).sort();
  const [least, inner, outer, most] = [0, 0.01, 0.99, 1].map((share) => some[Math.round(share * (some.length - 1))]);
  const bulk = outer - inner || Infinity;
  const low = inner - least > bulk ? inner : least, high = most - outer > bulk ? outer : most;
  const signed = ["exponent", "spectrum"].includes(variable.name) && low < 0 && high > 0 && !choice.log;
  const zero = low / (low - high);
  const colorscale = signed ? [[0, "#053061"], [zero, "#d1e5f0"], [zero, "#fddbc7"], [1, "#67001f"]] : "Viridis";
  const text = inert((choice.log ? "log10 of " : "") + variable.label);
  return { colorscale, low, high, showscale: true, colorbar: { title: { text, side: "right" }, thickness: 14 } };
}

function axis(coordinate) {
  const title = { text: inert(coordinate.label) };
  const look = { showgrid: false, zeroline: false, showline: true, mirror: true, ticks: "outside", automargin: true };
  return { title, type: coordinate.log ? "log" : "linear", uirevision: coordinate.label, ...look };
}

function draw() {
  const { variable, x, y } = choice, first = sliceStart();
  let values = variable.values.subarray(first, first + sliceSize);
  if (choice.log && !variable.entries) values = values.map((v) => (v > 0 ? Math.log10(v) : NaN));
  const { low, high, ...scale } = colours(variable, values);
  const along = (c) => Array.from(values, (_, i) => coordinateAt(c, first + i));
  const layout = { margin: { t: 30, r: 20, b: 50, l: 60 }, xaxis: axis(x), hovermode: "closest" };
  let trace;
  if (page.grid) {
    const width = x.values.length;
    const z = y.values.map((_, row) => Array.from(values.subarray(row * width, (row + 1) * width)));
    trace = { type: "heatmap", x: x.edges, y: y.edges, z, zmin: low, zmax: high, ...scale };
    Object.assign(layout, { yaxis: axis(y), plot_bgcolor: "#e2e2e2" });
  } else {
    const size = Math.max(3, Math.min(8, 250 / Math.sqrt(sliceSize)));
    const marker = { size, color: Array.from(values), cmin: low, cmax: high, ...scale };
    const heights = y ? along(y) : Array.from(values, (v) => (variable.entries ? inert(variable.entries[v].label) : v));
    trace = { type: "scatter", mode: "markers", x: along(x), y: heights, marker };
    layout.yaxis = y ? axis(y) : { ...axis({ label: scale.colorbar ? (choice.log ? "log10 of " : "") + variable.label : "" }), type: "-" };
  }
  const legend = Object.assign(byId("legend"), { textContent: "" });
  if (variable.name === "regime" && page.start) make("p", legend, page.start, "quiet");
  const present = new Set(variable.entries ? values : []);
  variable.entries?.forEach((entry, k) => {
    if (!present.has(k)) return;
    const row = make("div", legend);
    make("span", row).style.background = entry.colour;
    row.append(entry.label);
  });
  const config = { responsive: true, scrollZoom: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
  return Plotly.react("plot", [{ ...trace, hoverinfo: "none" }], layout, config);
}

function addMenu(title, key, options) {
  const menu = make("select", make("label", byId("controls"), title));
  for (const option of options) make("option", menu, option.label).selected = option === choice[key];
  menu.id = key;
  menu.onchange = () => { choice[key] = options[menu.selectedIndex]; draw(); };
}

function addControls() {
  addMenu("show", "variable", variables);
  const free = coordinates.filter((c) => c.dimension >= sliding);
  if (!page.grid && free.length > 2) for (const key of "xy") addMenu(key, key, free);
  const label = make("label", byId("controls"));
  Object.assign(make("input", label), { type: "checkbox", checked: choice.log }).onchange = (event) => {
    choice.log = event.target.checked;
    draw();
  };
  label.append("log scale");
  dimensions.slice(0, sliding).forEach((dimension, k) => {
    const box = make("label", byId("controls"));
    const slider = Object.assign(make("input", box), { type: "range", max: dimension.size - 1, value: dimension.at });
    const shown = make("output", box), own = coordinates.filter((c) => c.dimension === k).slice(0, 4);
    const say = () => (shown.textContent = own.map((c) => `${c.short} = ${digits(c.values[dimension.at])}`).join(", "));
    slider.oninput = () => { dimension.at = slider.valueAsNumber; say(); draw(); };
    say();
  });
}

make("script", document.head, new TextDecoder().decode(await inflate(byId("library").textContent)));
await Promise.all(variables.map(unpack));
addControls();
for (const note of page.notes) make("p", byId("notes"), note, "quiet");
const plot = await draw();
for (const event of ["plotly_hover", "plotly_click"]) {
  plot.on(event, ({ points: [{ pointNumber: at }] }) =>
    describe(sliceStart() + (page.grid ? at[0] * choice.x.values.length + at[1] : at)));
}
byId("cell").textContent = "Point at a cell to see its label and evidence. Drag or scroll to zoom, and double-click to go back.";
document.body.dataset.ready = "yes";
