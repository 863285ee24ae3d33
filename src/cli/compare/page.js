"use strict";

const byId = (id) => document.getElementById(id);
const page = JSON.parse(byId("data").textContent);

// By version. Dashes tell the lines apart where colour cannot.
const COLOURS = ["none", "#56b4e9", "#e69f00", "#2fc99a", "#f0e442", "#e08fc0", "#e9edf2"];
const DASHES = ["", "", "7 3", "2 3", "10 3 2 3", "4 4", ""];
const HEAT = [[4, 4, 14], [66, 16, 110], [160, 42, 99], [237, 105, 37], [252, 250, 180]];
const HEAT_RANGE_DB = 80;
// The unheard versions play along, muted, and are pulled back if they stray this far.
const STRAY_SECONDS = 0.04;
const SKIP_SECONDS = 2;

// Strings among `children` become text, never markup.
function add(parent, tag, attributes = {}, ...children) {
  const element = ["svg", "path"].includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return parent.appendChild(element);
}

// The player.

let heard = 0;
let frame = 0;
const sounds = page.versions.map(({ name, file }) => {
  const sound = add(document.body, "audio", { src: file, preload: "auto" });
  sound.onerror = () => add(byId("warnings"), "li", {}, `${file} is missing or cannot be played`);
  sound.dataset.name = name;
  return sound;
});

function choose(index) {
  const [from, to] = [sounds[heard], sounds[index]];
  if (Math.abs(to.currentTime - from.currentTime) > STRAY_SECONDS) to.currentTime = from.currentTime;
  heard = index;
  sounds.forEach((sound) => (sound.muted = sound !== to));
  for (const element of document.querySelectorAll("[data-version]")) {
    const chosen = Number(element.dataset.version) === index;
    element.classList.toggle("heard", chosen);
    if (element.tagName === "BUTTON") element.setAttribute("aria-pressed", chosen);
  }
}

function seek(seconds) {
  for (const sound of sounds) sound.currentTime = Math.min(Math.max(seconds, 0), page.seconds);
}

function play() {
  seek(sounds[heard].ended ? 0 : sounds[heard].currentTime);
  // A pause that overtakes the start rejects it, and a file that fails has its own message.
  for (const sound of sounds) sound.play().catch(() => {});
}

function toggle() {
  if (sounds[heard].paused) play();
  else sounds.forEach((sound) => sound.pause());
}

function clock(seconds, decimals) {
  const whole = Math.round(seconds * 10 ** decimals) / 10 ** decimals;
  const rest = (whole % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  return `${Math.floor(whole / 60)}:${rest}`;
}

function showPosition() {
  const { currentTime, paused } = sounds[heard];
  byId("play").textContent = paused ? "Play" : "Pause";
  byId("position").value = currentTime;
  byId("clock").textContent = `${clock(currentTime, 1)} / ${clock(page.seconds, 1)}`;
  document.body.style.setProperty("--position", `${(100 * currentTime) / page.seconds}%`);
  if (!paused) frame = requestAnimationFrame(showPosition);
}

function wirePlayer() {
  for (const sound of sounds) {
    sound.onplay = sound.onpause = sound.onseeking = () => {
      cancelAnimationFrame(frame);
      showPosition();
    };
    sound.onended = () => sound === sounds[heard] && byId("loop").checked && play();
  }
  page.versions.forEach(({ name }, index) => {
    const button = add(byId("versions"), "button", { "data-version": index });
    add(button, "kbd", {}, `${index + 1}`);
    button.append(name);
    button.onclick = () => choose(index);
  });
  byId("play").onclick = toggle;
  byId("position").max = page.seconds;
  byId("position").oninput = (event) => seek(Number(event.target.value));
  document.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const skip = { ArrowLeft: -SKIP_SECONDS, ArrowRight: SKIP_SECONDS }[event.key];
    if (event.key === " " && event.target !== byId("loop")) toggle();
    else if (skip) seek(sounds[heard].currentTime + skip);
    else if (sounds[event.key - 1]) choose(event.key - 1);
    else return;
    event.preventDefault();
  };
}

// The figures.

function showFacts() {
  const [microphones, reference] = page.files.map((names) => names.join(", "));
  const which = page.microphones > 1 ? `, microphone ${page.microphone} of ${page.microphones}` : "";
  for (const [term, text] of [
    ["Microphone", microphones],
    ["Reference", reference],
    ["Shown", `${page.seconds.toFixed(1)} s at ${page.sample_rate} Hz${which}, tail ${page.tail_ms} ms`],
    ["Measured on", `${page.echo_seconds.toFixed(1)} s in which only the loudspeaker was found`],
  ]) {
    add(byId("facts"), "dt", {}, term);
    add(byId("facts"), "dd", {}, text);
  }
  for (const warning of page.warnings) add(byId("warnings"), "li", {}, warning);
}

const stroke = (index) => ({ stroke: COLOURS[index], "stroke-dasharray": DASHES[index] });

