// Loads the roads tile by tile and draws them, and finds room for their names.
// The drawing is larger than the screen and is slid and scaled until it no longer covers it.

import { cleared, colour } from "./canvas.js";
import { View } from "./view.js";

const LEVEL_BELOW = [3.5, 12, 45, Infinity]; // metres to a pixel
const MAX_TILES = 150, MAX_LABELS = 45, SPARE_PIXELS = 160, SETTLE_MS = 120;
export const LABEL_FONT = "11.5px system-ui, sans-serif";
// By road class: colour, width in metres, and the least width in pixels.
const STYLES = [
  ["motorway", 14, 2.2], ["motorway", 13, 2], ["main", 13, 1.8], ["main", 12, 1.5], ["main", 10, 1.2],
  ["street", 8, 1], ["street", 8, 1], ["street", 6, 0.8], ["street", 4, 0.6],
];

function prepare(lines) {
  const paths = STYLES.map(() => new Path2D()), names = [];
  for (const [roadClass, name, points] of lines) {
    for (let at = 0; at < points.length; at += 2) paths[roadClass][at ? "lineTo" : "moveTo"](points[at + 1], points[at]);
    if (name) {
      const middle = 2 * Math.floor((points.length / 2 - 1) / 2);
      const length = Math.hypot(points[0] - points.at(-2), points[1] - points.at(-1));
      names.push({ name, roadClass, length, segment: points.slice(middle, middle + 4) });
    }
  }
  return { paths, names: names.sort((one, other) => other.length - one.length) };
}

export class Roads {
  #tiles = new Map();
  #drawn = null;
  #timer = 0;
  // The overlay draws these, so that it can keep them clear of the car.
  labels = [];

  constructor(canvas, view, { levels, bounds }, onDrawn) {
    Object.assign(this, { canvas, view, levels, bounds, onDrawn });
  }

  // Cheap enough for every frame.
  keepUp() {
    const { view } = this, drawn = this.#drawn;
    if (!drawn) return this.draw();
    const scale = drawn.metresPerPixel / view.metresPerPixel;
    const [x, y] = view.toScreen(drawn.lat, drawn.lon);
    const [dx, dy] = [x - view.width / 2, y - view.height / 2];
    this.canvas.style.transform = `translate(${dx - SPARE_PIXELS}px, ${dy - SPARE_PIXELS}px) scale(${scale})`;
    if (scale !== 1 || Math.max(Math.abs(dx), Math.abs(dy)) > SPARE_PIXELS / 2) this.#drawSoon();
  }

  #drawSoon() {
    this.#timer ||= setTimeout(() => { this.#timer = 0; this.draw(); }, SETTLE_MS);
  }

  draw() {
    const view = this.#drawn = Object.assign(new View(), this.view);
    view.width += 2 * SPARE_PIXELS;
    view.height += 2 * SPARE_PIXELS;
    Object.assign(this.canvas.style, { width: `${view.width}px`, height: `${view.height}px` });
    const context = cleared(this.canvas, view.width, view.height);
    const tiles = this.#tilesIn(view), isClose = view.metresPerPixel < LEVEL_BELOW[0];
    for (const isCasing of isClose ? [true, false] : [false]) {
      for (let roadClass = STYLES.length - 1; roadClass >= 0; roadClass--) {
        const [name, metres, least] = STYLES[roadClass];
        const isThinStreet = name === "street" && !isClose && document.documentElement.dataset.theme !== "dark";
        context.strokeStyle = colour(isCasing || isThinStreet ? "casing" : name === "main" && !isClose ? "motorway" : name);
        context.lineWidth = Math.max(metres / view.metresPerPixel, least) + (isCasing ? 1.6 : 0);
        for (const { paths, matrix } of tiles) {
          const path = new Path2D();
          path.addPath(paths[roadClass], matrix);
          context.stroke(path);
        }
      }
    }
    this.#placeNames(context, view, tiles);
    this.canvas.dataset.tiles = tiles.length;
    this.keepUp();
  }

  #tilesIn(view) {
    const level = LEVEL_BELOW.findIndex((most) => view.metresPerPixel < most);
    const { side, grid } = this.levels[level], { bounds } = this, found = [];
    const [north, west] = view.toWorld(0, 0), [south, east] = view.toWorld(view.width, view.height);
    for (let row = Math.floor(Math.max(south, bounds.south) / side); row * side < Math.min(north, bounds.north); row++) {
      for (let column = Math.floor(Math.max(west, bounds.west) / side); column * side < Math.min(east, bounds.east); column++) {
        const tile = this.#tile(`${level}/${row}/${column}`);
        const corner = view.toScreen(row * side, column * side);
        const matrix = new DOMMatrix([grid * view.pixelsPerLon, 0, 0, -grid * view.pixelsPerLat, ...corner]);
        if (tile) found.push({ ...tile, matrix });
      }
    }
    return found;
  }

  #tile(key) {
    const tiles = this.#tiles, tile = tiles.get(key) ?? null;
    if (!tiles.delete(key)) {
      fetch(`api/roads/${key}`).then((response) => response.json()).then(
        (lines) => { tiles.set(key, prepare(lines)); this.#drawSoon(); },
        () => tiles.delete(key),
      );
    }
    tiles.set(key, tile); // the last in the map is the last used
    if (tiles.size > MAX_TILES) tiles.delete(tiles.keys().next().value);
    return tile;
  }

  #placeNames(context, view, tiles) {
    const placed = [], leastClass = view.metresPerPixel < LEVEL_BELOW[0] ? 7 : 4;
    const candidates = tiles.flatMap(({ names, matrix }) => names.map((each) => ({ ...each, matrix })));
    context.font = LABEL_FONT;
    for (const { name, roadClass, length, segment, matrix } of candidates.sort((a, b) => a.roadClass - b.roadClass)) {
      if (placed.length === MAX_LABELS || roadClass > leastClass) break;
      const [from, to] = [0, 2].map((at) => matrix.transformPoint({ x: segment[at + 1], y: segment[at] }));
      const [x, y] = [(from.x + to.x) / 2, (from.y + to.y) / 2];
      if (x < 0 || y < 0 || x > view.width || y > view.height || -length * matrix.d < 28) continue;
      const reach = context.measureText(name).width / 2 + 8;
      const isInTheWay = (other) => Math.hypot(other.x - x, other.y - y) < (other.name === name ? 380 : other.reach + reach);
      if (placed.some(isInTheWay)) continue;
      placed.push({ name, x, y, reach, point: view.toWorld(x, y), angle: Math.atan((to.y - from.y) / (to.x - from.x)) });
    }
    this.labels = placed;
    this.onDrawn();
  }
}
