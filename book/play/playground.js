// @ts-check
// The playground's controls, and its compact form for the front page.
import { Experiment } from "./experiment.js";
import { offset, RING } from "./humps.js";
import {
  box,
  button,
  control,
  element,
  mount,
  onDrag,
  Pacer,
  picture,
  prefersStill,
  say,
} from "./page.js";
import {
  address,
  CONTROLS,
  nearest,
  papermill,
  presetSettings,
  python,
  readAddress,
} from "./settings.js";
import { drawCodebook, drawDistortion, drawProbe } from "./views.js";

/** @type {Record<string, string>} */
const MEANINGS = {
  factorial: "most entries are one hump each",
  joint: "most entries are a particular pair of humps",
  invariant: "most entries are a pair at some place, however wide",
  mixed: "some entries are one hump, and some a pair",
  collapsed: "it keeps little of the input",
};

/** Where the book's rule is stretched beyond the data that it was made for.
 * @type {(values: import("./settings.js").Values) => string} */
const caveat = ({ independent, closest, furthest, width }) => {
  if (width > 2 || (!independent && closest < 4)) {
    return "Humps this close or wide can merge, and the rule then counts a pair as one hump.";
  }
  if (independent || furthest - closest > 1) return "";
  return "With so few separations, the rule calls every code book of pairs invariant.";
};