function showTable() {
  const cell = (value, unit) => (value === null ? "–" : `${value.toFixed(1)} ${unit}`);
  page.versions.forEach(({ name, figures, cost }, index) => {
    if (!figures) return;
    const row = add(byId("figures"), "tr", { "data-version": index });
    const label = add(row, "td");
    add(add(label, "svg"), "path", { d: "M0 5H36", ...stroke(index) });
    label.append(name);
    const times = figures.convergence_seconds.map((seconds) => cell(seconds, "s"));
    for (const text of [cell(figures.attenuation_db, "dB"), ...times, cell(cost, "%")]) {
      add(row, "td", {}, text);
    }
    row.onclick = () => choose(index);
  });
}

// Gives a plot its axes. `levels` are pairs of a height, from 0 to 1, and a label.
function addAxes(plot, levels) {
  const steps = [0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600];
  const step = steps.find((step) => page.seconds / step <= 8) ?? page.seconds / 4;
  for (let seconds = 0; seconds < page.seconds; seconds += step) {
    const style = `left: ${(100 * seconds) / page.seconds}%`;
    add(plot, "span", { class: "tick across", style }, clock(seconds, step < 1 ? 1 : 0));
  }
  for (const [height, label] of levels) {
    add(plot, "span", { class: "tick up", style: `bottom: ${100 * height}%` }, label);
  }
  plot.addEventListener("click", (event) => {
    const { left, width } = plot.getBoundingClientRect();
    seek((page.seconds * (event.clientX - left)) / width);
  });
}

function showErle() {
  const curves = page.versions.map(({ figures }) => figures?.erle ?? []);
  const values = curves.flat().map(([, db]) => db);
  const low = Math.max(-20, 10 * Math.floor(Math.min(0, ...values.map((db) => db + 1)) / 10));
  const high = 10 * Math.ceil(Math.max(20, ...values) / 10);
  const viewBox = `0 ${-high} ${page.seconds} ${high - low}`;
  const svg = add(byId("erle"), "svg", { viewBox, preserveAspectRatio: "none" });
  const levels = [];
  for (let db = low; db <= high; db += 10) {
    add(svg, "path", { class: "grid", d: `M0 ${-db}H${page.seconds}` });
    levels.push([(db - low) / (high - low), `${db} dB`]);
  }
  const gap = Math.max(1.5, page.seconds / 50);
  curves.forEach((curve, index) => {
    const joined = (i) => i > 0 && curve[i][0] - curve[i - 1][0] < gap;
    // The stroke of no length shows a point that has no neighbours.
    const d = curve.map(([time, db], i) => `${joined(i) ? "L" : "M"}${time} ${-db}h0`).join("");
    add(svg, "path", { d, "data-version": index, ...stroke(index) });
  });
  addAxes(byId("erle"), levels);
}

function heat(share) {
  const position = Math.min(Math.max(share, 0), 0.999) * (HEAT.length - 1);
  const [below, above] = HEAT.slice(Math.floor(position));
  return below.map((value, i) => value + (above[i] - value) * (position % 1));
}

// Each character is one cell: "~" is 0 dBFS, and each one before it is a step quieter.
const cellDb = ({ cells, step_db }, i) => (cells.charCodeAt(i) - "~".charCodeAt(0)) * step_db;

function loudestDb(picture) {
  let loudest = -Infinity;
  for (let i = 0; i < picture.cells.length; i++) loudest = Math.max(loudest, cellDb(picture, i));
  return loudest;
}

function addPicture(name, picture, topDb) {
  const { rows, cells, hz: [low, high] } = picture;
  const figure = add(byId("pictures"), "figure");
  add(figure, "figcaption", {}, name);
  const plot = add(figure, "div", { class: "plot" });
  const image = new ImageData(cells.length / rows, rows);
  for (let i = 0; i < cells.length; i++) {
    const pixel = (rows - 1 - (i % rows)) * image.width + Math.floor(i / rows);
    image.data.set([...heat(1 + (cellDb(picture, i) - topDb) / HEAT_RANGE_DB), 255], 4 * pixel);
  }
  const canvas = add(plot, "canvas", { width: image.width, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  const marks = [100, 300, 1000, 3000, 10000].filter((hz) => hz <= high);
  const label = (hz) => (hz < 1000 ? `${hz} Hz` : `${hz / 1000} kHz`);
  addAxes(plot, marks.map((hz) => [Math.log(hz / low) / Math.log(high / low), label(hz)]));
  return figure;
}

function showPictures() {
  const topDb = loudestDb(page.versions[0].picture);
  addPicture("reference, on its own scale", page.reference, loudestDb(page.reference));
  page.versions.forEach(({ name, picture }, index) => {
    const figure = addPicture(name, picture, topDb);
    figure.dataset.version = index;
    figure.onclick = () => choose(index);
  });
  const style = `background: linear-gradient(to right, ${HEAT.map((rgb) => `rgb(${rgb})`)})`;
  byId("scale").append(`${topDb - HEAT_RANGE_DB} dBFS`);
  add(byId("scale"), "span", { style });
  byId("scale").append(`${topDb} dBFS`);
}

wirePlayer();
showFacts();
showTable();
showErle();
showPictures();
choose(0);
showPosition();
