// The controls of the review page. Commands go to page.py, and its state comes back as plain
// values, which are only ever shown as text.
"use strict";

const review = (() => {
  const TIMELINES = ["rr_ms", "qt_ms", "qtc_ms"];
  const WAVES = ["strip", "beat", "median"];
  const GRAB_PX = 14;
  const NUDGE_MS = 2;
  const SETTLE_MS = 120;
  const MESSAGE_MS = { least: 8000, perLetter: 70 };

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
  let hiddenNotice = "";
  let otherEnd = 0;
  let byPointer = false;
  let viewTimer, messageTimer;

  const model = (name) => bridge.document.get_model_by_name(name);
  const timeRange = () => model("rr_ms").x_range;

  // An answer comes as a dozen messages, and Bokeh would paint the ECG anew after each.
  function holdPaint(wanted) {
    if (wanted === isHeld) return;
    isHeld = wanted;
    for (const name of WAVES) {
      Bokeh.index.find_one(model(name))[wanted ? "pause" : "unpause"]();
    }
  }

  function send(name, values = {}) {
    if (isLost) return;
    if (name !== "view") {
      holdPaint(true);
      one("#message").hidden = true;
    }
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
    const readingMs = Math.max(MESSAGE_MS.least, MESSAGE_MS.perLetter * text.length);
    if (!isLost) messageTimer = setTimeout(() => (one("#message").hidden = true), readingMs);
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

  function placeLabels() {
    for (const [name, labels] of Object.entries(state.labels)) {
      const { left, top, width, height } = Bokeh.index.find_one(model(name)).frame.bbox;
      const { start, end } = model(name).x_range;
      const layer = one(`#${name} .labels`);
      layer.style.cssText = `left: ${left}px; top: ${top}px; width: ${width}px; height: ${height}px`;
      layer.replaceChildren();
      const xs = labels.map(([, x]) => ((x - start) / (end - start)) * width);
      for (const [index, [kind, , texts, colour]] of labels.entries()) {
        const label = layer.appendChild(make("span", { className: kind }));
        label.style.setProperty("--colour", colour);
        if (kind === "beat") fitBetween(label, texts, xs[index], Math.min(xs[index + 1] ?? width, width));
        else stackFlag(label, texts[0], xs[index], width);
      }
    }
  }

  // A beat's label takes the longest of its texts that ends before the next beat's begins.
  function fitBetween(label, texts, x, limit) {
    label.style.left = `${x}px`;
    const fits = (text) => ((label.textContent = text), x + label.offsetWidth <= limit);
    if (x < 0 || !texts.some(fits)) label.remove();
  }

  // A flag turns to the left at the plot's edge, and moves inwards until it is clear of the others.
  function stackFlag(flag, text, x, width) {
    flag.textContent = text;
    const left = x + flag.offsetWidth > width ? x - flag.offsetWidth : x;
    flag.style.left = `${Math.max(0, Math.min(left, width - flag.offsetWidth))}px`;
    const edge = flag.className === "flag" ? "top" : "bottom";
    const covers = (other) => {
      const [a, b] = [flag, other].map((each) => each.getBoundingClientRect());
      return other !== flag && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    };
    for (let row = 0; row < 4; row++) {
      flag.style[edge] = `${row * (flag.offsetHeight + 1)}px`;
      if (![...flag.parentElement.children].some(covers)) break;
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
    one("aside").classList.toggle("proposed", Boolean(state.preview));
    one("#proposal").hidden = !state.preview;
    for (const [which, button] of all("[data-which]").entries()) {
      button.hidden = which >= state.other_ends.length;
      button.firstChild.textContent = state.other_ends[which];
    }
    one("#notice").hidden = !state.notice || state.notice === hiddenNotice;
    one("#tried-key").hidden = !state.is_tried;
    one("#tryout").classList.toggle("error", state.tryout_failed);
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
      field.parentElement.classList.toggle("changed", isChanged(field));
      field.setAttribute("aria-invalid", field.name === state.invalid);
    }
    placeRings();
    placeLabels();
    if (state.explanation) showExplanation(...state.explanation);
    if (state.message) tell(...state.message);
    document.body.dataset.beat = state.r_s;
    document.body.dataset.busy = state.answered !== sent;
  }

  function showExplanation(src, alt) {
    Object.assign(one("#explanation img"), { src, alt });
    one("#explanation").showModal();
  }

  function setMode(mode) {
    press("mode", mode);
    for (const name of TIMELINES) {
      model(name).toolbar.tools.find((tool) => tool.name === mode).active = true;
    }
  }

  function showPanel(name) {
    press("panel", name);
    one("aside").dataset.showing = name;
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
    const drawAt = (x) => {
      markers.data.x[dragged.index] = state.labels[plot.name][dragged.index][1] = x;
      markers.change.emit();
      placeLabels();
    };
    if (event.event_name === "tap" && chosenMarker) {
      move(chosenMarker, event.x);
    } else if (event.event_name === "panstart") {
      dragged = grab(plot, markers.data.x, event);
    } else if (event.event_name === "pan" && dragged) {
      drawAt(event.x - dragged.offset_ms);
    } else if (event.event_name === "panend" && dragged) {
      move(markers.data.name[dragged.index], event.x - dragged.offset_ms);
      // Only the server's answer moves it for good, since the move may be refused.
      markers.data.x[dragged.index] = dragged.from_ms;
      markers.change.emit();
      dragged = null;
    }
  }

  // A marker is held by its line, which then follows the pointer, or by its flag.
  function grab(plot, places_ms, event) {
    const frame = Bokeh.index.find_one(plot).frame.bbox;
    const [x, y] = [event.sx - frame.left, event.sy - frame.top];
    const within = (at, start, size) => at >= start && at <= start + size;
    const flagged = all(`#${plot.name} .flag`).findIndex(
      (flag) => within(x, flag.offsetLeft, flag.offsetWidth) && within(y, flag.offsetTop, flag.offsetHeight),
    );
    const pxPerMs = frame.width / (plot.x_range.end - plot.x_range.start);
    const distances = Array.from(places_ms, (ms) => Math.abs(ms - event.x) * pxPerMs);
    const nearest = Math.min(...distances);
    if (flagged < 0 && nearest > GRAB_PX) return null;
    const index = flagged < 0 ? distances.indexOf(nearest) : flagged;
    return { index, from_ms: places_ms[index], offset_ms: flagged < 0 ? 0 : event.x - places_ms[index] };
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
    field.dataset.usual = value;
    const label = make("label", { title: `${key}: ${help}` });
    label.dataset.section = section;
    label.append(make("span", { textContent: key }), field);
    return label;
  }

  function showSection() {
    for (const label of all("#form label")) label.hidden = label.dataset.section !== one("#section").value;
  }

  // A number field gives no text for what is not a number, which must not pass for an empty one.
  const typedIn = (field) => (field.validity.badInput ? "?" : field.value);
  const isChanged = (field) => typedIn(field) !== field.dataset.usual;
  const changedFields = () => [...one("#form").elements].filter(isChanged);

  function sendSettings(name) {
    send(name, { values: Object.fromEntries(changedFields().map((field) => [field.name, typedIn(field)])) });
  }

  function build() {
    for (const [name, text] of Object.entries(setup.queues)) one("#queue").add(new Option(text, name));
    for (const [name, text] of Object.entries(setup.markers)) {
      one("#markers").appendChild(make("button", { textContent: text })).dataset.marker = name;
    }
    for (const section of Object.keys(setup.form)) one("#section").add(new Option(section));
    for (const plot of all("#overview .plot")) plot.append(make("i", { className: "ring" }));
    for (const name of WAVES) one(`#${name}`).append(make("div", { className: "labels" }));
  }

  // What depends on the result, which may be analysed again while the page is open.
  function showSetup() {
    const earlier = setup;
    setup = JSON.parse(bridge.setup);
    if (String(setup.recording) !== String(earlier.recording)) {
      sessionStorage.news = "The folder now holds another recording, so the page began anew.";
      return location.reload();
    }
    const typed = changedFields();
    const fields = Object.entries(setup.form).flatMap(([name, each]) => each.map((field) => settingField(name, field)));
    one("#form").replaceChildren(...fields);
    for (const { name, value } of typed) one("#form").elements[name].value = value;
    if (typed.length) setTimeout(sendSettings, 0, "try");
    showSection();
    one("#lead-keys").replaceChildren();
    for (const [name, colour] of [...(setup.lead_keys ?? []), ["magnitude", "var(--ink)"]]) {
      const key = one("#lead-keys").appendChild(make("span", { className: "key line", textContent: name }));
      key.style.setProperty("--colour", colour);
    }
    one("main").classList.toggle("no-medians", !setup.lead_keys);
    one("main").classList.toggle("no-ecg", Boolean(setup.why_no_ecg));
    one("#marking").hidden = Boolean(setup.why_no_ecg) && !setup.lead_keys;
    one("#leads").hidden = !setup.has_more_leads;
    Object.assign(one("#no-ecg"), { hidden: !setup.why_no_ecg, textContent: `No ECG to show. ${setup.why_no_ecg}` });
    for (const section of all(".needs-ecg")) section.hidden = Boolean(setup.why_no_ecg);
    if (setup.why_no_ecg) showPanel("edit");
  }

  function clicked(event) {
    const button = event.target.closest("button");
    if (!button) return;
    // The keys belong to whatever has the focus, so a click must not leave it on a button.
    if (event.detail) button.blur();
    const { do: name, by, which, action, label, mode, marker, scope, panel } = button.dataset;
    if (which) otherEnd = Number(which);
    if (name) send(name, { by: by && Number(by), which: which && otherEnd, action });
    if (label) send("edit", { action: "relabel", label });
    if (mode) setMode(mode);
    if (scope) send("scope", { scope });
    if (marker) chooseMarker(marker);
    if (panel) showPanel(panel);
  }

  const nudge = (by_ms) => send("nudge", { marker: chosenMarker ?? state.previewed ?? "t_end_s", by_ms });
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
    k: () => ((otherEnd = -1), send("keep_t_end")),
    o: () => send("other_t_end", { which: (otherEnd = state.preview ? otherEnd + 1 : 0) }),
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
    if (event.target.closest("select, input:not([type=checkbox])")) {
      if (key === "escape") event.target.blur();
      return;
    }
    if (isBrowsers || !Object.hasOwn(KEYS, key)) return;
    // Enter presses a button or a link that has the focus,
    if (key === "enter" && (event.target.closest("button, a") || event.repeat)) return;
    if (key === "enter" && !state.preview && state.answered === sent) return;
    event.preventDefault();
    // A held key must not run ahead of what is on the screen.
    if (!event.repeat || state.answered === sent) KEYS[key]();
  }

  function listen() {
    document.addEventListener("click", clicked);
    document.addEventListener("keydown", keyPressed);
    for (const kind of ["pointerdown", "keydown"]) {
      document.addEventListener(kind, () => (byPointer = kind === "pointerdown"));
    }
    one("main").addEventListener("pointerup", () => document.activeElement.blur());
    one("#add").onclick = () => setAdding(!isAdding);
    one("#whole").onclick = showWhole;
    one("#queue").onchange = (event) => {
      send("queue", { name: event.target.value });
      // Someone who chooses by typing has more letters to come, and those must not edit.
      if (byPointer) event.target.blur();
    };
    one("#hide-notice").onclick = () => ((hiddenNotice = state.notice), (one("#notice").hidden = true));
    one("#show-excluded").onchange = (event) => send("show_excluded", { shown: event.target.checked });
    one("#section").onchange = showSection;
    one("#form").onchange = () => sendSettings("try");
    one("#save-settings").onclick = () => sendSettings("save_settings");
    one("#form").onsubmit = (event) => event.preventDefault();
    one("#reset-settings").onclick = () => (one("#form").reset(), sendSettings("try"));
    bridge.properties.setup.change.connect(showSetup);
    bridge.properties.state.change.connect(render);
    timeRange().change.connect(() => (placeRings(), sendView()));
    for (const name of [...TIMELINES, "cloud", ...WAVES]) {
      for (const size of ["inner_width", "inner_height"]) {
        model(name).properties[size].change.connect(WAVES.includes(name) ? placeLabels : placeRings);
      }
    }
    new ResizeObserver(sendView).observe(one("main"));
  }

  function start(givenBridge) {
    bridge = givenBridge;
    setup = JSON.parse(bridge.setup);
    build();
    showSetup();
    listen();
    setMode("pan");
    showPanel("edit");
    render();
    if (sessionStorage.news) tell("info", sessionStorage.news);
    sessionStorage.clear();
  }

  function lost() {
    isLost = true;
    tell("error", "The server has stopped, so nothing more can be edited. Earlier edits are saved. Run holterqt review again and reload.");
  }

  return { start, gesture, lost };
})();
