// The report's playback. SVG's y points down, so every y is negated.
"use strict";
(() => {
  const [sky, time, marks, clock, view, play, planned, radio, scale, speed, whose, source] =
    ["sky", "time", "marks", "clock", "view", "play", "planned", "radio", "scale", "speed", "whose", "traffic"].map(id => document.getElementById(id));
  const traffic = JSON.parse(source.textContent), rows = [...document.querySelectorAll(".encounters tbody tr")];
  const LEAD_STEPS = [6, 40], NAMED_UP_TO = 80, SAID_FOR_STEPS = traffic.isSimulated ? 2 : 8, MOST_SAID = 30;
  const LINE_PX = 15, GAP_PX = 5;

  // A score's flown tracks are further aircraft, which are shown in place of ours.
  const ours = traffic.aircraft.length, showsScored = () => whose?.value === "scored" && !planned.checked;
  traffic.aircraft.push(...(traffic.scored ?? []).map(one => ({ ...one, flown: one.plan, moved: true, isScored: true, unheard: {} })));
  const scoredConflicts = (traffic.scoredConflicts ?? []).map(one => ({ ...one, aircraft: one.aircraft.map(p => ours + p), isLost: true }));

  // ---- What is drawn once

  function add(parent, tag, attributes) {
    const element = document.createElementNS(sky.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return parent.appendChild(element);
  }
  const points = route => route.map(([x, y]) => `${x},${-y}`).join(" ");

  for (const front of traffic.weather) {
    front.shape = add(sky, "polygon", { class: "weather", points: points(front.corners) });
  }
  for (const kind of ["plan", "commanded", "flown"]) {
    for (const aircraft of traffic.aircraft) {
      if (aircraft[kind] && (kind === "plan" ? !aircraft.isScored : aircraft.moved)) aircraft[kind + "Line"] = add(sky, "polyline", { class: kind, points: points(aircraft[kind]) });
    }
  }
  const whole = sky.getBBox(), pairs = add(sky, "g", {});
  for (const aircraft of traffic.aircraft) {
    const r = traffic.separation / 2;
    const mark = aircraft.mark = add(sky, "g", { class: aircraft.moved ? "aircraft moved" : "aircraft" });
    add(mark, "title", {}).textContent = aircraft.name;
    if (traffic.round) add(mark, "circle", { class: "zone", r });
    else add(mark, "polygon", { class: "zone", points: points([[r, 0], [0, r], [-r, 0], [0, -r]]) });
    if (aircraft.commanded) aircraft.ghost = add(mark, "circle", { class: "ghost" });
    aircraft.inPixels = add(mark, "g", {});
    aircraft.dot = add(aircraft.inPixels, "circle", {});
    aircraft.label = add(aircraft.inPixels, "text", {});
  }
  traffic.encounters.forEach((encounter, n) => view.add(new Option(encounter.title, n)));
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = "12px system-ui, sans-serif";

  // ---- What is drawn at each instant

  // Those of the routes shown are lost; the other planned ones have been averted.
  const conflicts = () => showsScored() ? scoredConflicts : [
    ...traffic.plannedConflicts.map(conflict => ({ ...conflict, isLost: planned.checked })),
    ...(planned.checked ? [] : traffic.flownConflicts).map(conflict => ({ ...conflict, isLost: true })),
  ];
  const routeOf = aircraft => (!planned.checked && aircraft.flown) || aircraft.plan;

  function along(route, own) {
    const i = Math.max(Math.min(Math.floor(own), route.length - 2), 0);
    return route[i].map((start, axis) => start + (own - i) * (route[i + 1][axis] - start));
  }

  function draw() {
    const step = Number(time.value), now = conflicts().filter(({ first, last }) => first <= step && step <= last);
    const lost = new Set(now.filter(conflict => conflict.isLost).flatMap(conflict => conflict.aircraft));
    const inPlace = new Map();
    zoom(step);
    traffic.aircraft.forEach((aircraft, p) => {
      const own = step - aircraft.first, isShown = Boolean(aircraft.isScored) === showsScored();
      const flying = isShown && own >= 0 && own <= aircraft.plan.length - 1;
      aircraft.mark.style.display = flying ? "" : "none";
      for (const part of [aircraft.flownLine, aircraft.commandedLine, aircraft.ghost]) {
        if (part) part.style.display = planned.checked || !isShown ? "none" : "";
      }
      aircraft.at = flying ? along(routeOf(aircraft), own) : null;
      if (!flying) return;
      const [x, y] = aircraft.at;
      if (aircraft.ghost) {
        const [commandedX, commandedY] = along(aircraft.commanded, own);
        aircraft.ghost.setAttribute("transform", `translate(${commandedX - x} ${y - commandedY})`);
      }
      const place = `${Math.round(x / frame.pixel / 3)} ${Math.round(y / frame.pixel / 3)}`, others = inPlace.get(place) ?? 0;
      inPlace.set(place, others + 1);
      aircraft.dot.setAttribute("r", 2.2 + 3 * Math.min(others, 4));
      aircraft.dot.classList.toggle("ring", others > 0);
      aircraft.news = planned.checked ? undefined : aircraft.unheard[Math.floor(step)];
      aircraft.mark.classList.toggle("lost", lost.has(p));
      aircraft.mark.setAttribute("transform", `translate(${x} ${-y})`);
    });
    pairs.replaceChildren();
    for (const { aircraft, isLost } of now) {
      const ends = aircraft.map(p => traffic.aircraft[p].at).filter(Boolean);
      if (ends.length === 2) add(pairs, "polyline", { class: isLost ? "pair lost" : "pair", points: points(ends) });
    }
    for (const { shape, drift } of traffic.weather) {
      shape.setAttribute("transform", `translate(${step * drift[0]} ${-step * drift[1]})`);
    }
    name([...(traffic.encounters[view.value]?.aircraft ?? []), ...lost]);
    const said = traffic.instructions.filter(given => given.step <= step && step < given.step + SAID_FOR_STEPS);
    radio.textContent = planned.checked || showsScored() ? "" : said.slice(-MOST_SAID).map(given => given.text).join("\n");
    const seconds = traffic.startSeconds + step * traffic.stepSeconds;
    clock.value = traffic.utc ? new Date(1000 * seconds).toISOString().slice(11, 19) + " UTC" : `${Math.round(seconds)} s`;
    time.setAttribute("aria-valuetext", clock.value);
  }

  function level(z) {
    if (!traffic.hasAltitudes) return z ? ` ${z > 0 ? "+" : ""}${z} ${traffic.levelUnit}` : "";
    return traffic.levelUnit === "ft" && z >= 1000 ? ` FL${Math.round(z / 100)}` : ` ${z} ${traffic.levelUnit}`;
  }

  // Each name takes a free place beside its aircraft, and keeps it while it can. Some choose first.
  let frame = { x: 0, y: 0, width: 1, height: 1, pixel: 1 };
  function name(first) {
    const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
    const onScreen = ([x, y]) => ({ x: (x - frame.x) / frame.pixel, y: (-y - frame.y) / frame.pixel });
    const fits = ({ x, y, width = 0, height = 0 }) => x > 0 && y > 0 && x + width < frame.width && y + height < frame.height;
    const seen = traffic.aircraft.filter(aircraft => aircraft.at && fits(onScreen(aircraft.at)));
    const taken = seen.map(({ at }) => ({ x: onScreen(at).x - 2, y: onScreen(at).y - 2, width: 4, height: 4 }));
    taken.push({ x: 0, y: frame.height - 30, width: 12 + parseFloat(scale.style.width), height: 30 });
    const chosen = new Set([...first.slice(0, NAMED_UP_TO).map(p => traffic.aircraft[p]), ...(seen.length <= NAMED_UP_TO ? seen : [])]);
    for (const aircraft of traffic.aircraft) if (aircraft.label.firstChild) aircraft.label.textContent = "";
    for (const aircraft of [...chosen].filter(aircraft => seen.includes(aircraft))) {
      const text = aircraft.name + level(Math.round(aircraft.at[2] ?? 0)) + (aircraft.news ? `, ${aircraft.news}` : "");
      const { x, y } = onScreen(aircraft.at), width = ruler.measureText(text).width + 3;
      const across = [GAP_PX, -GAP_PX - width, -width / 2], down = [-LINE_PX - 3, 3];
      const places = [...across.flatMap(dx => down.map(dy => [dx, dy])), [across[0], -LINE_PX / 2], [across[1], -LINE_PX / 2]];
      const box = n => ({ x: x + places[n][0], y: y + places[n][1], width, height: LINE_PX });
      const place = [aircraft.place ?? 0, ...places.keys()].find(n => fits(box(n)) && !taken.some(other => overlap(box(n), other)));
      if (place === undefined) continue;
      taken.push(box(aircraft.place = place));
      aircraft.label.setAttribute("x", places[place][0] + 1.5);
      aircraft.label.setAttribute("y", places[place][1] + 0.77 * LINE_PX);
      aircraft.label.textContent = text;
    }
  }

  // ---- The view

  // An encounter's view holds both its aircraft, so it closes in as they do.
  function zoom(step) {
    const encounter = traffic.encounters[view.value], { width, height } = sky.getBoundingClientRect();
    if (!width || !height) return; // in a window of no size
    let box = whole;
    if (encounter) {
      const where = when => encounter.aircraft.map(p => traffic.aircraft[p]).map(one => along(routeOf(one), Math.min(Math.max(when - one.first, 0), one.plan.length - 1)));
      const at = where(encounter.step), [x, y] = [0, 1].map(axis => (at[0][axis] + at.at(-1)[axis]) / 2);
      const [wide, high] = [x, y].map((middle, axis) => Math.max(traffic.separation, ...where(step).map(point => Math.abs(point[axis] - middle))));
      box = { x: x - wide, y: -y - high, width: 2 * wide, height: 2 * high };
    }
    const pixel = Math.max((box.width + 4 * traffic.separation) / width, (box.height + 4 * traffic.separation) / height);
    frame = { x: box.x + (box.width - width * pixel) / 2, y: box.y + (box.height - height * pixel) / 2, width, height, pixel };
    sky.setAttribute("viewBox", [frame.x, frame.y, width * pixel, height * pixel].join(" "));
    for (const aircraft of traffic.aircraft) {
      aircraft.inPixels.setAttribute("transform", `scale(${pixel})`);
      aircraft.ghost?.setAttribute("r", 2.5 * pixel);
    }
    const each = pixel * traffic.scale.length, decade = 10 ** Math.floor(Math.log10(150 * each));
    const length = [5, 2, 1].map(n => n * decade).find(length => length <= 150 * each);
    scale.style.width = `${length / each}px`;
    scale.textContent = `${length.toLocaleString("en")} ${traffic.scale.unit}`;
  }

  function redraw() {
    const encounter = traffic.encounters[view.value];
    const share = step => `${100 * Math.min(Math.max(step / traffic.lastStep, 0), 1)}%`;
    marks.replaceChildren(...conflicts().filter(({ aircraft }) => !encounter || showsScored() || `${aircraft}` === `${encounter.aircraft}`).map(({ first, last, isLost }) => {
      const mark = Object.assign(document.createElement("span"), { className: isLost ? "lost" : "" });
      Object.assign(mark.style, { left: share(first), right: share(traffic.lastStep - last) });
      return mark;
    }));
    draw();
  }

  // The address says which encounter is shown, so Back, Forward and a bookmark all lead to it.
  function follow() {
    const n = Number(location.hash.match(/^#encounter-(\d+)$/)?.[1]) - 1, encounter = traffic.encounters[n];
    pause();
    view.value = encounter ? n : "";
    time.value = encounter?.step ?? 0;
    rows.forEach((row, own) => own === n ? row.setAttribute("aria-current", "true") : row.removeAttribute("aria-current"));
    if (whose && encounter) whose.value = "ours";
    redraw();
  }
  function goToPlayback() {
    follow();
    document.getElementById("playback").scrollIntoView({ block: "nearest" });
    play.focus({ preventScroll: true });
  }

  // ---- The controls

  let request = null;
  function pause() {
    cancelAnimationFrame(request);
    request = null;
    play.textContent = "Play";
  }
  // The step at which an encounter's manoeuvre is about to begin.
  function before(encounter) {
    const isOff = step => encounter.aircraft.map(p => traffic.aircraft[p]).some(one => {
      const told = one.commanded ?? one.flown, own = step - one.first;
      return told?.[own] && told[own].some((value, axis) => Math.abs(value - (one.plan[own][axis] ?? 0)) > 0.015);
    });
    let step = Math.floor(encounter.step) - LEAD_STEPS[0];
    while (isOff(step) && encounter.step - step < LEAD_STEPS[1]) step--;
    return Math.max(step - 1, 0);
  }
  function advance(earlier) {
    request = requestAnimationFrame(now => {
      time.value = Number(time.value) + speed.value * Math.max(now - earlier, 0) / 1000;
      draw();
      if (Number(time.value) < traffic.lastStep) advance(now); else pause();
    });
  }
  play.addEventListener("click", () => {
    if (request !== null) return pause();
    const encounter = traffic.encounters[view.value];
    if (Number(time.value) >= traffic.lastStep) time.value = 0;
    else if (encounter && Math.abs(time.value - encounter.step) < 1e-3) time.value = before(encounter);
    play.textContent = "Pause";
    advance(performance.now());
  });
  rows.forEach((row, n) => row.addEventListener("click", event => {
    if (event.ctrlKey || event.metaKey || !getSelection().isCollapsed) return;
    event.preventDefault();
    if (location.hash !== `#encounter-${n + 1}`) history.pushState(null, "", `#encounter-${n + 1}`);
    goToPlayback();
  }));
  view.addEventListener("change", () => {
    const shown = time.value, isAll = view.value === "";
    history.replaceState(null, "", isAll ? "#playback" : `#encounter-${Number(view.value) + 1}`);
    follow();
    if (isAll) time.value = shown;
    draw();
  });
  time.addEventListener("input", draw);
  planned.addEventListener("change", redraw);
  whose?.addEventListener("change", redraw);
  addEventListener("hashchange", follow);
  addEventListener("pageshow", redraw);
  addEventListener("resize", redraw);
  if (location.hash.startsWith("#encounter-")) goToPlayback(); else follow();
})();
