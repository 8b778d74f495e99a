// The map: its view, its drawing, and the pointer on it.

const turnable = dimensions === 3 && !data.tiles;
const HOME = { zoom: 1, x: 0, y: 0, turn: -0.47, tilt: 0.42 };
const view = { ...HOME };
const map = new Layers($("map"), drawMap, drawMapHover);
let visible = [];
let radius = 4;

// A point of the map as seen from the front, with y downwards.
function flatten([x, y = 0, z = 0]) {
  if (data.tiles) return [x, y];
  if (!turnable) return [x, -y];
  const [cos, sin] = [Math.cos(view.turn), Math.sin(view.turn)];
  return [x * cos - y * sin, -(x * sin + y * cos) * Math.sin(view.tilt) - z * Math.cos(view.tilt)];
}

function flatPlace(i) {
  if (data.tiles) return [0, 1].map((k) => data.tiles[4 * i + k] + data.tiles[4 * i + k + 2] / 2);
  const [x, y] = flatten(data.coordinates.subarray(i * dimensions, (i + 1) * dimensions));
  return [x + data.offsets[2 * i], y - data.offsets[2 * i + 1]];
}

function extentOf(points) {
  const ends = [0, 1].map((k) => [Math.min, Math.max].map(
    (pick) => points.reduce((end, point) => pick(end, point[k]), points[0][k])));
  const room = data.tiles ? 1 : 0.08;
  return {
    middle: ends.map(([low, high]) => (low + high) / 2),
    spans: ends.map(([low, high]) => high - low + room),
  };
}

let flatPlaces = everyObject.map(flatPlace);
const usableCells = Array.from({ length: (data.usable?.length ?? 0) / 2 },
  (_, k) => [data.usable[2 * k + 1], data.usable[2 * k]]);
const halfBox = [0.01, 0.01, 0.01];
data.coordinates.forEach((x, k) => (halfBox[k % 3] = Math.max(halfBox[k % 3], x + 0.02)));
const boxCorners = [0, 1, 2, 3, 4, 5, 6, 7].map(
  (n) => halfBox.map((half, k) => (n & (1 << k) ? half : -half)));
const extent = extentOf(data.tiles ? usableCells : turnable ? boxCorners.map(flatten) : flatPlaces);

function projection() {
  const { width, height } = map;
  const { middle, spans } = extent;
  const scale = view.zoom * Math.min((0.9 * width) / spans[0], (0.94 * height) / spans[1]);
  const toScreen = ([x, y]) =>
    [width / 2 + view.x + (x - middle[0]) * scale, height / 2 + view.y + (y - middle[1]) * scale];
  return { scale, toScreen };
}

function drawMap(pen) {
  const { scale, toScreen } = projection();
  const { width, height } = map;
  flatPlaces.forEach((place, i) => ([xs[i], ys[i]] = toScreen(place)));
  const margin = data.tiles ? scale : 0;
  visible = everyObject.filter((i) =>
    Math.min(xs[i], ys[i], width - xs[i], height - ys[i]) >= -margin);
  radius = Math.max(0.7, Math.min(4.5, (0.12 * height) / Math.sqrt(visible.length)));
  if (data.tiles) {
    pen.strokeStyle = FAINT;
    for (const [x, y] of usableCells) {
      pen.strokeRect(...toScreen([x - 0.47, y - 0.47]), 0.94 * scale, 0.94 * scale);
    }
    drawTiles(pen, visible, scale);
  } else {
    const ends = gridLines(scale).map((line) => line.flatMap((end) => toScreen(flatten(end))));
    strokeLines(pen, ends, FAINT);
    drawDots(pen, visible, radius);
    drawScaleBar(pen, scale);
  }
  drawChoice(pen);
}

