// Ask the server for news, and show it. Whatever a user wrote goes in as text, never as markup.

import { blank, colours, readColours } from "./canvas.js";
import { drawChart } from "./chart.js";
import { NetworkMap } from "./map.js";
import { drawCross, drawShape, drawVacancy, POWERED } from "./marks.js";

const POLL_MILLISECONDS = 150;
const PLAY_SECONDS = 20;
const SMALLEST_GAP = 1e-5;
const DAY = 86400;

const byId = (id) => document.getElementById(id);
const meta = (name) => document.querySelector(`meta[name="motefield-${name}"]`).content;

/** What the user has asked to see. With no run it follows the newest, and with no place the present. */
const wanted = { run: null, place: null, node: null };
/** The server's answers so far, merged: it leaves out what has not changed. */
let shown = {};
let player = null;
let hurry = () => {};

readColours();
export const map = new NetworkMap(byId("map"), byId("motion"), byId("links"), (node) => want({ node }));

function want(changes) {
  Object.assign(wanted, changes);
  byId("refusal").hidden = true;
  hurry();
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function say(id, text) {
  Object.assign(byId(id), { textContent: text, hidden: !text });
}

async function poll() {
  for (;;) {
    const hurried = new Promise((resolve) => (hurry = resolve));
    const asked = Object.entries({ ...wanted, layout: shown.layout, stamp: shown.stamp });
    const query = new URLSearchParams(asked.filter(([, value]) => value !== null && value !== undefined));
    const answer = await fetch(`state?${query}`).then((response) => response.json()).catch(() => null);
    if (answer && answer.boot !== meta("boot")) return location.reload(); // a new server has a new token
    if (answer) show(answer);
    else showLoss();
    const pause = answer && !document.hidden ? POLL_MILLISECONDS : 1000;
    await Promise.race([hurried, new Promise((resolve) => setTimeout(resolve, pause))]);
  }
}

function showLoss() {
  say("notice", "The dashboard has stopped. This is the last that it showed.");
  byId("fail").hidden = true;
  map.update({ moving: false });
}

function show(answer) {
  say("notice", answer.notice);
  if (!answer.run) return;
  if (answer.run !== shown.run) map.fit();
  if (String(answer.runs) !== String(shown.runs)) showRuns(answer.runs);
  shown = { ...shown, ...answer };
  document.title = `${shown.title} · Motefield`;
  byId("title").textContent = shown.title;
  byId("source").textContent = shown.source;
  byId("state").textContent = byId("state").dataset.state = shown.state;
  byId("slider").max = shown.length - 1;
  byId("slider").value = wanted.place ?? shown.place;
  byId("latest").disabled = wanted.place === null;
  byId("play").disabled = shown.length < 2;
  byId("fail").hidden = !(shown.commands && shown.moment.node?.alive && wanted.place === null);
  const moving = player !== null || (shown.commands && wanted.place === null);
  if (moving !== map.moving) map.update({ moving });
  if (answer.nodes) {
    map.update({ nodes: answer.nodes });
    say("caveat", answer.nodes.caveat);
    byId("link-switch").hidden = !answer.nodes.links;
    showLegend();
  }
  if (answer.moment) showMoment(answer.moment);
}

function showRuns(runs) {
  const options = runs.map(([key, title], at) => new Option(`${at + 1}. ${title}`, key));
  byId("runs").replaceChildren(new Option("Follow the newest run", ""), ...options);
  byId("runs").value = runs.some(([key]) => key === wanted.run) ? wanted.run : "";
  byId("runs").hidden = runs.length < 2;
}

function showMoment(moment) {
  const { node, figures, caption } = moment;
  map.update({ moment, chosen: node?.id ?? null });
  byId("caption").textContent = caption;
  byId("figures").replaceChildren(
    ...figures.map(([label, value, remark]) => {
      const figure = element("div", "", "figure card");
      figure.append(element("small", label), element("strong", value), element("small", remark));
      return figure;
    }),
  );
  say("net-note", moment.net_note);
  byId("node-name").textContent = node?.id ?? "Click a node to see its state";
  const facts = (node?.facts ?? []).flatMap(([name, value]) => [element("dt", name), element("dd", value)]);
  byId("node-facts").replaceChildren(...facts);
  showCharts();
}

function showCharts() {
  if (!shown.charts) return;
  const { deciding, operating, batteries, failures, time_unit } = shown.charts;
  const now = shown.moment.progress;
  const round = now?.phase === "operating" ? Infinity : (now?.round ?? null);
  const [scale, unit] = time_unit === "s" && operating.time.at(-1) > 2 * DAY ? [DAY, "days"] : [1, time_unit];
  const scaled = (times) => times.map((time) => time / scale);
  const byTime = { x: scaled([0, ...operating.time]), cursor: (now?.time ?? 0) / scale, failures: scaled(failures) };
  for (const chart of document.querySelectorAll(".chart.online")) chart.hidden = !batteries;
  for (const chart of document.querySelectorAll(".chart.planned")) chart.hidden = Boolean(batteries);
  for (const axis of document.querySelectorAll(".time-axis")) axis.textContent = `over time (${unit})`;
  if (batteries) showOnlineCharts(byTime, scaled(batteries.time));
  else showDecidingCharts(round);

  const operates = operating.time.length > 0;
  const y = operates ? [deciding.alive.at(-1) ?? operating.alive[0], ...operating.alive] : deciding.alive;
  const axis = operates ? byTime : { x: deciding.round, cursor: round };
  byId("alive-axis").textContent = operates ? `over time (${unit})` : "by round";
  drawChart(byId("alive"), { ...axis, series: [{ y, colour: colours.full, filled: true }], steps: true });
}

function showOnlineCharts(byTime, x) {
  const { batteries, operating } = shown.charts;
  const percent = (shares) => shares.map((share) => 100 * share);
  const charges = [
    { y: percent(batteries.lowest), colour: colours.flow },
    { y: percent(batteries.mean), colour: colours.muted, dotted: true },
  ];
  drawChart(byId("batteries"), { ...byTime, x, series: charges, suffix: "%" });
  const joules = [{ y: [0, ...operating.joules], colour: colours.half, filled: true }];
  drawChart(byId("overhead"), { ...byTime, series: joules });
}

function showDecidingCharts(round) {
  const { deciding, failures } = shown.charts;
  const percent = (gaps) => gaps.map((gap) => (gap === null ? null : 100 * Math.max(gap, SMALLEST_GAP)));
  const gaps = [
    { y: percent(deciding.gap), colour: colours.flow },
    { y: percent(deciding.certified_gap), colour: colours.muted, dotted: true },
  ];
  const changed = failures.length > 0 || Boolean(shown.moment.progress?.clairvoyant);
  byId("gap-title").textContent = changed ? "The plan's gap" : "Gap to the optimum";
  byId("certified").hidden = deciding.certified_gap.every((gap) => gap === null);
  drawChart(byId("gap"), { x: deciding.round, series: gaps, cursor: round, log: true, suffix: "%" });
  const messages = [{ y: deciding.messages, colour: colours.half, filled: true }];
  drawChart(byId("messages"), { x: deciding.round, series: messages, cursor: round });
}

function showLegend() {
  const legend = byId("legend");
  legend.replaceChildren();
  const { roles, mains, links } = shown.nodes;
  const others = [...(roles.includes("site") ? ["actuator"] : []), ...(mains.length ? ["on mains"] : [])];
  for (const role of [...new Set(roles), ...others, "dead", "failed"]) {
    const mark = document.createElement("canvas");
    legend.appendChild(element("span", role)).prepend(mark);
    const { pen } = blank(mark);
    pen.fillStyle = POWERED.includes(role) ? colours.base : colours.full;
    if (role === "dead" || role === "failed") drawCross(pen, 7, 7, 3.5, role === "failed");
    else if (role === "site") drawVacancy(pen, 7, 7.5);
    else drawShape(pen, role, 7, 7.5, role === "base" ? 3.7 : 4.5);
  }
  if (shown.nodes.batteries) legend.append(element("span", "battery", "charge"));
  legend.append(element("span", roles.includes("site") ? "supply" : "data", "flow"));
  if (!links || !map.withLinks) return;
  legend.append(element("span", "delivery ratio, there × back: 0 to 1", "quality"));
  if (links.weak.length) legend.append(element("span", "too weak for data", "weak"));
  if (links.one_way.length) legend.append(element("span", "one way", "one-way"));
  if (links.step > 1) legend.append(element("span", `1 pair in ${links.step} is drawn`));
}

function play(playing) {
  clearInterval(player);
  player = null;
  byId("play").textContent = playing ? "Pause" : "Play";
  if (!playing) return;
  const atEnd = wanted.place === null || wanted.place >= shown.length - 1;
  let place = atEnd ? 0 : wanted.place;
  want({ place });
  player = setInterval(() => {
    place += Math.max(0.3, shown.length / (10 * PLAY_SECONDS));
    if (place >= shown.length - 1) play(false);
    want({ place: player === null ? null : Math.floor(place) });
  }, 100);
}

function goTo(changes) {
  play(false);
  want(changes);
}

async function failNode() {
  const response = await fetch("fail", {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-Motefield-Token": meta("token") },
    body: JSON.stringify({ run: shown.run, node: shown.moment.node.id }),
  }).catch(() => null);
  if (!response?.ok) say("refusal", response ? await response.text() : "The dashboard has stopped.");
}

function findNode({ target }) {
  const ids = shown.nodes?.ids ?? [];
  const typed = target.value.trim().toLowerCase();
  const near = typed ? ids.find((id) => id.toLowerCase().includes(typed)) : null;
  want({ node: ids.includes(target.value) ? target.value : (near ?? null) });
}

function redraw() {
  readColours();
  map.update();
  showCharts();
  if (shown.nodes) showLegend();
}

byId("slider").addEventListener("input", ({ target }) => {
  goTo({ place: target.value === target.max ? null : target.valueAsNumber });
});
byId("runs").addEventListener("change", ({ target }) => goTo({ run: target.value || null, place: null }));
byId("latest").addEventListener("click", () => goTo({ place: null }));
byId("play").addEventListener("click", () => play(player === null));
byId("fit").addEventListener("click", () => map.fit());
byId("show-links").addEventListener("change", ({ target }) => {
  map.update({ withLinks: target.checked });
  showLegend();
});
byId("fail").addEventListener("click", failNode);
byId("find").addEventListener("input", findNode);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
new ResizeObserver(redraw).observe(byId("network"));
poll();
