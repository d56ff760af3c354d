// A replay's slider and buttons. They only choose the moment that the page asks for.

import { allow, byId, html, onPress, say } from "./dom.js";

const KEY_STEPS_S = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

export class Player {
  constructor(site) {
    Object.assign(this, { site, at_s: site.from_s, playedAt: null, state: {} });
    const slider = byId("slider");
    Object.assign(slider, { min: site.from_s, max: site.to_s, value: site.from_s });
    byId("player").hidden = false;
    say(byId("extent"), `${site.from_s.toFixed(1)} s to ${site.to_s.toFixed(1)} s`);
    byId("marks").replaceChildren(
      ...site.alarms_s.map((time_s) => {
        const mark = html("span");
        mark.style.left = `${(100 * (time_s - site.from_s)) / (site.to_s - site.from_s)}%`;
        return mark;
      }),
    );
    slider.addEventListener("input", () => this.seek(slider.valueAsNumber));
    slider.addEventListener("keydown", (event) => {
      if (!(event.key in KEY_STEPS_S)) return;
      event.preventDefault();
      this.seek(this.at_s + KEY_STEPS_S[event.key] * (event.shiftKey ? site.tick_s : 1));
    });
    onPress(byId("play"), () => {
      if (this.at_s >= site.to_s) this.seek(site.from_s);
      this.play(this.playedAt === null);
    });
    for (const way of ["previous", "next"]) {
      onPress(byId(`${way}-alarm`), () => {
        this.play(false);
        this.seek(this.state[`${way}_alarm_s`]);
      });
    }
  }

  // The moment to ask for now.
  advance() {
    if (this.playedAt !== null) {
      const now = performance.now();
      this.seek(this.at_s + ((now - this.playedAt) / 1000) * Number(byId("pace").value));
      this.playedAt = now;
      if (this.at_s >= this.site.to_s) this.play(false);
    }
    return this.at_s;
  }

  show(state) {
    this.state = state;
    for (const way of ["previous", "next"]) {
      allow(byId(`${way}-alarm`), (state[`${way}_alarm_s`] ?? null) !== null);
    }
  }

  play(playing) {
    this.playedAt = playing ? performance.now() : null;
    say(byId("play"), playing ? "Pause" : "Play");
  }

  seek(time_s) {
    this.at_s = Math.min(Math.max(time_s, this.site.from_s), this.site.to_s);
    byId("slider").value = this.at_s;
    byId("slider").setAttribute("aria-valuetext", `${this.at_s.toFixed(1)} seconds`);
  }
}
