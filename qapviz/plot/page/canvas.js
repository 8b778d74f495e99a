// What the map and the Shepard diagram share.

const INK = "#1d2329";
const GREY = "#70757d";
const FAINT = "#e4e7eb";
const BLUE = "#0072b2";
const NEAR = "#009e73";
const WORST = "#d55e00";
const FONT = "12px system-ui, sans-serif";

// Two canvases in an element: `below` is slow to draw, and `above` follows the pointer.
class Layers {
  constructor(element, drawBelow, drawAbove) {
    this.element = element;
    this.layers = [drawBelow, drawAbove].map((draw) => {
      const pen = element.appendChild(document.createElement("canvas")).getContext("2d");
      return { draw, pen, stale: false };
    });
    new ResizeObserver(() => this.redraw()).observe(element);
    listeners.push((changes) => {
      this.redraw(Object.keys(changes).every((name) => name.startsWith("hovered")));
    });
    element.addEventListener("pointerleave", () => hover(null, null));
  }

  get width() {
    return this.element.clientWidth;
  }

  get height() {
    return this.element.clientHeight;
  }

  pointer(event) {
    const { left, top } = this.element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  redraw(onlyAbove = false) {
    for (const layer of this.layers.slice(onlyAbove ? 1 : 0)) layer.stale = true;
    requestAnimationFrame(() => {
      for (const layer of this.layers.filter((one) => one.stale)) {
        layer.stale = false;
        layer.pen.canvas.width = this.width * devicePixelRatio;
        layer.pen.canvas.height = this.height * devicePixelRatio;
        layer.pen.scale(devicePixelRatio, devicePixelRatio);
        layer.pen.font = FONT;
        layer.pen.textBaseline = "middle";
        layer.draw(layer.pen);
      }
    });
  }

  // Tells a drag from a click. Each handler gets the pointer's place.
  onPointer({ move, drag, drop, click }) {
    let start = null;
    let last = null;
    this.element.addEventListener("pointerdown", (event) => {
      [start, last] = [this.pointer(event), null];
      this.element.setPointerCapture(event.pointerId);
    });
    this.element.addEventListener("pointermove", (event) => {
      const at = this.pointer(event);
      if (!start) return move(at, event);
      if (!last && Math.hypot(at[0] - start[0], at[1] - start[1]) < 4) return;
      drag(at, last ?? start, start, event);
      last = at;
    });
    this.element.addEventListener("pointerup", (event) => {
      if (start) (last ? drop : click)?.(this.pointer(event));
      start = null;
    });
    this.element.addEventListener("pointercancel", () => (start = null));
  }
}

function hover(hovered, hoveredPair, event) {
  const tip = $("tip");
  tip.hidden = !event || (hovered === null && !hoveredPair);
  if (!tip.hidden) {
    const { first, second, given, drawn } = hoveredPair ?? {};
    tip.textContent = hoveredPair
      ? `${labels[first]} – ${labels[second]}\ngiven ${formatLength(given)}, drawn ${formatLength(drawn)}`
      : [labels[hovered], ...factsAbout(hovered)].join("\n");
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
  }
  update({ hovered, hoveredPair });
}

function strokeLines(pen, segments, colour, width = 1) {
  pen.beginPath();
  for (const [x0, y0, x1, y1] of segments) {
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

function fillDot(pen, x, y, radius) {
  if (radius < 2) return pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

function strokeRing(pen, x, y, radius, colour) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2 });
  pen.stroke();
}

// The item nearest to the pointer and within reach of it, or null.
function closest(items, placeOf, [x, y], reach) {
  let found = null;
  for (const item of items) {
    const [itemX, itemY] = placeOf(item);
    const distance = Math.hypot(itemX - x, itemY - y);
    if (distance < reach) [found, reach] = [item, distance];
  }
  return found;
}

// The largest length up to this one that is 1, 2 or 5 times a power of ten in the data's units.
function roundLength(length) {
  const power = 10 ** Math.floor(Math.log10(length * data.unit)) / data.unit;
  return power * ([5, 2].find((factor) => factor * power <= length) ?? 1);
}
