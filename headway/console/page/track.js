// The plan of the track. It is laid out in pixels, so that its lettering never shrinks.

import { byId, html, inRuns, mark, shortened, svg } from "./dom.js";
import { Polyline } from "./site.js";

const MARGIN = 32;
const LEAST_LOOP_PX = 3;
const LEAST_SECTOR_PX = 45; // On average. Where they are denser, only some are marked and numbered.
const SHAPES = {
  running: "M-10 0a10 10 0 1 0 20 0a10 10 0 1 0-20 0",
  braking: "M0-13 13 0 0 13-13 0z",
  standing: "M-9.5-9.5h19v19h-19z",
  failed: "M0-18 16 10h-32z",
  beacon: "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0",
};

const across = ({ x, y, dx, dy }, reach) =>
  `M${x - dy * reach} ${y + dx * reach}L${x + dy * reach} ${y - dx * reach}`;
const chevron = ({ x, y, dx, dy }) =>
  `M${x - 5 * dx - 5 * dy} ${y - 5 * dy + 5 * dx}L${x} ${y}L${x - 5 * dx + 5 * dy} ${y - 5 * dy - 5 * dx}`;

function marker(shape, label = "") {
  return svg(
    "g",
    { class: `car ${shape}` },
    svg("path", { d: SHAPES[shape] }),
    svg("text", {}, label),
  );
}

export class Track {
  constructor(site) {
    this.site = site;
    this.root = byId("track");
    this.room = "";
    this.drawLegend();
  }

  draw(now) {
    const room = `${this.root.clientWidth} ${innerHeight}`;
    if (room !== this.room) this.layOut();
    this.room = room;
    if (!now) return;
    const { site } = this;
    this.sectors.forEach((sector, n) => sector.classList.toggle("stopped", inRuns(now.stopped, n)));
    const paths = (runs) => runs.map((run) => this.path(site.span(run))).join("");
    mark(this.heard, "d", paths(now.heard.map((loop) => [loop, loop])));
    mark(this.deaf, "d", paths(site.receivers.filter((_, n) => now.silent?.[n])));
    const loops = now.cause?.loops;
    const [first, last] = (loops ?? []).map((loop) => site.loops[loop]);
    const everywhere = first === site.loops[0] && last === site.loops.at(-1);
    const local = loops && !everywhere && first.section === last.section;
    mark(this.trouble, "r", local ? 21 : 0);
    if (local) {
      const { x, y } = this.middle(site.span(loops));
      mark(this.trouble, "transform", `translate(${x} ${y})`);
    }
    this.drawCars(now);
  }

  drawCars(now) {
    const { site } = this;
    const cars =
      now.cars?.map(([car, section, own_m, doing, failed]) => ({
        key: `${car} ${failed || doing}`,
        shape: failed ? "failed" : doing,
        label: String(car),
        ...this.point(section, site.sections[section].from_m + own_m),
      })) ??
      now.beacons.map((loop) => ({ key: loop, shape: "beacon", ...this.middle(site.loops[loop]) }));
    const gone = new Map(this.markers);
    for (const { key, shape, label, x, y } of cars) {
      if (!gone.delete(key)) {
        this.markers.set(key, this.root.appendChild(marker(shape, label)));
      }
      const each = this.markers.get(key);
      // Animation takes time from a processor on the same machine, which only `sim` can spare.
      each.classList.toggle(
        "glides",
        site.mode === "sim" && Math.hypot(x - each.lastX, y - each.lastY) < 40,
      );
      each.style.transform = `translate(${x}px, ${y}px)`;
      [each.lastX, each.lastY] = [x, y];
    }
    for (const [key, each] of gone) {
      each.remove();
      this.markers.delete(key);
    }
  }

  share(section, at_m) {
    const { from_m, to_m } = this.site.sections[section];
    return (at_m - from_m) / (to_m - from_m);
  }

  point(section, at_m) {
    return this.lines[section].at(this.share(section, at_m));
  }

  middle({ section, from_m, to_m }) {
    return this.point(section, (from_m + to_m) / 2);
  }

  path({ section, from_m, to_m }) {
    return this.lines[section].path(this.share(section, from_m), this.share(section, to_m));
  }

  layOut() {
    const { site, root } = this;
    const across_px = Math.max(root.clientWidth - 2 * MARGIN, 100);
    const scale = across_px / site.width;
    // It is a diagram, and may be squeezed or stretched to leave the chart its room.
    const tall_px = Math.max(
      Math.min(site.height * scale, innerHeight * 0.27),
      Math.min(site.height * 0.45, 180),
    );
    const pixels = (points) =>
      new Polyline(
        points.map(([x, y]) => [
          MARGIN + x * scale,
          MARGIN + tall_px * (1 - y / (site.height || 1)),
        ]),
      );
    root.style.height = `${tall_px + 2 * MARGIN}px`;
    root.style.setProperty("--glide", `${Math.max(site.tick_s, 0.12)}s`);
    this.lines = site.sections.map((section) => pixels(section.points));
    const platforms = site.stations.map((station) => pixels(station.points));
    this.taken = [...this.lines, ...platforms].flatMap((line) =>
      Array.from({ length: Math.ceil(line.length / 8) + 1 }, (_, n) => ({
        ...line.at(Math.min((8 * n) / line.length, 1)),
        w: 14,
        h: 14,
      })),
    );
    this.markers = new Map();
    this.heard = svg("path", { class: "heard" });
    this.deaf = svg("path", { class: "deaf" });
    this.trouble = svg("circle", { class: "trouble" });
    const length_px = this.lines.reduce((sum, line) => sum + line.length, 0);
    const every = Math.ceil((LEAST_SECTOR_PX * site.sectors.length) / length_px);
    this.sectors = site.sectors.map((loops, number) => this.sector(loops, number, every));
    const names = [
      ...site.stations.map(({ name }, n) => this.name(name, platforms[n], "station")),
      ...site.sections.map(({ name }, n) =>
        site.is_line ? "" : this.name(name, this.lines[n], "name"),
      ),
    ];
    const beds = platforms.map((line) => svg("path", { class: "platform", d: line.path() }));
    root.replaceChildren(...beds, this.deaf, this.heard, this.trouble, ...this.sectors, ...names);
  }

