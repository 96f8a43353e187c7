// The report's playback. SVG's y points down, so every y is negated.
"use strict";
(() => {
  const [sky, time, clock, view, play, planned, radio, source] =
    ["sky", "time", "clock", "view", "play", "planned", "radio", "traffic"].map(id => document.getElementById(id));
  const traffic = JSON.parse(source.textContent);
  const STEPS_A_SECOND = 4, NAMED_UP_TO = 80, SAID_FOR_STEPS = traffic.isSimulated ? 2 : 8, MOST_SAID = 30;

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
      if (aircraft[kind] && (kind === "plan" || aircraft.moved)) aircraft[kind + "Line"] = add(sky, "polyline", { class: kind, points: points(aircraft[kind]) });
    }
  }
  const whole = sky.getBBox();
  for (const aircraft of traffic.aircraft) {
    const r = traffic.separation / 2;
    const mark = aircraft.mark = add(sky, "g", { class: aircraft.moved ? "aircraft moved" : "aircraft" });
    add(mark, "title", {}).textContent = aircraft.name;
    if (traffic.round) add(mark, "circle", { class: "zone", r });
    else add(mark, "polygon", { class: "zone", points: points([[r, 0], [0, r], [-r, 0], [0, -r]]) });
    add(mark, "circle", { class: "dot", r: r / 5 });
    if (aircraft.commanded) aircraft.ghost = add(mark, "circle", { class: "ghost", r: r / 5 });
    aircraft.label = add(mark, "text", { dx: ".5em", dy: "-.4em" });
  }
  traffic.encounters.forEach((encounter, n) => view.add(new Option(encounter.title, n)));

  function draw() {
    const step = Number(time.value), named = view.value !== "" || traffic.aircraft.length <= NAMED_UP_TO;
    for (const aircraft of traffic.aircraft) {
      const route = (!planned.checked && aircraft.flown) || aircraft.plan, own = step - aircraft.first;
      const flying = own >= 0 && own <= route.length - 1;
      aircraft.mark.style.display = flying ? "" : "none";
      for (const part of [aircraft.flownLine, aircraft.commandedLine, aircraft.ghost]) {
        if (part) part.style.display = planned.checked ? "none" : "";
      }
      if (!flying) continue;
      const i = Math.min(Math.floor(own), route.length - 2);
      const on = way => way[i].map((start, axis) => start + (own - i) * (way[i + 1][axis] - start));
      const [x, y, z] = on(route);
      if (aircraft.ghost) {
        const [commandedX, commandedY] = on(aircraft.commanded);
        aircraft.ghost.setAttribute("transform", `translate(${commandedX - x} ${y - commandedY})`);
      }
      aircraft.mark.classList.toggle("unheard", !planned.checked && aircraft.unheard.includes(Math.floor(step)));
      aircraft.mark.setAttribute("transform", `translate(${x} ${-y})`);
      aircraft.label.textContent = named ? aircraft.name + (z === undefined ? "" : ` ${Math.round(z)}${traffic.levelUnit}`) : "";
    }
    for (const { shape, drift } of traffic.weather) {
      shape.setAttribute("transform", `translate(${step * drift[0]} ${-step * drift[1]})`);
    }
    const said = traffic.instructions.filter(given => given.step <= step && step < given.step + SAID_FOR_STEPS);
    radio.textContent = planned.checked ? "" : said.slice(-MOST_SAID).map(given => given.text).join("\n");
    const seconds = traffic.startSeconds + step * traffic.stepSeconds;
    clock.value = traffic.utc ? new Date(1000 * seconds).toISOString().slice(11, 19) + " UTC" : `${Math.round(seconds)} s`;
  }

  function zoom() {
    const encounter = traffic.encounters[view.value], pad = 2 * traffic.separation;
    let box = [whole.x - pad, whole.y - pad, whole.width + 2 * pad, whole.height + 2 * pad];
    if (encounter) {
      box = [encounter.centre[0] - 2 * pad, -encounter.centre[1] - 2 * pad, 4 * pad, 4 * pad];
      time.value = encounter.step;
    }
    sky.setAttribute("viewBox", box.join(" "));
    const pixel = 1 / sky.getScreenCTM().a;
    sky.style.setProperty("--text", `${11 * pixel}px`);
    sky.style.setProperty("--dot", `${2.2 * pixel}px`);
    draw();
  }

  let frame = null;
  function pause() {
    cancelAnimationFrame(frame);
    frame = null;
    play.textContent = "Play";
  }
  function advance(before) {
    frame = requestAnimationFrame(now => {
      time.value = Number(time.value) + STEPS_A_SECOND * Math.max(now - before, 0) / 1000;
      draw();
      if (Number(time.value) < traffic.lastStep) advance(now); else pause();
    });
  }
  play.addEventListener("click", () => {
    if (frame !== null) return pause();
    if (Number(time.value) >= traffic.lastStep) time.value = 0;
    play.textContent = "Pause";
    advance(performance.now());
  });
  time.addEventListener("input", draw);
  planned.addEventListener("change", draw);
  view.addEventListener("change", zoom);
  zoom();
})();
