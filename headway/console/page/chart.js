// The time-distance chart. Every section is laid end to end, and the present is at the right.

import { byId, mark, shortened } from "./dom.js";

const MARGINS = { top: 12, right: 22, bottom: 18 };
const REDRAWS_A_WIDTH = 250;
const LONGEST_GAP_S = 2; // Rows further apart than this, or than three polls, are not joined up.

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((n) => n * power >= least) * power;
}

export class Chart {
  constructor(site) {
    this.site = site;
    this.canvas = byId("chart");
    this.pen = this.canvas.getContext("2d");
    this.rows = [];
    this.gap_s = Math.max(LONGEST_GAP_S, 3 * site.tick_s, site.chart_s / 100);
    const marks = site.simulated ? "lines: cars" : "marks: occupied loops";
    byId("chart-key").textContent = `${marks} · hatched: stopped · ▲ alarm · ▶ reset`;
  }

  // The time of the last row that it has, if it has any.
  get after_s() {
    return this.rows.at(-1)?.time_s;
  }

  // The rows that were asked for with `after_s`. Without that, they replace all others.
  add(rows, after_s, now_s) {
    const kept = after_s === undefined ? [] : this.rows;
    this.rows = [...kept, ...rows].filter((row) => row.time_s > now_s - this.site.chart_s);
  }

  // Whether it would scroll far enough to be worth drawing again.
  isBehind(now) {
    return !(Math.abs(now.time_s - this.drawn_s) < this.site.chart_s / REDRAWS_A_WIDTH);
  }

  draw(now, log) {
    const { canvas, pen, site } = this;
    const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    mark(canvas, "width", Math.round(width * density));
    mark(canvas, "height", Math.round(height * density));
    pen.reset();
    if (!now) return;
    this.drawn_s = now.time_s;
    const style = getComputedStyle(canvas);
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    pen.scale(density, density);
    pen.font = `11px ${style.fontFamily}`;
    pen.textBaseline = "middle";
    const marks = this.distanceMarks(height, width < 500 ? 9 : 16);
    const left = 8 + Math.max(...marks.map(([, text]) => pen.measureText(text).width));
    const [right, bottom] = [width - MARGINS.right, height - MARGINS.bottom];
    this.box = { left, right, bottom, top: MARGINS.top };
    this.x = (time_s) =>
      Math.max(left, right - ((now.time_s - time_s) / site.chart_s) * (right - left));
    this.y = (at_m) => bottom - (at_m / site.length_m) * (bottom - MARGINS.top);
    const rows = [...this.rows, now];
    this.drawAxes(marks, now.time_s);
    this.drawStops(rows);
    if (site.simulated) this.drawCars(rows);
    else this.drawHeard(rows);
    this.drawEvents(log.filter((entry) => entry.time_s > now.time_s - site.chart_s));
  }

  distanceMarks(height, letters) {
    const { site } = this;
    if (!site.is_line) {
      return site.sections.map((s) => [(s.from_m + s.to_m) / 2, shortened(s.name, letters)]);
    }
    const { name, metres } = site.unit;
    const step = roundStep(site.length_m / metres / Math.max(height / 45, 2));
    return Array.from({ length: Math.floor(site.length_m / metres / step) + 1 }, (_, n) => [
      n * step * metres,
      `${+(n * step).toPrecision(6)} ${name}`,
    ]);
  }

  drawAxes(marks, now_s) {
    const { pen, site, box, x, y } = this;
    const rules_m = site.is_line
      ? marks.map(([at_m]) => at_m)
      : site.sections.flatMap((s) => [s.from_m, s.to_m]);
    pen.fillStyle = this.colour("rule");
    for (const at_m of rules_m)
      pen.fillRect(box.left, Math.round(y(at_m)), box.right - box.left, 1);
    pen.fillStyle = this.colour("soft");
    pen.textAlign = "right";
    let last_y = Infinity;
    for (const [at_m, text] of marks) {
      if (last_y - y(at_m) < 10) continue;
      last_y = y(at_m);
      pen.fillText(text, box.left - 6, last_y);
    }
    pen.textAlign = "center";
    const step_s = roundStep((site.chart_s * 75) / Math.max(box.right - box.left, 75));
    for (let n = Math.ceil((now_s - site.chart_s) / step_s); n * step_s <= now_s; n++) {
      if (n < 0) continue;
      pen.fillRect(Math.round(x(n * step_s)), box.bottom, 1, 4);
      pen.fillText(`${n * step_s} s`, x(n * step_s), box.bottom + 12);
    }
  }

