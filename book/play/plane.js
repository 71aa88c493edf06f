// @ts-check
// The first chapter's widget: an SVQ on a cloud of points that the reader picks or draws.
import { cloud, normal, PlaneFit, SHAPES } from "./cloud.js";
import { generator, mix, respond, sample } from "./model.js";
import {
  bitmap,
  box,
  button,
  control,
  element,
  mount,
  onDrag,
  Pacer,
  PALETTE,
  picture,
  RED,
  say,
  surface,
} from "./page.js";

const REACH = 1.6, SIDE = 110, MOST_POINTS = 2000;
const PAINTS = [...PALETTE, "#F0E442", "#999999"].map((hex) =>
  [1, 3, 5].map((k) => 102 + 0.6 * parseInt(hex.slice(k, k + 2), 16))
);
const GRID = Array.from({ length: SIDE * SIDE }, (_, k) => [k % SIDE, Math.floor(k / SIDE)])
  .flatMap(([x, y]) => [2 * (x + 0.5) / SIDE - 1, 1 - 2 * (y + 0.5) / SIDE]).map((v) => REACH * v);

/** The plane, with each index's paint mixed by Pr(y|x). @param {PlaneFit} fit */
function cells(fit) {
  const { M, codebook: c } = fit.stage, { p } = respond(fit.stage, fit.inward(GRID));
  const angles = Array.from({ length: M }, (_, y) => Math.atan2(c[2 * y], c[2 * y + 1]));
  const paints = angles.map((a) => PAINTS[angles.filter((b) => b < a).length % PAINTS.length]);
  return bitmap(SIDE, SIDE, (across, down) => {
    const colour = [0, 0, 0], row = (down * SIDE + across) * M;
    for (let y = 0; y < M; y++) for (let k = 0; k < 3; k++) colour[k] += p[row + y] * paints[y][k];
    return colour;
  });
}

/** @type {(root: HTMLElement, config: import("./cloud.js").PlaneConfig) => void} */
export const plane = (root, config) => {
  let shape = "ring", points = cloud(shape), { M } = config, n = 1, seed = 0, drawing = false;
  let fit = new PlaneFit(config, points, M, n, seed);
  const spray = generator(1), status = element("p", { role: "status" });
  const canvas = picture("The points, the code vectors, and the plane coloured by their cells");
  const pacer = new Pacer(root, 2, () => fit, (shown) => shown && draw());
  const sliders = {
    n: control({ label: "Draws n", min: 1, max: 30, step: 1 }, (text) => {
      n = +text;
      refit();
    }),
    M: control({ label: "Code vectors M", min: 2, max: 12, step: 1 }, (text) => {
      M = +text;
      refit();
    }),
  };
  const shapes = [...Object.keys(SHAPES), "draw your own"].map((name) =>
    button(name, () => {
      shape = name;
      points = name in SHAPES ? cloud(name) : [];
      refit();
    })
  );

  function draw() {
    const side = canvas.clientWidth, { pen, disc, text } = surface(canvas, side);
    /** @type {(xy: ArrayLike<number>, radius: number, colour: string, rim?: string) => void} */
    const scatter = (xy, radius, colour, rim) => {
      for (let k = 0; k < xy.length; k += 2) {
        const [x, y] = [xy[k], -xy[k + 1]].map((v) => side * (1 + v / REACH) / 2);
        disc(x, y, radius, colour, rim);
      }
    };
    const trained = points.length > 0 && !drawing, { stage } = fit;
    pen.fillStyle = "#eee";
    pen.fillRect(0, 0, side, side);
    if (trained) pen.drawImage(cells(fit), 0, 0, side, side);
    scatter(points.flat(), 1.3, "#444");
    root.dataset.state = pacer.running ? "training" : "finished";
    if (!points.length) text("Drag here to draw", side / 2, side / 2, "center", "#444");
    if (!trained) return say(status, "Draw some points, and training starts.");
    if (pacer.running) say(status, "Training…");
    else {
      const random = generator(0), stride = Math.ceil(points.length / 150);
      for (let i = 0; i < points.length; i += stride) {
        const shares = sample(respond(stage, fit.x.subarray(2 * i, 2 * i + 2)).p, n, random);
        scatter(fit.outward(mix(stage, shares)), 7, "transparent", RED + "99");
      }
      const { misfit, noise, overlap, dead } = fit.errors();
      const [whole, one, other] = [misfit + noise, misfit, noise].map((v) => v.toFixed(4));
      const error = `Squared error ${whole}: misfit ${one} and noise ${other}.`;
      const idle = dead ? ` Unused code vectors: ${dead}. Another start may do better.` : "";
      say(status, `${error} Overlap ${overlap.toFixed(2)}.${idle}`);
    }
    scatter(fit.outward(stage.codebook), 5, "black", "white");
  }

  function refit() {
    drawing = false;
    sliders.n.show(n);
    sliders.M.show(M);
    for (const node of shapes) node.setAttribute("aria-pressed", `${node.textContent === shape}`);
    canvas.classList.toggle("svq-sketch", !(shape in SHAPES));
    pacer.running = false;
    if (points.length) {
      fit = new PlaneFit(config, points, M, n, seed);
      pacer.start();
    }
    draw();
  }

  // A finger draws only after "draw your own", so that it can otherwise scroll the page.
  onDrag(canvas, (x, y) => {
    if (shape in SHAPES) return;
    drawing = true;
    pacer.running = false;
    const centre = [2 * x - 1, 1 - 2 * y].map((v) => REACH * Math.max(-1, Math.min(1, v)));
    for (let k = 0; k < 4; k++) points.push(centre.map((v) => v + 0.05 * normal(spray)));
    points = points.slice(-MOST_POINTS);
    draw();
  }, () => drawing && refit());

  const another = button("Another start", () => {
    seed++;
    refit();
  });
  const side = box(
    "half",
    box("row", ...shapes),
    sliders.n.node,
    sliders.M.node,
    box("row", another),
    status,
  );
  mount(root, [box("halves", box("half", canvas), side)], draw);
  refit();
};