  sector([first, last], number, every) {
    const span = this.site.span([first, last]);
    const { section, from_m, to_m } = span;
    const [line, d] = [this.lines[section], this.path(span)];
    let [ends, drawn_px] = ["", this.share(section, from_m) * line.length];
    for (const loop of this.site.loops.slice(first, last)) {
      const run_px = this.share(section, loop.to_m) * line.length;
      if (run_px - drawn_px < LEAST_LOOP_PX) continue;
      ends += across(this.point(section, loop.to_m), 4);
      drawn_px = run_px;
    }
    const group = svg(
      "g",
      { class: "sector", "data-sector": number },
      svg("title", {}, `Sector ${number}: loops ${first} to ${last}`),
      svg("path", { class: "rail", d }),
      svg("path", { class: "bars", d }),
      svg("path", { class: "loop-ends", d: ends }),
    );
    if (number % every) return group;
    const marked_m = every === 1 ? [from_m, to_m] : [from_m];
    group.append(
      svg("path", { class: "arrow", d: every === 1 ? chevron(this.middle(span)) : "" }),
      svg("path", {
        class: "sector-ends",
        d: marked_m.map((m) => across(this.point(section, m), 8)).join(""),
      }),
    );
    const [w, h] = [17 + 7 * String(number).length, 16];
    const spot = this.freeSpot(
      [0.5, 0.3, 0.7].map((s) => this.point(section, from_m + s * (to_m - from_m))),
      w,
      h,
      [-1, 1],
    );
    if (spot) {
      group.append(
        svg("rect", { x: spot.x - w / 2, y: spot.y - h / 2, width: w, height: h, rx: 8 }),
        svg("text", { x: spot.x, y: spot.y }, `S${number}`),
      );
    }
    return group;
  }

  name(name, line, kind) {
    const text = shortened(name, 22);
    const shares = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8];
    const sides = kind === "station" ? [1, -1] : [-1, 1];
    const spot = this.freeSpot(
      shares.map((s) => line.at(s)),
      6.5 * text.length + 6,
      14,
      sides,
    );
    return spot ? svg("text", { class: kind, x: spot.x, y: spot.y }, text) : "";
  }

  // Beside one of the points, and clear of the track and of other labels. Side 1 is the right.
  freeSpot(points, w, h, sides) {
    for (const side of sides) {
      for (const { x, y, dx, dy } of points) {
        const reach = side * (13 + (Math.abs(dy) * w + Math.abs(dx) * h) / 2);
        const spot = { x: x - dy * reach, y: y + dx * reach, w, h };
        const meets = (other) =>
          Math.abs(other.x - spot.x) < (other.w + w) / 2 &&
          Math.abs(other.y - spot.y) < (other.h + h) / 2;
        if (
          spot.x < w / 2 - 8 ||
          spot.x + w / 2 > this.root.clientWidth + 8 ||
          this.taken.some(meets)
        )
          continue;
        this.taken.push(spot);
        return spot;
      }
    }
    return null;
  }

  drawLegend() {
    const d = "M-15 0H15";
    const sector = (state) =>
      svg(
        "g",
        { class: `sector ${state}` },
        svg("path", { class: "rail", d }),
        svg("path", { class: "bars", d }),
        svg("path", { class: "loop-ends", d: "M-9-4v8M-3-4v8M3-4v8M9-4v8" }),
      );
    const cars = this.site.simulated
      ? [
          ["running", "car"],
          ["braking", "braking"],
          ["standing", "at rest"],
          ["failed", "failed"],
        ]
      : [["beacon", "car, by its beacon"]];
    const keys = [
      [sector(""), "sector runs"],
      [sector("stopped"), "stopped"],
      [svg("path", { class: "heard", d: "M-6 0h12" }), "loop occupied"],
      [svg("path", { class: "deaf", d }), "unheard"],
      [svg("circle", { class: "trouble", r: 12 }), "alarm"],
      ...cars.map(([shape, words]) => [marker(shape), words]),
    ];
    byId("legend").replaceChildren(
      ...keys.map(([picture, words]) =>
        html(
          "li",
          {},
          svg("svg", { viewBox: "-17 -18 34 34", "aria-hidden": true }, picture),
          words,
        ),
      ),
    );
  }
}
