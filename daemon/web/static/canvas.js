// What all drawing shares.

const colours = new Map();

export function colour(name) {
  const key = document.documentElement.dataset.theme + name;
  if (!colours.has(key)) colours.set(key, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`));
  return colours.get(key);
}

// An empty context that is drawn on in CSS pixels.
export function cleared(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = Math.min(devicePixelRatio, 2);
  const size = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width, height);
  context.lineJoin = context.lineCap = "round";
  return context;
}

export function label(context, text, x, y, colourName, font) {
  Object.assign(context, { font, textAlign: "center", textBaseline: "middle", lineWidth: 3.5 });
  Object.assign(context, { strokeStyle: colour("land"), fillStyle: colour(colourName) });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}
