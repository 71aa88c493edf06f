// @ts-check
// Points in the plane, and a stage that is trained on them, with no drawing.
import {
  drawBatch,
  generator,
  measure,
  phaseAt,
  randomStage,
  respond,
  stepsIn,
  sum,
  trainStep,
} from "./model.js";

/** @typedef {{schedule: number[][], batch: number, M: number, initialScale: number}} PlaneConfig */

/** @type {(random: import("./model.js").Random) => number} */
export const normal = (random) =>
  Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());

/** @type {(radius: number, turns: number) => number[]} */
const polar = (radius, turns) => [Math.cos, Math.sin].map((f) => radius * f(2 * Math.PI * turns));

/** Each takes two uniform numbers to a point.
 * @type {Record<string, (u: number, v: number) => number[]>} */
export const SHAPES = {
  ring: (u) => polar(1, u),
  square: (u, v) => [1.7 * u - 0.85, 1.7 * v - 0.85],
  clusters: (u, v) => polar(0.9, Math.floor(3 * u) / 3).map((x, k) => x + polar(0.12, v)[k]),
  spiral: (u) => polar(0.15 + Math.sqrt(u), 1.5 * Math.sqrt(u)),
};

/** @type {(shape: string) => number[][]} */
export const cloud = (shape) => {
  const random = generator(0);
  const point = () => SHAPES[shape](random(), random()).map((x) => x + 0.06 * normal(random));
  return Array.from({ length: 500 }, point);
};

/** The step size is absolute, so the stage sees the points centred, and at the ring's scale. */
export class PlaneFit {
  /**
   * @param {PlaneConfig} config
   * @param {number[][]} points
   * @param {number} M
   * @param {number} n
   * @param {number} seed
   */
  constructor(config, points, M, n, seed) {
    const rows = points.length;
    this.config = config;
    this.centre = [0, 1].map((k) => sum(rows, (i) => points[i][k]) / rows);
    const offsets = points.flat().map((x, k) => x - this.centre[k % 2]);
    this.scale = Math.sqrt(sum(2 * rows, (k) => offsets[k] ** 2) / rows) || 1;
    this.x = this.inward(points.flat());
    this.random = generator(seed);
    this.stage = randomStage(M, 2, n, config.initialScale, this.random);
    this.steps = 0;
  }

  get progress() {
    return this.steps / stepsIn(this.config.schedule);
  }

  step() {
    const [, epsilon] = phaseAt(this.config.schedule, this.steps++);
    trainStep([this.stage], drawBatch(this.x, 2, this.config.batch, this.random), epsilon, 1);
  }

  /** @param {number[]} points Flat. */
  inward(points) {
    return Float64Array.from(points, (x, k) => (x - this.centre[k % 2]) / this.scale);
  }

  /** @param {Float64Array} points Flat. */
  outward(points) {
    return points.map((x, k) => x * this.scale + this.centre[k % 2]);
  }

  /** In the units of the points, with the noise of all n draws. */
  errors() {
    const { M, n } = this.stage, seen = respond(this.stage, this.x), area = this.scale ** 2;
    const { misfit, noise, overlap } = measure(this.stage, seen);
    const dead = sum(M, (y) => +(sum(this.x.length / 2, (i) => seen.p[i * M + y]) < 1));
    return { misfit: misfit * area, noise: Math.max(noise, 0) * area / n, overlap, dead };
  }
}
