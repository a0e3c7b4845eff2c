// A small line chart, with a cursor at the moment that the map shows.

import { blank, colours, line, roundStep } from "./canvas.js";

const MARGIN = { left: 48, right: 14, top: 9, bottom: 17 };
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

function linearAxis(values, most, whole) {
  const top = Math.max(...values, 0) || 1;
  const step = Math.max(roundStep(top / most), whole ? 1 : 0);
  const ticks = Array.from({ length: Math.floor(top / step + 1e-9) + 1 }, (_, at) => at * step);
  return { ticks, share: (value) => value / top };
}

function logAxis(values, most) {
  const powers = values.length ? values.map(Math.log10) : [0, 2];
  const high = Math.ceil(Math.max(...powers, 0));
  const low = Math.min(Math.floor(Math.min(...powers)), high - 1);
  const ticks = [];
  for (let power = high; power >= low; power -= Math.ceil((high - low) / most)) ticks.push(10 ** power);
  return { ticks, share: (value) => (Math.log10(value) - low) / (high - low) };
}

/**
 * Each series has `y` (null for a hole) beside the common `x`, a `colour`, and may be `dotted` or `filled`.
 * `failures` are the places along `x` at which a node failed.
 */
export function drawChart(canvas, { x, series, cursor, failures = [], log = false, steps = false, suffix = "" }) {
  const { pen, width, height } = blank(canvas);
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const known = series.flatMap(({ y }) => y).filter((value) => value !== null);
  const rows = Math.max(2, Math.floor((bottom - top) / 20));
  const across = linearAxis(x, Math.max(2, Math.floor(width / 70)), x.every(Number.isInteger));
  const up = log ? logAxis(known, rows) : linearAxis(known, rows, known.every(Number.isInteger));
  const toX = (value) => left + across.share(value) * (right - left);
  const toY = (value) => bottom - up.share(value) * (bottom - top);

  Object.assign(pen, { fillStyle: colours.muted, strokeStyle: colours.grid, lineWidth: 1 });
  Object.assign(pen, { textAlign: "right", textBaseline: "middle", lineJoin: "round" });
  for (const tick of up.ticks) {
    line(pen, left, toY(tick), right, toY(tick));
    pen.fillText(compact.format(tick) + suffix, left - 6, toY(tick));
  }
  pen.textAlign = "center";
  for (const tick of across.ticks) pen.fillText(compact.format(tick), toX(tick), bottom + 11);

  pen.strokeStyle = colours.low;
  pen.setLineDash([4, 3]);
  for (const failure of failures) line(pen, toX(failure), top, toX(failure), bottom);

  for (const { y, colour, dotted, filled } of series) {
    const path = new Path2D();
    y.forEach((value, at) => {
      if (value === null) return;
      const before = y[at - 1] ?? null;
      if (before === null) path.moveTo(toX(x[at]), toY(value));
      else if (steps) path.lineTo(toX(x[at]), toY(before));
      path.lineTo(toX(x[at]), toY(value));
    });
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: dotted ? 1.2 : 1.8 });
    pen.setLineDash(dotted ? [2, 3] : []);
    pen.stroke(path);
    pen.setLineDash([]);
    if (filled && x.length) {
      path.lineTo(toX(x.at(-1)), bottom);
      path.lineTo(toX(x[0]), bottom);
      pen.globalAlpha = 0.1;
      pen.fill(path);
      pen.globalAlpha = 1;
    }
  }

  const at = cursor === null ? -1 : x.findLastIndex((value) => value <= cursor);
  if (at < 0) return;
  Object.assign(pen, { strokeStyle: colours.dead, fillStyle: series[0].colour, lineWidth: 1 });
  if (at < x.length - 1) line(pen, toX(x[at]), top, toX(x[at]), bottom);
  if (series[0].y[at] === null) return;
  pen.beginPath();
  pen.arc(toX(x[at]), toY(series[0].y[at]), 3.2, 0, 2 * Math.PI);
  pen.fill();
}