/** @type {(root: HTMLElement, config: import("./settings.js").Config, compact: boolean) => void} */
export const playground = (root, config, compact) => {
  const linked = () => !compact && location.hash.includes("="); // any other is a heading's
  const opening = readAddress(config, linked() ? location.hash : "");
  let run = new Experiment(config, opening.settings), drawSeed = 0, held = "a", writing = 0;

  const status = element("p", { role: "status" }), detail = box("detail");
  const message = element("p", { class: "svq-message", "aria-live": "polite" }, opening.message);
  const progress = element("progress", { "aria-label": "Share of the schedule run" });
  const book = picture(`The code vectors${compact ? "" : ", each above its cell"}`);
  const curves = picture("D1 and D2 against the training step");
  const input = picture("An input, and the average of the code vectors drawn for it");
  const bars = picture("The probability of each index for that input, and the draws");
  const code = element("pre", { tabindex: 0, hidden: "" });

  const pacer = new Pacer(root, 6, () => run, (shown) => {
    run.look();
    const raised = run.settings.values.n >= 10 && run.startedWith < 10;
    if (!pacer.running && raised && run.found.kind !== "factorial") {
      const push = compact ? "Press" : "Try a larger step size, or press";
      say(message, `The pairs have not broken into single humps. ${push} Reset and Train.`);
    }
    if (shown) draw();
  });
  const controls = Object.fromEntries(
    Object.entries(CONTROLS).map(([name, spec]) => {
      const read = (/** @type {string} */ text) => nearest(spec, text, run.settings.values[name]);
      return [name, control(spec, (text) => change(name, read(text)))];
    }),
  );
  const presets = Object.keys(config.presets).map((name) => {
    const node = button(name.replace("_two_stage", ", two stages"), () => {
      const settings = presetSettings(config, name);
      settings.values.seed = run.settings.values.seed;
      begin(settings, "");
      if (compact) train();
    });
    return { name, node };
  });
  const go = button("Train", train), reset = button("Reset", () => begin(run.settings, ""));
  const pause = button("Pause", () => advance(false)), step = button("Step", () => advance(true));
  const copyCommand = button("Copy papermill command", () => copy(papermill(config, run.settings)));
  go.classList.add("svq-main");

  function draw() {
    const { found, steps, settings: { values } } = run;
    const meaning = MEANINGS[found.kind].replace("entries", compact ? "entries" : "code vectors");
    say(status, steps ? `Now ${found.kind}: ${meaning}.` : "Untrained: press Train.");
    progress.value = run.progress;
    root.dataset.state = pacer.running ? "training" : run.progress < 1 ? "paused" : "finished";
    root.dataset.steps = `${steps}`;
    drawCodebook(book, run, !compact);
    if (compact) return;
    const counts = `${found.singles} single and ${found.pairs} pair vectors in use.`;
    const told = `Separation information ${found.information.toFixed(2)}.`;
    const kept = `It explains ${Math.max(0, Math.round(100 * found.explained))}% of the variance.`;
    say(detail, `${found.kind === "collapsed" ? kept : `${counts} ${told}`} ${caveat(values)}`);
    drawDistortion(curves, run);
    drawProbe(input, bars, run, drawSeed);
  }

  function showSettings() {
    const { preset, values } = run.settings, loose = values.independent > 0;
    /** @type {Record<string, boolean>} */
    const unused = { s: !values.second, closest: loose, furthest: loose };
    for (const name in controls) controls[name].show(values[name], unused[name]);
    for (const { name, node } of presets) node.setAttribute("aria-pressed", `${name === preset}`);
    copyCommand.disabled = !papermill(config, run.settings);
    code.hidden = true;
    draw();
  }

  /** Some browsers refuse more than a few changes of address a second. */
  function writeAddress() {
    if (compact || writing) return;
    history.replaceState(null, "", address(config, run.settings));
    writing = setTimeout(() => {
      writing = 0;
      if (linked() && location.hash !== address(config, run.settings)) writeAddress();
    }, 400);
  }

  /** @type {(settings: import("./settings.js").Settings, note: string, going?: boolean) => void} */
  function begin(settings, note, going = false) {
    pacer.running = false;
    run = new Experiment(config, settings);
    if (going) pacer.start();
    say(message, note);
    showSettings();
    writeAddress();
  }

  function train() {
    if (run.progress >= 1) run.carryOn();
    pacer.start();
    draw();
  }

  /** Stop, after `oneMore` step. @param {boolean} oneMore */
  function advance(oneMore) {
    pacer.running = false;
    if (oneMore && run.progress >= 1) run.carryOn();
    if (oneMore) run.step();
    run.look();
    draw();
  }

  /** @type {(name: string, value: number) => void} */
  function change(name, value) {
    const { values } = run.settings, going = pacer.running || run.progress >= 1;
    if (values[name] === value) return controls[name].show(value);
    values[name] = value;
    if (name === "closest") values.furthest = Math.max(value, values.furthest);
    if (name === "furthest") values.closest = Math.min(value, values.closest);
    if (name !== "a" && name !== "b") {
      if (!CONTROLS[name].live || !run.steps) return begin(run.settings, "", going);
      run.carryOn();
      run.look();
      const link = compact ? "" : " A link or copied code uses the new setting from the start.";
      say(message, `Changed at step ${run.steps}: the schedule restarts from this model.${link}`);
      if (going) pacer.start();
    }
    showSettings();
    writeAddress();
  }

  /** @param {string} text */
  async function copy(text) {
    say(code, text);
    code.hidden = false;
    try {
      await navigator.clipboard.writeText(text);
      code.dataset.note = "Copied:";
    } catch {
      getSelection()?.selectAllChildren(code);
      code.dataset.note = "The browser would not copy this, so it is selected for you:";
    }
  }

  /** @type {(...names: string[]) => HTMLElement} */
  const panel = (...names) => box("controls", ...names.map((name) => controls[name].node));
  const shown = presets.filter(({ name }) => !compact || name !== "factorial_two_stage");
  const choices = box("row", box("label", "Simulation"), ...shown.map(({ node }) => node));
  if (compact) {
    const row = box("row", go, pause, reset, controls.n.node);
    mount(root, [book, progress, status, row, choices, message], draw);
    showSettings();
    if (!prefersStill()) train();
    return;
  }

  const again = button("Draw again", () => drawProbe(input, bars, run, ++drawSeed));
  const link = () => location.href.split("#")[0] + address(config, run.settings);
  mount(root, [
    choices,
    box("row", go, pause, step, reset, controls.n.node),
    progress,
    status,
    book,
    detail,
    message,
    box(
      "halves",
      panel(
        "M",
        "seed",
        "second",
        "s",
        "epsilon",
        "batch",
        "independent",
        "width",
        "closest",
        "furthest",
      ),
      box("half", box("label", "Distortion of the first stage"), curves),
    ),
    box("label", "One input: drag its two objects"),
    box("halves", box("half", input, panel("a", "b")), box("half", bars, again)),
    box(
      "row",
      button("Copy link", () => copy(link())),
      button("Copy Python", () => copy(python(config, run.settings))),
      copyCommand,
    ),
    code,
  ], draw);
  input.classList.add("svq-slide");
  onDrag(input, (x, _, first) => {
    const place = Math.max(1, Math.min(RING, Math.ceil(x * RING))), { a, b } = run.settings.values;
    if (first) held = Math.abs(offset(place, a)) <= Math.abs(offset(place, b)) ? "a" : "b";
    change(held, place);
  });

  /** @param {string} hash */
  function follow(hash) {
    const { settings, message } = readAddress(config, hash);
    begin(settings, message);
  }
  addEventListener("hashchange", () => linked() && follow(location.hash));
  for (const suggestion of document.querySelectorAll("a.svq-try")) {
    suggestion.addEventListener("click", (event) => {
      const { ctrlKey, metaKey, shiftKey } = /** @type {MouseEvent} */ (event);
      if (ctrlKey || metaKey || shiftKey) return; // for another tab
      event.preventDefault();
      follow(suggestion.getAttribute("href") ?? "");
      root.scrollIntoView({ behavior: prefersStill() ? "instant" : "smooth" });
      go.focus({ preventScroll: true });
      train();
    });
  }
  showSettings();
};
