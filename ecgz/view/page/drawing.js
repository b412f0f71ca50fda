// What all charts share.

export const COLOURS = {
  ink: "#111111", other: "#9db7d9", error: "#7a1fa2", note: "#00613c", wide: "#d9480f", faint: "#7b8592",
  chosen: "rgba(255, 190, 0, 0.28)", standard: "#1f6fd0", optimised: "#c4189a", fourier: "#0d8a5f",
};
export const MARGIN = { l: 52, r: 8, t: 8, b: 24 };

const OPTIONS = { displayModeBar: false, responsive: false, doubleClick: false, showTips: false, showAxisDragHandles: false };
const CLOCK_STEPS = [0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 43200, 86400];

export function draw(element, traces, layout) {
  const common = {
    width: element.clientWidth, margin: MARGIN, showlegend: false, dragmode: false, hovermode: "closest",
    font: { family: "system-ui, sans-serif", size: 11, color: "#39414b" },
  };
  return Plotly.react(element, traces, { ...common, ...layout }, OPTIONS);
}

export function axis(title, more = {}) {
  const text = { text: title, standoff: 4, font: { size: 11 } };
  return { title: text, fixedrange: true, gridcolor: "#eceef1", zerolinecolor: "#c8cdd4", ...more };
}

export function line(x, y, color, width, more = {}) {
  return { x, y, mode: "lines", line: { color, width, simplify: false }, hoverinfo: "skip", ...more };
}

export function band(x0, x1, fillcolor) {
  return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor, line: { width: 0 } };
}

// Plotly reads tags in text, so whatever comes from a record goes through this.
export function plain(text) {
  return text.replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

export function clock(seconds) {
  const milliseconds = Math.round(seconds * 1000);
  const [hours, minutes] = [Math.floor(milliseconds / 3600000), Math.floor(milliseconds / 60000) % 60];
  const rest = (milliseconds % 60000) / 1000;
  const two = (value) => (value < 10 ? "0" : "") + value;
  return hours ? `${hours}:${two(minutes)}:${two(rest)}` : `${minutes}:${two(rest)}`;
}

export function secondsOf(text) {
  const parts = text.trim().replace(",", ".").split(":");
  const isTime = parts.length <= 3 && parts.every((part) => /^\d+\.?\d*$/.test(part));
  return isTime ? parts.reduce((sum, part) => 60 * sum + Number(part), 0) : NaN;
}

// The time between labels that leaves each about 70 pixels.
export function clockStep(seconds, pixels) {
  const least = (70 * seconds) / pixels;
  return CLOCK_STEPS.find((step) => step >= least) ?? 86400 * Math.ceil(least / 86400);
}

export function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, count) => (first + count) * step);
}

export function extremes(values) {
  const valid = values.filter((value) => value !== null);
  return valid.length ? [valid.reduce((a, b) => Math.min(a, b)), valid.reduce((a, b) => Math.max(a, b))] : [0, 0];
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