  drawStops(rows) {
    const { pen, site, box, x, y } = this;
    const area = new Path2D();
    let from = rows[0];
    rows.forEach((row, n) => {
      const next = rows[n + 1];
      const joined = next && next.time_s - row.time_s < this.gap_s;
      if (joined && String(next.stopped) === String(from.stopped)) return;
      const [x0, x1] = [x(from.time_s), x((joined ? next : row).time_s)];
      for (const [first, last] of from.stopped) {
        for (const { from_m, to_m } of site.sectors.slice(first, last + 1).map(site.span)) {
          area.rect(x0, y(to_m), x1 - x0, y(from_m) - y(to_m));
        }
      }
      from = next;
    });
    pen.save();
    pen.clip(area);
    pen.fillStyle = pen.strokeStyle = this.colour("stop");
    pen.globalAlpha = 0.07;
    pen.fill(area);
    pen.globalAlpha = 0.3;
    pen.beginPath();
    for (let at = box.left - box.bottom; at < box.right; at += 9) {
      pen.moveTo(at, 0);
      pen.lineTo(at + box.bottom, box.bottom);
    }
    pen.stroke();
    pen.restore();
  }

  drawHeard(rows) {
    const { pen, site, x, y } = this;
    pen.fillStyle = this.colour("car");
    for (const row of rows) {
      for (const { from_m, to_m } of row.heard.map((loop) => site.loops[loop])) {
        const tall = Math.max(y(from_m) - y(to_m), 2);
        pen.fillRect(x(row.time_s) - 1, y((from_m + to_m) / 2) - tall / 2, 2, tall);
      }
    }
  }

  drawCars(rows) {
    const { pen, site, box, x, y } = this;
    const [healthy, faulty, last] = [new Path2D(), new Path2D(), new Map()];
    rows.forEach((row, n) => {
      for (const [car, section, own_m, , failed] of row.cars) {
        const here = {
          n,
          section,
          failed,
          x: x(row.time_s),
          y: y(site.sections[section].from_m + own_m),
        };
        const before = last.get(car);
        const follows = (from) =>
          from === section
            ? here.y <= before.y
            : site.sections[from].to_m === site.sections[section].from_m;
        if (
          before?.n === n - 1 &&
          row.time_s - rows[n - 1].time_s < this.gap_s &&
          follows(before.section)
        ) {
          const line = failed ? faulty : healthy;
          line.moveTo(before.x, before.y);
          line.lineTo(here.x, here.y);
        }
        last.set(car, here);
      }
    });
    pen.lineCap = "round";
    for (const [line, colour, width] of [
      [healthy, "car", 1.6],
      [faulty, "ink", 3.5],
    ]) {
      [pen.strokeStyle, pen.lineWidth] = [this.colour(colour), width];
      pen.stroke(line);
    }
    [pen.fillStyle, pen.textAlign] = [this.colour("ink"), "left"];
    const labelled = [];
    for (const [car, here] of last) {
      if (here.n < rows.length - 1 || labelled.some((other) => Math.abs(other - here.y) < 9))
        continue;
      labelled.push(here.y);
      pen.fillText(String(car), box.right + 5, here.y);
    }
  }

  drawEvents(entries) {
    const { pen, box, x } = this;
    const looks = { alarm: ["▲", "stop"], cleared: ["▶\uFE0E", "run"] };
    pen.textAlign = "center";
    for (const { kind, time_s } of entries.filter((entry) => entry.kind in looks)) {
      const [glyph, colour] = looks[kind];
      pen.fillStyle = this.colour(colour);
      pen.fillRect(x(time_s) - 0.5, box.top, 1, box.bottom - box.top);
      pen.fillText(glyph, x(time_s), box.top - 6);
    }
  }
}
