// The charts of a whole record: width b over time, the codebook, and the archive's bytes.

import { COLOURS, MARGIN, axis, band, clock, clockStep, counted, draw, extremes, line, multiples } from "./drawing.js";

const SHAPE_WIDTH = 105, SHAPE_HEIGHT = 92;  // pixels

export function drawWidths(element, { times, widths, wide_times: wideTimes }, duration, view) {
  const tickvals = multiples(clockStep(duration, element.clientWidth - MARGIN.l), 0, duration);
  const top = 1.25 * Math.max(20, extremes(widths)[1]);
  const marker = { symbol: "line-ns-open", size: 7, color: COLOURS.wide };
  const shown = { ...band(view.start, view.stop, COLOURS.chosen), line: { color: "#e0a100", width: 1 }, layer: "below" };
  const traces = [
    line(times, widths, COLOURS.standard, 1, { name: "widths", hoverinfo: "y" }),
    { name: "wide", x: wideTimes, y: wideTimes.map(() => 0.93 * top), mode: "markers", marker, hoverinfo: "none" },
  ];
  return draw(element, traces, {
    height: 105, shapes: view.stop - view.start < duration ? [shown] : [], hoverdistance: -1,
    xaxis: axis("", { range: [0, duration], tickvals, ticktext: tickvals.map(clock), zeroline: false }),
    yaxis: axis("ms", { range: [0, top], hoverformat: ".1f" }),
  });
}

// All shapes are at one scale. Each carries the time of its next beat, for a click.
export function drawCodebook(element, { shapes, chosen }) {
  const columns = Math.max(1, Math.floor(element.clientWidth / SHAPE_WIDTH));
  const rows = Math.max(1, Math.ceil(shapes.length / columns));
  const [lowest, highest] = extremes(shapes.flatMap((shape) => shape.y));
  const layout = {
    height: shapes.length ? rows * SHAPE_HEIGHT + 6 : 10, margin: { l: 0, r: 0, t: 6, b: 0 }, hoverdistance: 60,
    xaxis: { range: [0, columns], visible: false, fixedrange: true },
    yaxis: { range: [rows, 0], visible: false, fixedrange: true },
    annotations: [], shapes: [],
  };
  const traces = shapes.map(({ codeword, count, next, x, y }, place) => {
    const [left, top] = [place % columns, Math.floor(place / columns)];
    const text = `<b>${codeword}</b>: ${counted(count, "beat")}`;
    layout.annotations.push({ x: left + 0.5, y: top + 0.86, text, showarrow: false });
    layout.shapes.push({
      type: "rect", x0: left + 0.02, x1: left + 0.98, y0: top + 0.02, y1: top + 0.98, layer: "below",
      fillcolor: codeword === chosen ? COLOURS.chosen : "#f6f7f9", line: { width: 0 },
    });
    const heights = y.map((value) => top + 0.07 + (0.68 * (highest - value)) / (highest - lowest || 1));
    return line(x.map((part) => left + 0.06 + 0.88 * part), heights, COLOURS.ink, 1.1, { hoverinfo: "none", meta: { next } });
  });
  return draw(element, traces, layout);
}

export function describeCodebook({ stored, start, stop, size, shapes, without }) {
  if (!size) return "no shapes";
  const words = [counted(size, "shape")];
  if (shapes.length < size) words.push(`the ${shapes.length} most used shown`);
  words.push(stored ? `stored for ${clock(Math.round(start))} to ${clock(Math.round(stop))}` : "not stored: grouped here by QRS");
  if (without) words.push(`${counted(without, "beat")} with none`);
  return `${words.join(", ")}; click one for its next beat`;
}

export function drawSections(element, sections) {
  const sizes = sections.map(([, size]) => size);
  const total = sizes.reduce((sum, size) => sum + size);
  const bars = {
    type: "bar", orientation: "h", x: sizes, y: sections.map(([name]) => name), marker: { color: "#6f8fb8" },
    text: sizes.map((size) => `${size.toLocaleString("en")}  (${((100 * size) / total).toFixed(1)}%)`),
    textposition: "outside", cliponaxis: false, hoverinfo: "skip",
  };
  return draw(element, [bars], {
    height: 20 * sections.length + 12, margin: { l: 110, r: 130, t: 6, b: 6 },
    xaxis: { visible: false, fixedrange: true }, yaxis: { type: "category", fixedrange: true, ticksuffix: " " },
  });
}
