// Draws each figure.spectrum from the JSON inside it: one annotated spectrum, or two as a mirror plot.
"use strict";

const BLUE = "#1f5fbf", RED = "#d0342c", GREEN = "#2a8a4a", PURPLE = "#8a2be2", GREY = "#9aa3ab", INK = "#1d2329";
const LEFT = 46, RIGHT = 14, LADDER = 66, HEADROOM = 34, AXIS = 38, HOVER_PIXELS = 8;
const HINT = "Point at a peak to read it. Drag to zoom; double-click to zoom out.";

function shape(parent, name, attributes = {}, text = null) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (text !== null) element.textContent = text;
  return parent ? parent.appendChild(element) : element;
}

function colour(ion) {
  if (ion === "?") return GREY;
  return /^[abc]\d/.test(ion) ? BLUE : /^[yz]\d/.test(ion) ? RED : GREEN;
}

// "y7^2" is printed y7²⁺.
function spelled(ion) {
  const raised = (charge) => [...charge].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit]).join("") + "⁺";
  return ion.replace(/\^(\d+)/, (_, charge) => raised(charge));
}

// A fragment that carries an open search's mass shift ends in Δ.
function peakLabel(peak) {
  return spelled(peak.ion) + (peak.isShifted ? "Δ" : "");
}

function ticks(low, high, count) {
  const rough = (high - low) / count, unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((times) => unit * times >= rough), found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) found.push(+(n * step).toFixed(6));
  return found;
}

// The sequence, with a flag at each cleavage whose plain N- or C-terminal ion was seen.
function drawLadder(svg, spectrum, width) {
  const size = spectrum.sequence.length, step = Math.min(30, (width - 12) / size);
  const left = (width - step * size) / 2, middle = LADDER / 2, arm = Math.min(9, step * 0.45);
  const ladder = shape(svg, "g", { class: "ladder", "text-anchor": "middle" });
  [...spectrum.sequence].forEach((letter, index) => {
    const tags = spectrum.modifications.filter(([at]) => Math.min(Math.max(at, 1), size) === index + 1);
    const style = { "font-size": Math.min(19, step * 0.85), "font-weight": tags.length ? 700 : 400, fill: tags.length ? "#b06a00" : INK };
    const text = shape(ladder, "text", { x: left + step * (index + 0.5), y: middle + 6, ...style }, letter);
    if (tags.length) shape(text, "title", {}, tags.map(([, tag]) => tag).join(", "));
  });
  const seen = new Map();
  for (const ion of spectrum.ions) {
    const [, series, ordinal] = ion.match(/^([bcyz])(\d+)(\^\d+)?$/) || [];
    if (series) seen.set(`${"bc".includes(series) ? "N" : "C"}${ordinal}`, [series, +ordinal]);
  }
  for (const [series, ordinal] of seen.values()) {
    const side = "bc".includes(series) ? 1 : -1, x = left + step * (side > 0 ? ordinal : size - ordinal);
    const pen = colour(series + ordinal);
    shape(ladder, "path", { d: `M${x} ${middle}v${14 * side}h${-arm * side}`, fill: "none", stroke: pen, "stroke-width": 1.5 });
    if (step >= 19) {
      shape(ladder, "text", { x: x - (arm * side) / 2, y: middle + (side > 0 ? 26 : -18), fill: pen, "font-size": 10 }, series + ordinal);
    }
  }
}

// Side 1 points up from the base line, and -1 down. Returns the peaks in view.
function drawPeaks(svg, spectrum, side, base, height, x, [low, high]) {
  const peaks = spectrum.mz
    .map((mz, i) => ({ mz, intensity: spectrum.intensity[i], ion: spectrum.ions[i], error: spectrum.errors_ppm[i], isShifted: spectrum.shifted?.[i], side }))
    .filter((peak) => peak.mz >= low && peak.mz <= high)
    .sort((a, b) => b.intensity - a.intensity);
  const group = shape(svg, "g", { class: "peaks" }), labelled = [];
  for (const peak of peaks) Object.assign(peak, { x: x(peak.mz), y: base - (side * height * peak.intensity) / peaks[0].intensity });
  for (const peak of [...peaks.filter((p) => p.ion === "?"), ...peaks.filter((p) => p.ion !== "?")]) {
    const pen = { stroke: peak.isShifted ? PURPLE : colour(peak.ion), "stroke-width": peak.ion === "?" ? 1 : 1.5 };
    shape(group, "path", { d: `M${peak.x.toFixed(1)} ${base}V${peak.y.toFixed(1)}`, "data-ion": peak.ion, ...pen });
  }
  const isPlain = (peak) => /^[bcyz]\d+(\^\d+)?$/.test(peak.ion);
  const isTall = (peak) => (peak.intensity > 0.1 * peaks[0].intensity && !peak.ion.endsWith("i")) || peaks.length < 40;
  for (const peak of [...peaks.filter(isPlain), ...peaks.filter((p) => !isPlain(p) && p.ion !== "?" && isTall(p))]) {
    const text = peakLabel(peak), half = 3.3 * text.length;
    if (labelled.some((other) => Math.abs(other.x - peak.x) < other.half + half && Math.abs(other.y - peak.y) < 11)) continue;
    labelled.push({ ...peak, half });
    shape(group, "text", { x: peak.x, y: peak.y + (side > 0 ? -4 : 12), "text-anchor": "middle", fill: peak.isShifted ? PURPLE : colour(peak.ion) }, text);
  }
  for (const share of [0.5, 1]) {
    const y = base - side * height * share;
    shape(svg, "path", { d: `M${LEFT} ${y}h-4`, stroke: INK });
    shape(svg, "text", { x: LEFT - 6, y: y + 4, "text-anchor": "end" }, `${100 * share}%`);
  }
  return peaks;
}

