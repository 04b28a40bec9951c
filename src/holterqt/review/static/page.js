// The controls of the review page. Commands go to page.py, and its state comes back as plain
// values, which are only ever shown as text.
"use strict";

const review = (() => {
  const TIMELINES = ["rr_ms", "qt_ms", "qtc_ms"];
  const GRAB_PX = 14;
  const FLAG_PX = { width: 90, height: 26 };
  const NUDGE_MS = 2;
  const SETTLE_MS = 120;
  const MESSAGE_MS = 8000;

  const one = (selector) => document.querySelector(selector);
  const all = (selector) => [...document.querySelectorAll(selector)];
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

  let bridge, setup, state;
  let sent = 0;
  let isLost = false;
  let isHeld = false;
  let chosenMarker = null;
  let isAdding = false;
  let dragged = null;
  let explained = null;
  let viewTimer, messageTimer;

  const model = (name) => bridge.document.get_model_by_name(name);
  const timeRange = () => model("rr_ms").x_range;

  // An answer comes as a dozen messages, and Bokeh would paint the ECG anew after each.
  function holdPaint(wanted) {
    if (wanted === isHeld) return;
    isHeld = wanted;
    for (const name of ["strip", "beat", "median"]) {
      Bokeh.index.find_one(model(name))[wanted ? "pause" : "unpause"]();
    }
  }

  function send(name, values = {}) {
    if (isLost) return;
    if (name !== "view") holdPaint(true);
    document.body.dataset.busy = "true";
    bridge.command = JSON.stringify({ id: ++sent, do: name, ...values });
  }

  function sendView() {
    clearTimeout(viewTimer);
    viewTimer = setTimeout(() => {
      const size = (name) => [name, [model(name).inner_width, model(name).inner_height]];
      const sizes = Object.fromEntries([...TIMELINES, "cloud"].map(size));
      send("view", { start: timeRange().start, end: timeRange().end, sizes });
    }, SETTLE_MS);
  }

  function tell(kind, text) {
    Object.assign(one("#message"), { hidden: false, className: kind, textContent: text });
    clearTimeout(messageTimer);
    if (!isLost) messageTimer = setTimeout(() => (one("#message").hidden = true), MESSAGE_MS);
  }

  function press(attribute, value) {
    for (const button of all(`[data-${attribute}]`)) {
      button.setAttribute("aria-pressed", button.dataset[attribute] === value);
    }
  }

  function placeRings() {
    const share = (value, range) => (value - range.start) / (range.end - range.start);
    for (const [name, place] of Object.entries(state.rings)) {
      const plot = model(name);
      const ring = one(`#${name} .ring`);
      const across = place && share(place[0], plot.x_range);
      ring.hidden = !place || across < 0 || across > 1;
      if (ring.hidden) continue;
      const frame = Bokeh.index.find_one(plot).frame.bbox;
      ring.style.left = `${frame.left + across * frame.width}px`;
      ring.style.top = `${frame.bottom - share(place[1], plot.y_range) * frame.height}px`;
    }
  }

  function render() {
    state = JSON.parse(bridge.state);
    holdPaint(false);
    for (const element of all("[data-text]")) element.textContent = state[element.dataset.text] ?? "";
    press("label", state.selection ? null : state.label);
    press("scope", state.scope);
    one("#queue").value = state.queue;
    one("#qtc").classList.toggle("grey", state.lacks_history);
    one("#marking").classList.toggle("proposed", Boolean(state.preview));
    one("#other-t-end").disabled = !state.has_other_t_end;
    one("#tried-key").hidden = !state.tried.length;
    one("#verdict").classList.toggle("valid", state.valid);
    one("#target").textContent = state.selection || "This beat";
    one("#actions").classList.toggle("many", Boolean(state.selection));
    one("#deselect").hidden = !state.selection;
    one("#undo").disabled = !state.can_undo;
    one("#redo").disabled = !state.can_redo;
    one("#headline").classList.toggle("stale", !state.is_current);
    one("#analyze").classList.toggle("due", !state.is_current);
    one("#analyze").disabled = state.is_analysing;
    one("#analyze").textContent = state.is_analysing ? "Updating…" : "Update result";
    one("#report").hidden = !state.has_report;
    for (const field of one("#form").elements) {
      field.parentElement.classList.toggle("changed", state.tried.includes(field.name));
    }
    placeRings();
    if (state.explanation && state.answered !== explained) showExplanation(...state.explanation);
    if (state.message) tell(...state.message);
    document.body.dataset.beat = state.r_s;
    document.body.dataset.busy = state.answered !== sent;
  }

  function showExplanation(src, alt) {
    explained = state.answered;
    Object.assign(one("#explanation img"), { src, alt });
    one("#explanation").showModal();
  }

  function setMode(mode) {
    press("mode", mode);
    for (const name of TIMELINES) {
      model(name).toolbar.tools.find((tool) => tool.name === mode).active = true;
    }
  }

  function showWhole() {
    const [start, end] = timeRange().bounds;
    timeRange().setv({ start, end });
  }

  function chooseMarker(name) {
    chosenMarker = chosenMarker === name ? null : name;
    press("marker", chosenMarker);
  }

  function setAdding(wanted) {
    isAdding = wanted && !setup.why_no_ecg;
    one("#add").setAttribute("aria-pressed", isAdding);
  }

  function caliperGesture(event) {
    const plot = event.origin;
    const markers = model(`${plot.name}_markers`);
    const move = (marker, to_ms) => send("place", { plot: plot.name, marker, r_s: state.r_s, to_ms });
    if (event.event_name === "tap" && chosenMarker) {
      move(chosenMarker, event.x);
    } else if (event.event_name === "panstart") {
      dragged = grab(plot, markers.data.x, event);
    } else if (event.event_name === "pan" && dragged) {
      markers.data.x[dragged.index] = event.x - dragged.offset_ms;
      markers.change.emit();
    } else if (event.event_name === "panend" && dragged) {
      move(markers.data.name[dragged.index], event.x - dragged.offset_ms);
      dragged = null;
    }
  }

  // A marker is held by its line, which then follows the pointer, or by the flag to its right.
  function grab(plot, places_ms, event) {
    const pxPerMs = plot.inner_width / (plot.x_range.end - plot.x_range.start);
    const distances = Array.from(places_ms, (x) => Math.abs(x - event.x) * pxPerMs);
    const nearest = Math.min(...distances);
    if (nearest <= GRAB_PX) return { index: distances.indexOf(nearest), offset_ms: 0 };
    const index = places_ms.findLastIndex((x) => x < event.x);
    const onFlag = event.sy <= FLAG_PX.height && distances[index] <= FLAG_PX.width;
    return onFlag ? { index, offset_ms: event.x - places_ms[index] } : null;
  }

  function gesture(event) {
    const plot = event.origin.name;
    if (plot === "beat" || plot === "median") return caliperGesture(event);
    if (event.event_name === "tap" && plot === "strip" && isAdding) {
      setAdding(false);
      send("add", { x: event.x });
    } else if (event.event_name === "tap") {
      send("pick", { plot, x: event.x, y: event.y });
    } else if (event.event_name === "selectiongeometry" && event.final) {
      const shape = event.geometry;
      if (shape.type === "poly") send("lasso", { plot, xs: [...shape.x], ys: [...shape.y] });
      else send("stretch", { start: shape.x0, end: shape.x1 });
    }
  }

  function settingField(section, { key, value, is_number, choices, help }) {
    const field = choices.length ? make("select") : make("input", { defaultValue: value });
    for (const choice of choices) field.add(new Option(choice, choice, choice === value, choice === value));
    if (!choices.length) Object.assign(field, is_number ? { type: "number", step: "any" } : { type: "text" });
    field.name = `${section}.${key}`;
    const label = make("label", { title: `${key}: ${help}` });
    label.dataset.section = section;
    label.append(make("span", { textContent: key }), field);
    return label;
  }

  function showSection() {
    for (const label of all("#form label")) label.hidden = label.dataset.section !== one("#section").value;
  }

  function sendSettings() {
    send("try", { values: Object.fromEntries(new FormData(one("#form"))) });
  }

  function build() {
    for (const [name, text] of Object.entries(setup.queues)) one("#queue").add(new Option(text, name));
    for (const [name, text] of Object.entries(setup.markers)) {
      one("#markers").appendChild(make("button", { textContent: text })).dataset.marker = name;
    }
    for (const [section, fields] of Object.entries(setup.form)) {
      one("#section").add(new Option(section));
      one("#form").append(...fields.map((field) => settingField(section, field)));
    }
    for (const plot of all("#overview .plot")) plot.append(make("i", { className: "ring" }));
    for (const [name, colour] of [...(setup.lead_keys ?? []), ["magnitude", "var(--ink)"]]) {
      const key = one("#lead-keys").appendChild(make("span", { className: "key line", textContent: name }));
      key.style.setProperty("--colour", colour);
    }
    one("main").classList.toggle("no-medians", !setup.lead_keys);
    one("main").classList.toggle("no-ecg", Boolean(setup.why_no_ecg));
    one("#marking").hidden = Boolean(setup.why_no_ecg) && !setup.lead_keys;
    showSection();
    one("#leads").hidden = !setup.has_more_leads;
    Object.assign(one("#no-ecg"), { hidden: !setup.why_no_ecg, textContent: `No ECG to show. ${setup.why_no_ecg}` });
    for (const section of all(".needs-ecg")) section.hidden = Boolean(setup.why_no_ecg);
  }

  function clicked(event) {
    const button = event.target.closest("button");
    if (!button) return;
    const { do: name, by, action, label, mode, marker, scope } = button.dataset;
    if (name) send(name, { by: by && Number(by), action });
    if (label) send("edit", { action: "relabel", label });
    if (mode) setMode(mode);
    if (scope) send("scope", { scope });
    if (marker) chooseMarker(marker);
  }

  const nudge = (by_ms) => send("nudge", { marker: chosenMarker ?? "t_end_s", by_ms });
  const KEYS = {
    arrowdown: () => send("next", { by: 1 }),
    arrowup: () => send("next", { by: -1 }),
    arrowright: () => send("step", { by: 1 }),
    arrowleft: () => send("step", { by: -1 }),
    x: () => send("edit", { action: "exclude" }),
    r: () => send("edit", { action: "restore" }),
    z: () => send("undo"),
    y: () => send("redo"),
    w: () => send("explain"),
    l: () => send("leads"),
    ",": () => nudge(-NUDGE_MS),
    ".": () => nudge(NUDGE_MS),
    a: () => send("scope", { scope: state.scope === "own" ? "like" : "own" }),
    k: () => send("keep_t_end"),
    o: () => send("other_t_end"),
    b: () => setAdding(!isAdding),
    enter: () => send("apply"),
    escape: () => (chooseMarker(null), setAdding(false), send(state.preview ? "cancel" : "deselect")),
  };
  for (const label of "NSVPQ") KEYS[label.toLowerCase()] = () => send("edit", { action: "relabel", label });
  for (const place of [0, 1, 2, 3]) KEYS[place + 1] = () => chooseMarker(Object.keys(setup.markers)[place]);

  function keyPressed(event) {
    let key = event.key.toLowerCase();
    if (key === "z" && event.shiftKey) key = "y";
    const isBrowsers = event.altKey || ((event.ctrlKey || event.metaKey) && key !== "z" && key !== "y");
    // No key may edit a beat that the explanation covers.
    if (one("#explanation").open) return;
    if (isBrowsers || event.target.closest("#form") || !Object.hasOwn(KEYS, key)) return;
    if (key === "enter" && !state.preview && state.answered === sent) return;
    event.preventDefault();
    // A held key must not run ahead of what is on the screen.
    if (!event.repeat || state.answered === sent) KEYS[key]();
  }

  function listen() {
    document.addEventListener("click", clicked);
    document.addEventListener("keydown", keyPressed);
    one("main").addEventListener("pointerup", () => document.activeElement.blur());
    one("#add").onclick = () => setAdding(!isAdding);
    one("#whole").onclick = showWhole;
    one("#queue").onchange = (event) => (send("queue", { name: event.target.value }), event.target.blur());
    one("#show-excluded").onchange = (event) => send("show_excluded", { shown: event.target.checked });
    one("#section").onchange = showSection;
    one("#form").onchange = sendSettings;
    one("#form").onsubmit = (event) => event.preventDefault();
    one("#reset-settings").onclick = () => (one("#form").reset(), sendSettings());
    bridge.properties.state.change.connect(render);
    timeRange().change.connect(() => (placeRings(), sendView()));
    for (const name of [...TIMELINES, "cloud"]) model(name).properties.inner_width.change.connect(placeRings);
    new ResizeObserver(sendView).observe(one("main"));
  }

  function start(givenBridge) {
    bridge = givenBridge;
    setup = JSON.parse(bridge.setup);
    build();
    listen();
    setMode("pan");
    render();
  }

  function lost() {
    isLost = true;
    tell("error", "The server has stopped, so nothing more can be edited. Earlier edits are saved. Run holterqt review again and reload.");
  }

  return { start, gesture, lost };
})();
