// The network seen from above. It is drawn only when it changes; moving data has a canvas of its own.

import { blank, colours, line, roundStep } from "./canvas.js";
import { LinkLayer } from "./links.js";
import { drawCross, drawNode, drawRing, drawVacancy } from "./marks.js";

const PADDING = 52;
const PADDING_FOR_LINKS = 68; // their legend takes a second line
const MOST_LABELS = 70;
const MOST_MOVING_FLOWS = 250;
const MOST_ARROWS = 150;
const FAINTEST_FLOW = 2e-4;
const DOT_SPACING = 46;
const DOT_PIXELS_A_SECOND = 34;
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

export class NetworkMap {
  nodes = { ids: [], roles: [], x: [], y: [], mains: [], caveat: "", links: null };
  moment = { alive: [], failed: [], charge: [], moved: [], radii: [], flows: [] };
  chosen = null;
  moving = false;
  withLinks = true;
  /** Each node's place on the screen, as [x, y]. */
  spots = [];
  #zoom = 1;
  #shift = [0, 0];
  #bounds = null;
  #lanes = [];
  #hovered = -1;
  #stale = true;
  #linkLayer;

  constructor(canvas, motion, links, onChoose) {
    this.#linkLayer = new LinkLayer(links);
    Object.assign(this, { canvas, motion });
    this.#listen(onChoose);
    const paint = (now) => {
      if (this.#stale) this.#draw();
      if (this.#stale || (this.moving && !stillness.matches)) this.#drawDots(now / 1000);
      this.#stale = false;
      requestAnimationFrame(paint);
    };
    requestAnimationFrame(paint);
  }

  update(changes = {}) {
    if (changes.nodes) this.#bounds = null;
    Object.assign(this, changes);
    this.#stale = true;
  }

  fit() {
    [this.#zoom, this.#shift, this.#bounds, this.#stale] = [1, [0, 0], null, true];
  }

  #listen(onChoose) {
    const canvas = this.canvas;
    let dragged = 0;
    canvas.addEventListener("pointerdown", (event) => {
      dragged = 0;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (event.buttons) {
        dragged += Math.hypot(event.movementX, event.movementY);
        this.#shift = [this.#shift[0] + event.movementX, this.#shift[1] + event.movementY];
      }
      const hovered = this.#nodeAt(event);
      this.#stale ||= event.buttons > 0 || hovered !== this.#hovered;
      this.#hovered = hovered;
      canvas.classList.toggle("over-node", hovered >= 0);
    });
    canvas.addEventListener("click", (event) => {
      if (dragged < 5) onChoose(this.nodes.ids[this.#nodeAt(event)] ?? null);
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      const zoom = Math.min(Math.max(this.#zoom * Math.exp(-pixels / 500), 0.5), 1000);
      const pointer = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      this.#shift = pointer.map((along, axis) => along + ((this.#shift[axis] - along) * zoom) / this.#zoom);
      [this.#zoom, this.#stale] = [zoom, true];
    });
  }

  #nodeAt({ offsetX, offsetY }) {
    let [nearest, least] = [-1, 18];
    this.spots.forEach(([x, y], at) => {
      const distance = Math.hypot(x - offsetX, y - offsetY);
      if (distance < least) [nearest, least] = [at, distance];
    });
    return nearest;
  }

  /** Fill in `spots`, and return the pixels to a metre. The bounds only grow, so the map stays still. */
  #place(width, height) {
    const places = this.nodes.x.map((x, at) => [x, this.nodes.y[at]]);
    for (const [at, x, y] of this.moment.moved) places[at] = [x, y];
    let [west, east, south, north] = this.#bounds ?? [Infinity, -Infinity, Infinity, -Infinity];
    for (const [x, y] of places) {
      [west, east, south, north] = [Math.min(west, x), Math.max(east, x), Math.min(south, y), Math.max(north, y)];
    }
    this.#bounds = [west, east, south, north];
    const padding = this.nodes.links ? PADDING_FOR_LINKS : PADDING;
    const room = (pixels) => Math.max(pixels - 2 * padding, 50);
    const fitting = Math.min(room(width) / (east - west), room(height) / (north - south));
    const scale = this.#zoom * (Number.isFinite(fitting) ? fitting : 1);
    this.spots = places.map(([x, y]) => [
      width / 2 + this.#shift[0] + (x - (west + east) / 2) * scale,
      height / 2 + this.#shift[1] - (y - (south + north) / 2) * scale,
    ]);
    return scale;
  }

  #draw() {
    const { pen, width, height } = blank(this.canvas);
    const { ids, roles } = this.nodes;
    [this.spots, this.#lanes] = [[], []];
    if (!ids.length) return this.#linkLayer.draw(null);
    const scale = this.#place(width, height);
    const inView = ids.map((_, at) => at).filter((at) => {
      const [x, y] = this.spots[at];
      return x > -20 && x < width + 20 && y > -20 && y < height + 20;
    });
    const radius = Math.min(Math.max(0.085 * Math.sqrt((width * height) / (inView.length || 1)), 1.6), 7);
    const chosen = ids.indexOf(this.chosen);
    const view = [width, height, devicePixelRatio, scale, this.#shift, this.moment.moved];
    this.#linkLayer.draw(this.withLinks ? this.nodes.links : null, this.spots, view, this.moment.alive, chosen);
    this.#drawRadii(pen, scale, chosen);
    this.#drawFlows(pen, radius, chosen);
    const size = radius < 5 ? Math.min(radius * 1.4, 4.9) : radius;
    const basesLast = [false, true].flatMap((base) => inView.filter((at) => (roles[at] === "base") === base));
    const mains = new Set(this.nodes.mains);
    const failed = new Set(this.moment.failed);
    const actuators = new Set(this.moment.radii.map(([at]) => at));
    const isVacant = (at) => roles[at] === "site" && !actuators.has(at);
    for (const at of basesLast) {
      if (failed.has(at)) drawCross(pen, ...this.spots[at], size, true);
      else if (isVacant(at) && this.moment.alive[at]) drawVacancy(pen, ...this.spots[at]);
      else if (actuators.has(at)) drawNode(pen, "actuator", ...this.spots[at], size, true, null, false);
      else drawNode(pen, roles[at], ...this.spots[at], size, this.moment.alive[at], this.moment.charge[at], mains.has(at));
    }
    const reach = size < 5 ? size + 2 : 2 * size;
    pen.lineWidth = 2;
    if (chosen >= 0) drawRing(pen, ...this.spots[chosen], reach + 4, colours.ink);
    const taken = [];
    const named = inView.filter((at) => !isVacant(at));
    for (const at of new Set([this.#hovered, chosen, ...(named.length <= MOST_LABELS ? named : [])])) {
      if (at in ids) this.#drawLabel(pen, at, reach + (at === chosen ? 7 : 3), width, taken);
    }
    if (!this.nodes.caveat) drawScale(pen, scale, width, height);
  }

  #drawRadii(pen, scale, chosen) {
    pen.lineWidth = 1;
    for (const [at, metres] of this.moment.radii) {
      pen.globalAlpha = at === chosen ? 1 : 0.4;
      drawRing(pen, ...this.spots[at], metres * scale, colours.base);
    }
    pen.globalAlpha = 1;
  }

  #drawFlows(pen, radius, chosen) {
    const flows = this.moment.flows.toSorted((one, other) => other[2] - one[2]);
    const most = flows[0]?.[2];
    const shown = flows.filter((flow) => flow[2] >= FAINTEST_FLOW * most);
    const faintest = this.withLinks && this.nodes.links ? 0.72 : 0.38; // they must stand out from the links
    Object.assign(pen, { strokeStyle: colours.flow, fillStyle: colours.flow, lineCap: "round" });
    for (const [sender, receiver, amount] of shown) {
      const [[x1, y1], [x2, y2]] = [this.spots[sender], this.spots[receiver]];
      const weight = Math.sqrt(amount / most);
      const length = Math.hypot(x2 - x1, y2 - y1);
      if (length < 1) continue;
      const lane = { x: x1, y: y1, dx: (x2 - x1) / length, dy: (y2 - y1) / length, length, weight };
      pen.globalAlpha = sender === chosen || receiver === chosen ? 0.95 : faintest + 0.24 * weight;
      pen.lineWidth = 0.8 + (2 + radius * 0.6) * weight;
      line(pen, x1, y1, x2, y2);
      if (shown.length <= MOST_ARROWS && length > 50) drawArrowhead(pen, lane, 3.5 + pen.lineWidth);
      if (this.#lanes.length < MOST_MOVING_FLOWS) this.#lanes.push({ ...lane, clear: 2 * radius });
    }
    pen.globalAlpha = 1;
  }

  /** Name a node on whichever side is free of the labels in `taken`, if either is. */
  #drawLabel(pen, at, offset, width, taken) {
    const [x, y] = this.spots[at];
    const id = this.nodes.ids[at];
    const text = id.length > 32 ? `${id.slice(0, 31)}…` : id;
    const length = pen.measureText(text).width;
    const overlaps = (start, other) => Math.abs(other.y - y) < 12 && start < other.end && start + length > other.start;
    const isFree = (start) => start + length < width && !taken.some((other) => overlaps(start, other));
    const start = [x + offset, x - offset - length].find(isFree);
    if (start === undefined) return;
    taken.push({ start, end: start + length, y });
    Object.assign(pen, { strokeStyle: colours.card, lineWidth: 3, lineJoin: "round", textBaseline: "middle" });
    pen.fillStyle = this.moment.alive[at] ? colours.ink : colours.dead;
    pen.textAlign = "left";
    pen.strokeText(text, start, y);
    pen.fillText(text, start, y);
  }

  #drawDots(seconds) {
    const { pen } = blank(this.motion);
    if (!this.moving || stillness.matches) return;
    pen.fillStyle = colours.flow;
    for (const { x, y, dx, dy, length, weight, clear } of this.#lanes) {
      const spacing = Math.max(DOT_SPACING, length / 20);
      for (let along = clear + ((seconds * DOT_PIXELS_A_SECOND) % spacing); along < length - clear; along += spacing) {
        pen.beginPath();
        pen.arc(x + dx * along, y + dy * along, 1 + (clear / 6) * weight, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }
}

function drawArrowhead(pen, { x, y, dx, dy, length }, size) {
  const [middleX, middleY] = [x + dx * length * 0.55, y + dy * length * 0.55];
  pen.beginPath();
  pen.moveTo(middleX + dx * size * 1.5, middleY + dy * size * 1.5);
  pen.lineTo(middleX - dy * size * 0.8, middleY + dx * size * 0.8);
  pen.lineTo(middleX + dy * size * 0.8, middleY - dx * size * 0.8);
  pen.fill();
}

function drawScale(pen, scale, width, height) {
  const metres = roundStep(45 / scale);
  const [right, level] = [width - 16, height - 12];
  Object.assign(pen, { strokeStyle: colours.muted, fillStyle: colours.muted, lineWidth: 1.5, textAlign: "right" });
  line(pen, right - metres * scale, level, right, level);
  pen.fillText(`${metres.toLocaleString("en")} m`, right, level - 10);
}
