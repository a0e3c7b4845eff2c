// Measured links, under the flows. They may be very many, so their canvas is drawn only when it would differ.

import { blank, colours, mixed } from "./canvas.js";

const SHADES = 10;
/** Links that would cover more than this share of the map are drawn thinner and fainter. */
const MOST_INK = 0.12;
/** A browser is slow to stroke one path that crosses itself very often. */
const LINES_A_STROKE = 16;

const qualityColour = (share) =>
  share < 0.5 ? mixed(colours.poor, colours.fair, 2 * share) : mixed(colours.fair, colours.good, 2 * share - 1);

export class LinkLayer {
  #links = null;
  #drawn = "";

  constructor(canvas) {
    this.canvas = canvas;
  }

  /** `view` changes whenever `spots` do. Choosing a node brings its links forward. */
  draw(links, spots, view, alive, chosen) {
    const key = links ? String([view, chosen, colours.good, alive]) : "";
    if (links === this.#links && key === this.#drawn) return;
    [this.#links, this.#drawn] = [links, key];
    const { pen, width, height } = blank(this.canvas);
    if (!links) return;
    const isShown = ([one, other]) => {
      const [[x1, y1], [x2, y2]] = [spots[one], spots[other]];
      const outside = Math.max(x1, x2) < 0 || Math.min(x1, x2) > width || Math.max(y1, y2) < 0 || Math.min(y1, y2) > height;
      return alive[one] && alive[other] && !outside;
    };
    const groups = [
      { colour: colours.dead, dashes: [1.5, 3], pairs: links.weak.filter(isShown) },
      { colour: colours.oneway, dashes: [6, 4], pairs: links.one_way.filter(isShown) },
    ];
    const shades = Array.from({ length: SHADES + 1 }, (_, at) => ({ colour: qualityColour(at / SHADES), dashes: [], pairs: [] }));
    for (const pair of links.usable.filter(isShown)) shades[Math.round((pair[2] * SHADES) / 100)].pairs.push(pair);
    groups.push(...shades);

    let ink = 0;
    for (const [one, other] of groups.flatMap(({ pairs }) => pairs)) {
      ink += Math.min(Math.hypot(spots[one][0] - spots[other][0], spots[one][1] - spots[other][1]), width);
    }
    const thinning = Math.min(1, (MOST_INK * width * height) / ink);
    // Fading the canvas as a whole keeps a tangle of links from adding up to a colour stronger than a flow's.
    this.canvas.style.opacity = chosen < 0 ? 0.7 : 1;
    Object.assign(pen, { lineWidth: thinning ** 0.3, globalAlpha: (chosen < 0 ? 1 : 0.2) * thinning ** 0.4 });
    for (const group of groups) stroke(pen, spots, group, group.pairs);
    Object.assign(pen, { lineWidth: 1.3, globalAlpha: 1 });
    for (const group of groups) {
      stroke(pen, spots, group, group.pairs.filter(([one, other]) => one === chosen || other === chosen));
    }
  }
}

function stroke(pen, spots, { colour, dashes }, pairs) {
  pen.strokeStyle = colour;
  pen.setLineDash(dashes);
  for (let at = 0; at < pairs.length; at += LINES_A_STROKE) {
    pen.beginPath();
    for (const [one, other] of pairs.slice(at, at + LINES_A_STROKE)) {
      pen.moveTo(...spots[one]);
      pen.lineTo(...spots[other]);
    }
    pen.stroke();
  }
}
