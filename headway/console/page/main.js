// Asks for the state ten times a second, and keeps its own count of how old that is.

import { Chart } from "./chart.js";
import { Controls, takeToken } from "./controls.js";
import * as panels from "./panels.js";
import { Player } from "./player.js";
import { withLoops } from "./site.js";
import { Track } from "./track.js";

const ASK_EVERY_MS = 100;
const RETRY_MS = 500;
const PATIENCE_MS = 5000;
const VIEW_ONLY =
  "This page can only watch. To give commands, open the whole address that headway printed.";

const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
// The steady clock may stand still while the machine sleeps, and the other may be set back.
const clocks = () => [performance.now(), Date.now()];
const since_s = (then) => Math.max(...clocks().map((now, n) => now - then[n])) / 1000;

async function get(path) {
  try {
    const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

class Page {
  constructor(site) {
    Object.assign(this, { site, state: {}, log: [], askedAt: clocks(), turn: Promise.resolve() });
    panels.showSite(site);
    this.track = new Track(site);
    this.chart = new Chart(site);
    if (site.mode === "replay") this.player = new Player(site);
    else this.controls = new Controls(site, () => this.refresh());
  }

  // One at a time, so that answers cannot cross. Gives whether there was an answer.
  refresh() {
    const ask = () => this.ask();
    this.turn = this.turn.then(ask, ask);
    return this.turn;
  }

  async ask() {
    const askedAt = clocks();
    const at_s = this.player?.advance();
    const after_s = at_s < this.chart.after_s ? undefined : this.chart.after_s;
    const query = Object.entries({ at_s, after_s, log_number: this.logNumber }).filter(
      ([, value]) => value !== undefined,
    );
    const state = await get(`state?${new URLSearchParams(query)}`);
    if (!state) return false;
    if (state.boot !== this.site.boot) {
      location.reload();
      return false;
    }
    if (state.now) this.chart.add(state.rows, after_s, state.now.time_s);
    if (state.log) {
      [this.log, this.logNumber] = [state.log, state.log_number];
      panels.showLog(this.log);
    }
    const moved = state.now?.time_s !== this.state.now?.time_s || state.rows?.length;
    this.state = state;
    if (moved || !state.now) this.draw(!this.player && !state.log);
    this.askedAt = askedAt; // Only now, so that what could not be drawn goes stale.
    this.judge();
    return true;
  }

  draw(lazily = false) {
    const { site, state } = this;
    if (state.now) {
      panels.showFigures(state.now);
      panels.showReceivers(site, state);
    }
    this.track.draw(state.now);
    if (!lazily || !state.now || this.chart.isBehind(state.now))
      this.chart.draw(state.now, this.log);
  }

  // It runs on a timer too, since no answer is itself news.
  judge() {
    const { site, state } = this;
    const unanswered_s = since_s(this.askedAt);
    const age_s = unanswered_s + (state.age_s ?? 0);
    const fresh = age_s < site.stale_after_s;
    let banner = panels.describe(site, state.now);
    if (state.lapsed) {
      const known = `Last known, at ${state.now.time_s.toFixed(1)} s: ${banner[1].toLowerCase()}.`;
      banner = ["stale", "No poll", `The journal has none to renew the permits here. ${known}`];
    }
    if (this.player) banner[1] = `Replay · ${banner[1]}`;
    if (state.ended) {
      banner = ["ended", "Ended", state.ended];
    } else if (!fresh) {
      const why =
        unanswered_s < site.stale_after_s
          ? "The processor has made no poll"
          : "The program has not answered";
      banner = [
        "stale",
        "Stale data: do not rely on this page",
        `${why} for ${Math.floor(age_s)} s. Last known: ${banner[1].toLowerCase()}.`,
      ];
    }
    panels.showBanner(banner);
    panels.showNotices(
      [
        ...(state.notices ?? []),
        state.now?.state === "stopped" &&
          state.restart_problem &&
          `A reset needs an empty track, since ${state.restart_problem}.`,
        this.controls && !this.controls.token && VIEW_ONLY,
      ].filter(Boolean),
    );
    this.controls?.show(state, fresh);
    this.player?.show(state);
  }
}

takeToken();
addEventListener("hashchange", takeToken);
let site;
while (!(site = await get("site"))) await pause(RETRY_MS);
const page = new Page(withLoops(site));
setInterval(() => page.judge(), 2 * ASK_EVERY_MS);
document.addEventListener("visibilitychange", () => page.judge());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => page.draw());
new ResizeObserver(() => requestAnimationFrame(() => page.draw())).observe(
  document.getElementById("chart-box"),
);
for (;;) {
  const [answered] = await Promise.all([page.refresh().catch(reportError), pause(ASK_EVERY_MS)]);
  if (!answered) await pause(RETRY_MS);
}
