// How a node is drawn: its shape is its role, and its colour and ring are its battery.

import { chargeColour, colours, line } from "./canvas.js";

const CORNERS = {
  relay: [4, 1.25, Math.PI / 4],
  edge: [3, 1.3, -Math.PI / 2],
  actuator: [4, 1.4, 0],
  base: [10, 1.9, -Math.PI / 2],
};
export const POWERED = ["base", "actuator", "on mains"];

export function drawShape(pen, role, x, y, radius) {
  pen.beginPath();
  if (role in CORNERS) {
    const [corners, size, turn] = CORNERS[role];
    for (let corner = 0; corner < corners; corner++) {
      const reach = radius * size * (role === "base" && corner % 2 ? 0.48 : 1);
      const angle = turn + (2 * Math.PI * corner) / corners;
      pen.lineTo(x + reach * Math.cos(angle), y + reach * Math.sin(angle));
    }
    pen.closePath();
  } else {
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  }
  pen.fill();
}

export function drawRing(pen, x, y, radius, colour, share = 1) {
  pen.strokeStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, -Math.PI / 2, 2 * Math.PI * share - Math.PI / 2);
  pen.stroke();
}

export function drawCross(pen, x, y, radius, failed = false) {
  const [strokeStyle, lineWidth] = failed ? [colours.low, radius / 2] : [colours.dead, radius / 3];
  Object.assign(pen, { strokeStyle, lineWidth: Math.max(1.2, lineWidth) });
  line(pen, x - radius, y - radius, x + radius, y + radius);
  line(pen, x - radius, y + radius, x + radius, y - radius);
}

/** A site that holds no actuator. */
export function drawVacancy(pen, x, y) {
  pen.fillStyle = colours.dead;
  drawShape(pen, "site", x, y, 1.6);
}

/** `charge` is null for a node with no battery. Small nodes have no room for a ring. */
export function drawNode(pen, role, x, y, radius, alive, charge, mains) {
  if (!alive) return drawCross(pen, x, y, radius * 0.8);
  const colour = POWERED.includes(role) || mains ? colours.base : chargeColour(charge ?? 1);
  if (charge !== null && radius >= 5) {
    pen.fillStyle = colours.card;
    drawShape(pen, "", x, y, radius * 1.75);
    pen.lineWidth = radius * 0.38;
    drawRing(pen, x, y, radius * 1.75, colours.line);
    drawRing(pen, x, y, radius * 1.75, colour, charge);
  }
  pen.fillStyle = colour;
  if (mains) radius *= 1.3;
  drawShape(pen, role, x, y, role === "base" ? Math.max(radius, 6) : radius);
}