function show(figure) {
  const spectra = JSON.parse(figure.querySelector("script").textContent), all = spectra.flatMap((each) => each.mz);
  const whole = [Math.max(0, all.reduce((a, b) => Math.min(a, b)) - 30), all.reduce((a, b) => Math.max(a, b)) + 30];
  const svg = shape(figure, "svg", { role: "img", "font-family": "sans-serif", "font-size": 11 });
  const caption = figure.appendChild(document.createElement("figcaption"));
  const reading = caption.appendChild(document.createElement("output"));
  let range = whole, peaks = [], base = 0, width = 0, dragStart = null, band, marker;

  function draw() {
    width = figure.clientWidth;
    const isMirror = spectra.length > 1, height = isMirror ? 150 : 230;
    base = LADDER + HEADROOM + height;
    const bottom = base + (isMirror ? height + HEADROOM : 0);
    const x = (mz) => LEFT + ((mz - range[0]) / (range[1] - range[0])) * (width - LEFT - RIGHT);
    svg.replaceChildren();
    svg.setAttribute("width", width);
    svg.setAttribute("height", bottom + AXIS);
    shape(svg, "rect", { width: "100%", height: "100%", fill: "white" });
    drawLadder(svg, spectra[0], width);
    peaks = spectra.flatMap((spectrum, n) => drawPeaks(svg, spectrum, n ? -1 : 1, base, height, x, range));
    spectra.forEach((spectrum, n) => {
      shape(svg, "text", { x: width - RIGHT, y: n ? bottom - 5 : LADDER + 10, "text-anchor": "end", fill: "#5b6670" }, spectrum.title);
    });
    shape(svg, "path", { d: `M${LEFT} ${LADDER + HEADROOM}V${bottom}H${width - RIGHT}M${LEFT} ${base}H${width - RIGHT}`, fill: "none", stroke: INK });
    for (const tick of ticks(...range, Math.max(6, width / 100))) {
      shape(svg, "path", { d: `M${x(tick)} ${bottom}v4`, stroke: INK });
      shape(svg, "text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, tick);
    }
    shape(svg, "text", { x: (width + LEFT) / 2, y: bottom + 32, "text-anchor": "middle", "font-style": "italic" }, "m/z");
    band = shape(svg, "rect", { y: LADDER, height: bottom - LADDER, width: 0, fill: BLUE, opacity: 0.15 });
    marker = shape(svg, "circle", { r: 0, fill: "none", stroke: INK });
    reading.value = HINT;
  }

  function zoom(to) {
    range = to;
    draw();
  }

  function place(event) {
    const box = svg.getBoundingClientRect();
    return [Math.min(Math.max(event.clientX - box.left, LEFT), width - RIGHT), event.clientY - box.top];
  }

  function hover([x, y]) {
    const near = peaks.filter((p) => Math.abs(p.x - x) < HOVER_PIXELS && (spectra.length < 2 || p.side > 0 === y <= base));
    const distance = (p) => Math.abs(p.x - x) + 0.05 * Math.abs(p.y - y);
    const peak = near.sort((a, b) => distance(a) - distance(b))[0];
    marker.setAttribute("r", peak ? 4 : 0);
    if (!peak) return (reading.value = HINT);
    marker.setAttribute("cx", peak.x);
    marker.setAttribute("cy", peak.y);
    const ion = peak.ion === "?" ? "not annotated" : `${peakLabel(peak)}, ${peak.error} ppm`;
    reading.value = `m/z ${peak.mz.toFixed(4)}, intensity ${peak.intensity.toLocaleString("en")}, ${ion}`;
  }

  function save() {
    marker.setAttribute("r", 0);
    const file = new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: `${spectra[0].sequence}.svg` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 10000);
  }

  svg.addEventListener("pointerdown", (event) => {
    dragStart = place(event)[0];
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("pointermove", (event) => {
    if (dragStart === null) return hover(place(event));
    band.setAttribute("x", Math.min(dragStart, place(event)[0]));
    band.setAttribute("width", Math.abs(place(event)[0] - dragStart));
  });
  svg.addEventListener("pointerup", (event) => {
    const ends = [dragStart ?? place(event)[0], place(event)[0]].sort((a, b) => a - b);
    const to = ends.map((x) => range[0] + ((x - LEFT) / (width - LEFT - RIGHT)) * (range[1] - range[0]));
    dragStart = null;
    band.setAttribute("width", 0);
    if (ends[1] - ends[0] > 5 && to[1] - to[0] > 0.01) zoom(to);
    else hover(place(event));
  });
  svg.addEventListener("pointercancel", () => {
    dragStart = null;
    band.setAttribute("width", 0);
  });
  svg.addEventListener("dblclick", () => zoom(whole));
  for (const [textContent, onclick] of [["Zoom out", () => zoom(whole)], ["Download SVG", save]]) {
    caption.append(Object.assign(document.createElement("button"), { textContent, onclick }));
  }
  window.addEventListener("resize", () => figure.clientWidth !== width && draw());
  draw();
}

document.querySelectorAll("figure.spectrum").forEach(show);
