// The banner, the receivers, the log and the notices.

import { byId, counted, html, mark, millis, percent, say, sentence } from "./dom.js";

const SIGNS = {
  starting: "M1 10h5v5H1zM9.5 10h5v5h-5zM18 10h5v5h-5z",
  running: "M4 1l19 11L4 23z",
  restarting: "M1 16h6v7H1zM9 9h6v14H9zM17 1h6v22h-6z",
  warning: "M12 1l12 22H0zM11 9v7h2V9zM11 18v2h2v-2z",
  stopped: "M7 0h10l7 7v10l-7 7H7l-7-7V7zM5 10v4h14v-4z",
  stale: "M4 1h16v4l-6 7 6 7v4H4v-4l6-7-6-7z",
  ended: "M3 3h18v18H3zM6 6v12h12V6z",
};
const GLYPHS = { alarm: "▲", stopped: "■", cleared: "▶\uFE0E", refused: "✕", deferred: "…" };

// The state, its headline, and a line of detail.
export function describe(site, now) {
  if (!now) return ["starting", "Starting", "Waiting for the first poll."];
  const sectors = site.sectors.length;
  const stopped = now.stopped.reduce((sum, [first, last]) => sum + last - first + 1, 0);
  const cause = now.cause && `${sentence(now.cause.text)}, at ${now.cause.time_s.toFixed(2)} s.`;
  if (now.state === "stopped") {
    const which = stopped === sectors ? "every sector" : `${stopped} of ${sectors} sectors`;
    const spreading = now.stop_pending ? ", and spreading upstream" : "";
    return [
      "stopped",
      `Stopped: ${which}${spreading}`,
      cause ?? "Everything starts stopped, until a reset.",
    ];
  }
  if (now.state === "warning") return ["warning", "Alarm: a stop is coming", cause];
  if (now.state === "deferred") {
    return ["warning", `Alarm: stop deferred until ${now.deferred_until_s.toFixed(1)} s`, cause];
  }
  const target = percent(now.target_speed);
  if (now.restarting)
    return [
      "restarting",
      "Restarting",
      `Cars move off at a crawl, and come up to ${target} under protection.`,
    ];
  const changing = target === percent(now.speed) ? "" : ` The speed is changing to ${target}.`;
  const spacing = site.is_line ? "The headway is" : "Slots are";
  const headway_s = (site.headway_s * site.top_speed) / now.speed;
  return [
    "running",
    "Running",
    `No sector is stopped.${changing || ` ${spacing} ${headway_s.toFixed(2)} s.`}`,
  ];
}

export function showBanner([state, headline, detail]) {
  mark(document.body, "data-state", state);
  mark(byId("sign").firstElementChild, "d", SIGNS[state]);
  say(byId("headline"), headline);
  say(byId("detail"), detail);
  const title = `${headline} · headway`;
  if (document.title !== title) document.title = title;
}

export function showSite(site) {
  const rate = site.clock_rate < 1 ? `, clock rate ${site.clock_rate}` : "";
  const modes = {
    sim: "Simulation",
    hil: `Rig on ${site.link}${rate}`,
    run: site.processor ? `Real track, processor ${site.processor}` : "Real track",
    replay: `Replay of ${site.journal}`,
  };
  say(byId("name"), site.name);
  say(
    byId("mode"),
    `${modes[site.mode]} · ${counted(site.loops.length, "loop")} in ${counted(site.sectors.length, "sector")}`,
  );
  say(byId("count-name"), site.simulated ? "On track" : "Cars heard");
  const measured = site.mode === "hil" || site.mode === "run";
  byId("receivers").replaceChildren(
    ...site.receivers.map((_, number) =>
      html(
        "li",
        {},
        html("div", {}, html("b", {}, String(number)), html("span", { class: "health" })),
        measured ? html("div", { class: "bar" }) : "",
      ),
    ),
  );
  if (measured) say(byId("receivers-title"), "Receivers, with latency in ms");
}

export function showFigures(now) {
  say(byId("time"), `${now.time_s.toFixed(1)} s`);
  say(byId("speed"), now.state === "stopped" ? "–" : percent(now.speed));
  say(byId("count"), now.cars || now.silent ? String((now.cars ?? now.beacons).length) : "–");
}

export function showReceivers(site, { now, latencies_s, slowest_latencies_s }) {
  [...byId("receivers").children].forEach((tile, number) => {
    const health = !now.silent ? "unknown" : number in now.silent ? "silent" : "ok";
    const [latency_s, slowest_s] = [latencies_s?.[number], slowest_latencies_s?.[number]];
    const [first, last] = site.receivers[number];
    mark(tile, "class", health);
    const slowest = slowest_s ? `; its slowest answer took ${millis(slowest_s)}` : "";
    mark(tile, "title", `Receiver ${number}: loops ${first} to ${last}${slowest}`);
    const known = health === "ok" && latency_s !== undefined;
    const ok = `✓ ${known ? millis(latency_s).split(" ")[0] : "ok"}`;
    say(tile.querySelector(".health"), { ok, silent: "✕ out", unknown: "?" }[health]);
    tile.style.setProperty(
      "--share",
      `${known ? Math.round((100 * latency_s) / site.collection_s) : 0}%`,
    );
  });
  const kind = site.mode === "sim" ? "simulated poll" : "poll";
  const latest = now.poll_s === null ? "–" : millis(now.poll_s);
  say(
    byId("poll"),
    `${kind} ${latest} · slowest ${millis(now.slowest_poll_s)} · answers are due in ${millis(site.collection_s)}`,
  );
  const troubles = Object.entries(now.silent ?? {}).map(
    ([number, cause]) => `Receiver ${number} ${cause}.`,
  );
  const more = troubles.length > 3 ? [`In all, ${troubles.length} are out.`] : [];
  say(
    byId("receiver-trouble"),
    now.link_fault
      ? `No reading: ${now.link_fault}.`
      : [...troubles.slice(0, 3), ...more].join(" "),
  );
}

export function showLog(log) {
  const inOrder = [...log].sort((one, other) => one.time_s - other.time_s);
  byId("log").replaceChildren(
    ...inOrder
      .map(({ kind, time_s, text }) =>
        html(
          "li",
          { class: kind },
          html("span", { class: "when" }, `${time_s.toFixed(2)} s`),
          html("span", { class: "glyph", "aria-hidden": true }, GLYPHS[kind] ?? "·"),
          html("span", {}, sentence(text)),
        ),
      )
      .reverse(),
  );
}

export function showNotices(notices) {
  const box = byId("notices");
  const lines = notices.map(sentence);
  if (box.textContent === lines.join("")) return;
  box.replaceChildren(...lines.map((text) => html("p", { class: "notice" }, text)));
}
