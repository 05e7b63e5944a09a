// What part of the world is shown, and the gestures that change it.

const METRES_PER_DEGREE = 111195;
const CLOSEST = 0.15, FURTHEST = 400; // metres to a pixel
const TAP_PIXELS = 8;

export class View {
  lat = 0;
  lon = 0;
  metresPerPixel = 2;
  width = 1;
  height = 1;

  get pixelsPerLat() { return METRES_PER_DEGREE / this.metresPerPixel; }
  get pixelsPerLon() { return this.pixelsPerLat * Math.cos(this.lat * Math.PI / 180); }

  toScreen(lat, lon) {
    return [this.width / 2 + (lon - this.lon) * this.pixelsPerLon, this.height / 2 - (lat - this.lat) * this.pixelsPerLat];
  }

  toWorld(x, y) {
    return [this.lat - (y - this.height / 2) / this.pixelsPerLat, this.lon + (x - this.width / 2) / this.pixelsPerLon];
  }

  pan(dx, dy) {
    const [lat, lon] = this.toWorld(this.width / 2 - dx, this.height / 2 - dy);
    this.lat = Math.max(-85, Math.min(85, lat));
    this.lon = Math.max(-180, Math.min(180, lon));
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const held = this.toWorld(x, y);
    this.metresPerPixel = Math.max(CLOSEST, Math.min(FURTHEST, this.metresPerPixel / factor));
    const [movedX, movedY] = this.toScreen(...held);
    this.pan(x - movedX, y - movedY);
  }

  fit({ south, west, north, east }) {
    this.lat = (south + north) / 2;
    this.lon = (west + east) / 2;
    const overflow = Math.max((east - west) * this.pixelsPerLon / this.width, (north - south) * this.pixelsPerLat / this.height);
    this.zoom(Math.min(0.8 / overflow, this.metresPerPixel));
  }
}

// Calls `pan(dx, dy)`, `zoom(factor, x, y)` and `tap(x, y)`.
export function listenToGestures(element, { pan, zoom, tap }) {
  const pointers = new Map();
  let travelled = 0;
  element.addEventListener("pointerdown", (event) => {
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelled = pointers.size > 1 ? Infinity : 0;
  });
  element.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pointers.has(pointerId)) return;
    const [lastX, lastY] = pointers.get(pointerId);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    pointers.set(pointerId, [x, y]);
    travelled += Math.hypot(x - lastX, y - lastY);
    if (other) {
      const apart = (fromX, fromY) => Math.hypot(fromX - other[0], fromY - other[1]) + 1;
      zoom(apart(x, y) / apart(lastX, lastY), ...other);
    } else if (travelled > TAP_PIXELS) {
      pan(x - lastX, y - lastY);
    }
  });
  element.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled <= TAP_PIXELS) tap(event.offsetX, event.offsetY);
  });
  element.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
  }, { passive: false });
  element.addEventListener("keydown", ({ key }) => {
    const step = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] }[key];
    if (step) pan(...step);
    if ("+=-".includes(key)) zoom(key === "-" ? 1 / 1.6 : 1.6);
  });
}