// The lattice where it can be seen; in three dimensions, the edges of a box.
function gridLines(scale) {
  if (turnable) {
    return boxCorners.flatMap((from) =>
      [0, 1, 2].filter((k) => from[k] < 0).map((k) => [from, from.with(k, -from[k])]));
  }
  if (!data.lattice || data.lattice.pitch * scale < 5) {
    return dimensions === 1 ? [[[-0.52], [0.52]]] : [];
  }
  const { shape, pitch, corner } = data.lattice;
  const low = [corner[0], corner[1] ?? 0];
  const high = [low[0] + shape[0] * pitch, dimensions > 1 ? low[1] + shape[1] * pitch : extent.spans[1]];
  return shape.flatMap((side, axis) => Array.from({ length: side + 1 },
    (_, k) => [low, high].map((end) => end.with(axis, low[axis] + k * pitch))));
}

function drawScaleBar(pen, scale) {
  const length = roundLength(110 / scale);
  const [end, y] = [20 + length * scale, map.height - 8.5];
  strokeLines(pen, [[20, y, end, y], [20, y - 3, 20, y + 3], [end, y - 3, end, y + 3]], GREY);
  pen.fillStyle = GREY;
  pen.fillText(formatLength(length), end + 6, y);
}

function drawChoice(pen) {
  const { nearest, worst, brushed } = state;
  strokeLines(pen, brushed.slice(0, 2000).map(segmentOf), "#1d232966");
  if (data.tiles) return; // they show the rest themselves
  pen.setLineDash([5, 3]);
  strokeLines(pen, worst.map(segmentOf), WORST, 1.3);
  pen.setLineDash([]);
  strokeLines(pen, nearest.map(segmentOf), NEAR, 1.3);
  const marked = markedObjects();
  for (const [i, colour] of marked) strokeRing(pen, xs[i], ys[i], radius + 2, colour);
  const others = visible.length <= MOST_LABELS ? visible : [];
  const ends = brushed.slice(0, 30).flatMap((one) => [one.first, one.second]);
  const labelled = new Set([...marked.keys(), ...ends, ...others]);
  drawLabels(pen, labelled, others, sheet && others.length ? 16 : radius + 2);
}

function drawMapHover(pen) {
  const { hovered, hoveredPair } = state;
  if (hovered !== null) strokeRing(pen, xs[hovered], ys[hovered], radius + 3, INK);
  if (!hoveredPair) return;
  strokeLines(pen, [segmentOf(hoveredPair)], INK, 2);
  for (const i of [hoveredPair.first, hoveredPair.second]) {
    strokeRing(pen, xs[i], ys[i], radius + 3, INK);
  }
}

function zoomAt([x, y], factor) {
  factor = Math.max(0.5, Math.min(view.zoom * factor, 5000)) / view.zoom;
  view.zoom *= factor;
  view.x = factor * view.x + (1 - factor) * (x - map.width / 2);
  view.y = factor * view.y + (1 - factor) * (y - map.height / 2);
  map.redraw();
}

function bringIntoView(i) {
  if (visible.includes(i)) return;
  view.x += map.width / 2 - xs[i];
  view.y += map.height / 2 - ys[i];
}

function changeView(changes) {
  Object.assign(view, changes);
  if (turnable) flatPlaces = everyObject.map(flatPlace);
  map.redraw();
}

const objectAt = (at) =>
  closest(visible, (i) => [xs[i], ys[i]], at, data.tiles ? 0.6 * projection().scale : 14);

map.onPointer({
  move: (at, event) => hover(objectAt(at), null, event),
  click: (at) => choose(objectAt(at)),
  drag(at, last, _, event) {
    const [dx, dy] = [at[0] - last[0], at[1] - last[1]];
    hover(null, null);
    changeView(turnable && !event.shiftKey
      ? { turn: view.turn + dx / 200, tilt: view.tilt + dy / 200 }
      : { x: view.x + dx, y: view.y + dy });
  },
});
$("map").addEventListener("wheel", (event) => {
  event.preventDefault();
  zoomAt(map.pointer(event), Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)));
}, { passive: false });
$("zoom-in").onclick = () => zoomAt([map.width / 2, map.height / 2], 1.6);
$("zoom-out").onclick = () => zoomAt([map.width / 2, map.height / 2], 1 / 1.6);
$("reset").onclick = () => changeView(HOME);
$("hint").textContent = `Scroll to zoom, drag to ${turnable ? "turn, shift-drag to " : ""}move, `
  + "click to choose an object.";
sheet?.addEventListener("load", () => map.redraw());
