// The site's geometry. A place is a section, and metres along the chart's distance axis.

export class Polyline {
  constructor(points) {
    this.points = points;
    this.runs = [0];
    for (let n = 1; n < points.length; n++) {
      const step = Math.hypot(points[n][0] - points[n - 1][0], points[n][1] - points[n - 1][1]);
      this.runs.push(this.runs[n - 1] + step);
    }
    this.length = this.runs.at(-1);
  }

  // With the unit vector of the direction of travel.
  at(share) {
    const run = share * this.length;
    const found = this.runs.findIndex((each) => each > run);
    const n = found < 0 ? this.runs.length - 1 : Math.max(found, 1);
    const [[x0, y0], [x1, y1]] = [this.points[n - 1], this.points[n]];
    const step = this.runs[n] - this.runs[n - 1] || 1;
    const [dx, dy, along] = [(x1 - x0) / step, (y1 - y0) / step, run - this.runs[n - 1]];
    return { x: x0 + dx * along, y: y0 + dy * along, dx, dy };
  }

  path(from = 0, to = 1) {
    const within = (_, n) => from * this.length < this.runs[n] && this.runs[n] < to * this.length;
    const [start, end] = [this.at(from), this.at(to)];
    return `M${[[start.x, start.y], ...this.points.filter(within), [end.x, end.y]].join("L")}`;
  }
}

export function withLoops(site) {
  const loops = [];
  site.sections.forEach((section, number) => {
    [section.from_m, section.to_m] = [section.edges_m[0], section.edges_m.at(-1)];
    for (let n = 1; n < section.edges_m.length; n++) {
      loops.push({ section: number, from_m: section.edges_m[n - 1], to_m: section.edges_m[n] });
    }
  });
  // For a first and a last loop of one section.
  const span = ([first, last]) => ({ ...loops[first], to_m: loops[last].to_m });
  return { ...site, loops, span, simulated: site.mode === "sim" || site.mode === "hil" };
}
