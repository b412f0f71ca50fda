// The chosen complex with its reconstructions, their coefficients, and the table of figures.

import { COLOURS, MARGIN, axis, draw, line, plain } from "./drawing.js";

const NAMES = { standard: "Hermite", optimised: "Optimised Hermite", fourier: "Fourier" };
const FRAME = { ...MARGIN, b: 34 };

// Stems, with the kept coefficients filled.
function stems(kind, places, { coefficients, is_kept: isKept }) {
  const color = COLOURS[kind];
  const marker = {
    size: isKept.map((kept) => (kept ? 7 : 3.5)), color: isKept.map((kept) => (kept ? color : "white")),
    line: { color, width: 0.8 }, opacity: 1,
  };
  const hovertemplate = `${NAMES[kind]} %{x:.0f}: %{y:.3g}<extra></extra>`;
  return [
    line(places.flatMap((x) => [x, x, null]), coefficients.flatMap((y) => [0, y, null]), color, 1),
    { name: kind, x: places, y: coefficients, mode: "markers", marker, hovertemplate },
  ];
}

function fillRow(row, { scale, shift, l1_norm: norm, error, needed }) {
  const cells = {
    scale: scale?.toFixed(1), shift: shift?.toFixed(1), norm: Number(norm.toPrecision(4)),
    error: error === null ? null : `${(100 * error).toFixed(1)}%`, needed,
  };
  row.replaceChildren(row.cells[0]);
  for (const [name, text] of Object.entries(cells)) {
    Object.assign(row.insertCell(), { className: name, textContent: text ?? "–" });
  }
}

export function drawAnalysis(parts, analysis, units, count) {
  const { times, values, frequencies, standard, optimised, fourier } = analysis;
  const orders = (offset) => values.map((_, order) => order + offset);
  const curves = ["fourier", "standard", "optimised"].map((kind) =>
    line(times, analysis[kind].reconstruction, COLOURS[kind], kind === "optimised" ? 2 : 1.1, { name: NAMES[kind] }),
  );
  const samples = line(times, values, COLOURS.ink, 1.4, { name: "QRS", mode: "lines+markers", marker: { size: 3.5 } });
  for (const kind of Object.keys(NAMES)) fillRow(parts[`${kind}-row`], analysis[kind]);
  parts["error-heading"].textContent = `Error with ${Math.min(count, values.length)} of ${values.length}`;
  return Promise.all([
    draw(parts.complex, [samples, ...curves], {
      height: 320, margin: { ...FRAME, t: 26 }, xaxis: axis("ms from the beat"), yaxis: axis(plain(units)),
      showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 10 } },
    }),
    draw(parts.hermite, [...stems("standard", orders(-0.15), standard), ...stems("optimised", orders(0.15), optimised)], {
      height: 180, margin: FRAME, yaxis: axis("coefficient"),
      xaxis: axis("Hermite order", { range: [-1, lastNotable(standard, optimised) + 1], zeroline: false }),
    }),
    draw(parts.fourier, stems("fourier", frequencies, fourier), {
      height: 140, margin: FRAME, xaxis: axis("Fourier frequency, Hz", { zeroline: false }), yaxis: axis("magnitude"),
    }),
  ]);
}

// The high orders are all but zero, and would squeeze the others.
function lastNotable(...transforms) {
  const lasts = transforms.map(({ coefficients, is_kept: isKept }) => {
    const least = 0.03 * Math.max(...coefficients.map(Math.abs));
    return coefficients.findLastIndex((value, order) => isKept[order] || Math.abs(value) > least);
  });
  return Math.max(...lasts, Math.min(24, transforms[0].coefficients.length - 1));
}
