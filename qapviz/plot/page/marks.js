// The marks of the map. Object i is at (xs[i], ys[i]) on the screen.

const xs = new Float32Array(count);
const ys = new Float32Array(count);
const MOST_LABELS = 400; // with more objects in view, only those picked out have a label
const sheet = data.images && Object.assign(new Image(), { src: data.images.sheet });

const colourOf = (i) => data.colours.palette[data.colours.members[i]];
const segmentOf = ({ first, second }) => [xs[first], ys[first], xs[second], ys[second]];

// The objects that the reader has picked out, the chosen one first, each with a colour.
function markedObjects() {
  const { chosen, nearest, worst, matches } = state;
  return new Map([
    ...(chosen === null ? [] : [[chosen, INK]]),
    ...worst.map((one) => [one.second, WORST]),
    ...nearest.map((one) => [one.second, NEAR]),
    ...matches.slice(0, MOST_LABELS).map((i) => [i, INK]),
  ]);
}

function drawThumbnail(pen, i, left, top, width, height) {
  const { across, pixels, given } = data.images;
  if (!given[i] || !sheet.complete) return;
  const [x, y] = [(i % across) * pixels, Math.floor(i / across) * pixels];
  const side = Math.min(width, height);
  const [dx, dy] = [(width - side) / 2, (height - side) / 2];
  pen.drawImage(sheet, x, y, pixels, pixels, left + dx, top + dy, side, side);
}

function drawDots(pen, visible, radius) {
  const { edges } = data;
  for (let first = 0; first < (edges?.length ?? 0); first += 400) {
    const segments = []; // a canvas strokes many short paths much faster than one long one
    for (let k = first; k < Math.min(first + 400, edges.length); k += 2) {
      segments.push(segmentOf({ first: edges[k], second: edges[k + 1] }));
    }
    strokeLines(pen, segments, "#7fa6c466", edges.length > 5000 ? 0.5 : 1);
  }
  pen.globalAlpha = state.chosen !== null && count > MOST_LABELS ? 0.4 : radius < 3 ? 0.75 : 1;
  for (const i of visible) {
    pen.fillStyle = colourOf(i);
    fillDot(pen, xs[i], ys[i], radius);
  }
  pen.globalAlpha = 1;
  for (const i of sheet && visible.length <= MOST_LABELS ? visible : []) {
    drawThumbnail(pen, i, xs[i] - 16, ys[i] - 16, 32, 32);
  }
}

function drawTiles(pen, visible, cell) {
  const marked = markedObjects();
  pen.textAlign = "center";
  for (const i of visible) {
    pen.globalAlpha = marked.size && !marked.has(i) ? 0.25 : 1;
    const [width, height] = [data.tiles[4 * i + 2] * cell, data.tiles[4 * i + 3] * cell];
    const [left, top] = [xs[i] - width / 2, ys[i] - height / 2];
    pen.fillStyle = colourOf(i);
    pen.fillRect(left, top, width, height - (height > 12 ? 1 : 0));
    if (sheet && data.images.given[i]) {
      const border = data.colours.title ? 0.07 * height : 0;
      drawThumbnail(pen, i, left + border, top + border, width - 2 * border, height - 2 * border);
    } else if (height > 9 && width > 20) {
      pen.font = FONT;
      const fitting = (12 * 0.92 * width) / pen.measureText(labels[i]).width;
      const size = Math.min(14, fitting, 0.8 * height);
      pen.font = FONT.replace("12", size.toFixed(1));
      pen.fillStyle = pen.globalAlpha === 1 && isDark(colourOf(i)) ? "white" : "black";
      if (size >= 6) pen.fillText(labels[i], xs[i], ys[i]);
    }
    if (marked.has(i)) {
      Object.assign(pen, { strokeStyle: marked.get(i), lineWidth: Math.min(4, 1 + cell / 20) });
      pen.strokeRect(left, top, width, height);
    }
  }
  Object.assign(pen, { font: FONT, textAlign: "left", globalAlpha: 1 });
}

function isDark(colour) {
  const [r, g, b] = [1, 3, 5].map((k) => (parseInt(colour.slice(k, k + 2), 16) / 255) ** 2.2);
  return 0.2126 * r + 0.7152 * g + 0.0722 * b < 0.26;
}

// Each label takes the first free side of its dot, or waits for the reader to zoom in.
function drawLabels(pen, objects, avoided, radius) {
  const taken = avoided.map((i) => [xs[i] - radius, ys[i] - radius, 2 * radius, 2 * radius]);
  const isFree = ([x, y, w, h]) =>
    x >= 0 && x + w <= pen.canvas.clientWidth &&
    !taken.some(([u, v, s, t]) => x < u + s && u < x + w && y < v + t && v < y + h);
  Object.assign(pen, { lineJoin: "round", lineWidth: 3, strokeStyle: "#ffffffd0", fillStyle: INK });
  for (const i of objects) {
    const text = labels[i].length > 48 ? `${labels[i].slice(0, 47)}…` : labels[i];
    pen.font = i === state.chosen ? `bold ${FONT}` : FONT;
    const [width, gap] = [pen.measureText(text).width + 4, radius + 1];
    const sides = [
      [gap, -7], [-gap - width, -7], [-width / 2, -gap - 14], [-width / 2, gap],
      [0, -gap - 14], [0, gap], [-width, -gap - 14], [-width, gap],
    ].map(([dx, dy]) => [xs[i] + dx, ys[i] + dy, width, 14]);
    const box = sides.find(isFree) ?? (i === state.chosen && sides[0]);
    if (!box) continue;
    taken.push(box);
    pen.strokeText(text, box[0] + 2, box[1] + 7.5);
    pen.fillText(text, box[0] + 2, box[1] + 7.5);
  }
  pen.font = FONT;
}
