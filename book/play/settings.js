// @ts-check
// The playground's settings: their limits, the address that holds them, and the code that runs them.

/**
 * @typedef {object} Config What svqlib writes into the page when the site is built.
 * @property {Record<string, {values: Values, schedule: number[][]}>} presets
 * @property {import("./humps.js").Rule} rule
 * @property {number} initialScale
 */
/** @typedef {Record<string, number>} Values One for each of CONTROLS. */
/** @typedef {{preset: string, values: Values}} Settings */
/** @typedef {{label: string, min: number, max: number, step: number, live?: boolean}} Control */

/** A `live` setting can change without a new start.
 * @type {Record<string, Control>} */
export const CONTROLS = {
  n: { label: "Draws n", min: 1, max: 50, step: 1, live: true },
  M: { label: "Code vectors M", min: 2, max: 32, step: 1 },
  second: { label: "Second stage", min: 0, max: 1, step: 1, live: true },
  s: { label: "Stage weight s", min: 0, max: 50, step: 0.5, live: true },
  epsilon: { label: "Step size ε", min: 0.01, max: 1, step: 0.01, live: true },
  batch: { label: "Batch size", min: 1, max: 128, step: 1, live: true },
  independent: { label: "Independent objects", min: 0, max: 1, step: 1 },
  width: { label: "Half-width", min: 0.5, max: 3, step: 0.05 },
  closest: { label: "Least separation", min: 1, max: 11, step: 1 },
  furthest: { label: "Greatest separation", min: 1, max: 11, step: 1 },
  seed: { label: "Seed", min: 0, max: 2 ** 31, step: 1 },
  a: { label: "First object", min: 1, max: 24, step: 1 },
  b: { label: "Second object", min: 1, max: 24, step: 1 },
};

/** @type {(value: number) => number} */
const tidy = (value) => +value.toPrecision(10);

/** The allowed value nearest to some text, or `fallback` if that is no number.
 * @type {(control: Control, text: string, fallback: number) => number} */
export const nearest = ({ min, max, step }, text, fallback) => {
  const value = text.trim() ? Number(text) : NaN;
  if (Number.isNaN(value)) return fallback;
  return tidy(Math.round(Math.max(min, Math.min(max, value)) / step) * step);
};

/** @type {(config: Config, preset: string) => Settings} */
export const presetSettings = (config, preset) => ({
  preset,
  values: { a: 9, b: 15, ...config.presets[preset].values },
});

/** Read the part of an address after its "#". Whatever cannot be used gets a complaint.
 * @param {Config} config
 * @param {string} hash */
export function readAddress(config, hash) {
  const given = new Map(new URLSearchParams(hash.replace(/^#/, "")));
  /** @type {string[]} */
  const complaints = [];
  /** @param {string} text */
  const quoted = (text) => `“${text.length > 24 ? text.slice(0, 24) + "…" : text}”`;
  const first = Object.keys(config.presets)[0], asked = given.get("preset") ?? first;
  const known = Object.hasOwn(config.presets, asked);
  if (!known) complaints.push(`There is no preset ${quoted(asked)}, so this is ${first}.`);
  given.delete("preset");
  const settings = presetSettings(config, known ? asked : first), { values } = settings;
  for (const [name, text] of given) {
    if (!Object.hasOwn(CONTROLS, name)) {
      complaints.push(`There is no setting ${quoted(name)}.`);
      continue;
    }
    const { min, max, step } = CONTROLS[name];
    values[name] = nearest(CONTROLS[name], text, values[name]);
    if (!text.trim() || values[name] !== Number(text)) {
      const limits = `${name} goes from ${min} to ${max} in steps of ${step}`;
      complaints.push(`${limits}, so ${quoted(text)} became ${values[name]}.`);
    }
  }
  if (values.furthest < values.closest) {
    values.furthest = values.closest;
    complaints.push(`furthest cannot be under closest, so it became ${values.closest}.`);
  }
  const more = complaints.length > 4 ? ` And ${complaints.length - 4} more.` : "";
  return { settings, message: complaints.slice(0, 4).join(" ") + more };
}

/** The preset, and every setting that differs from it.
 * @type {(config: Config, settings: Settings) => string} */
export const address = (config, { preset, values }) => {
  const usual = presetSettings(config, preset).values;
  const changed = Object.keys(CONTROLS).filter((key) => values[key] !== usual[key]);
  return [`#preset=${preset}`, ...changed.map((key) => `${key}=${values[key]}`)].join("&");
};

/** The preset's phases of [steps, epsilon, s], scaled to start at the chosen epsilon and s.
 * @type {(config: Config, settings: Settings) => number[][]} */
export const scheduleOf = (config, { preset, values }) => {
  const { schedule } = config.presets[preset], [, epsilon0, s0] = schedule[0];
  return schedule.map(([steps, epsilon, s]) =>
    [steps, values.epsilon * epsilon / epsilon0, values.s * s / s0].map(tidy)
  );
};

/** @type {(values: Values) => number[] | null} */
export const gapsOf = ({ independent, closest, furthest }) =>
  independent ? null : Array.from({ length: furthest - closest + 1 }, (_, k) => closest + k);

/** @type {(config: Config, settings: Settings) => string} */
const scheduleText = (config, settings) => {
  const phases = scheduleOf(config, settings).map((p) => p.slice(0, 2 + settings.values.second));
  return JSON.stringify(phases).replaceAll(",", ", ");
};

/** @type {(config: Config, settings: Settings) => string} */
export const python = (config, settings) => {
  const { M, n, second, batch, seed, width, independent, closest, furthest } = settings.values;
  const gaps = independent ? "" : `, separations=range(${closest}, ${furthest + 1})`;
  return `import svqlib

data = svqlib.data.humps(correlated=${independent ? "False" : "True"}, half_width=${width}${gaps})
schedule = ${scheduleText(config, settings)}
run = svqlib.train_seeds(data.x, ${
    second ? `[${M}, ${M}]` : M
  }, ${n}, schedule, seeds=[${seed}], batch_size=${batch})
print(svqlib.diagnose(run.member(0)[0], data).kind)`;
};

/** The command, or "" if no chapter has this data and this number of stages.
 * @type {(config: Config, settings: Settings) => string} */
export const papermill = (config, settings) => {
  const { values } = settings, { M, n, batch, seed } = values;
  const fixed = ["second", "independent", "width"];
  if (!values.independent) fixed.push("closest", "furthest");
  const chapter = [settings.preset, ...Object.keys(config.presets)].find((name) =>
    fixed.every((key) => config.presets[name].values[key] === values[key])
  );
  if (!chapter) return "";
  return `papermill notebooks/${chapter}.ipynb out.ipynb -p seed ${seed} -p n_codes ${M}` +
    ` -p n_draws ${n} -p batch_size ${batch} -p schedule "${scheduleText(config, settings)}"`;
};
