// What the map and the charts share: crisp canvases, and the style sheet's colours.

const NAMES = ["card", "ink", "muted", "line", "grid", "flow", "base", "full", "half", "low", "dead", "poor", "fair", "good", "oneway"];
export const FONT = '11px system-ui, "Segoe UI", "Liberation Sans", sans-serif';
export const colours = {};

export function readColours() {
  const style = getComputedStyle(document.documentElement);
  for (const name of NAMES) colours[name] = style.getPropertyValue(`--${name}`).trim();
}

/** Clear a canvas, and return its context and its size in CSS pixels. */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const ratio = window.devicePixelRatio || 1;
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = FONT;
  return { pen, width, height };
}

export function line(pen, x1, y1, x2, y2) {
  pen.beginPath();
  pen.moveTo(x1, y1);
  pen.lineTo(x2, y2);
  pen.stroke();
}

/** Return the least of 1, 2 or 5 times a power of ten that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * ([1, 2, 5].find((factor) => factor * power >= size) ?? 10);
}

/** Return the colour of a battery with this share left. */
export function chargeColour(share) {
  if (share < 0.35) return mixed(colours.low, colours.half, share / 0.35);
  return mixed(colours.half, colours.full, (share - 0.35) / 0.65);
}

/** Return the colour that is `part` of the way between two in hex. */
export function mixed(from, to, part) {
  const channel = (at) => {
    const [start, end] = [from, to].map((hex) => parseInt(hex.slice(at, at + 2), 16));
    return Math.round(start + (end - start) * Math.min(part, 1));
  };
  return `rgb(${channel(1)} ${channel(3)} ${channel(5)})`;
}
