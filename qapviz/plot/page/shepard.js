// The Shepard diagram. It shows the chosen object's pairs, and its own pairs show on the map.

function startShepard() {
  const [LEFT, BOTTOM, EDGE] = [58, 36, 8];
  const overallWorst = unpackPairs(fit.worst);
  const isSame = (one, other) => one.first === other.first && one.second === other.second;
  const others = unpackPairs(fit.shepard).filter((one) => !overallWorst.some((w) => isSame(one, w)));
  const pairs = [...overallWorst, ...others];
  const top = 1.05 * pairs.reduce((most, one) => Math.max(most, one.given, one.drawn), 0) || 1;
  const layers = new Layers($("shepard"), drawDiagram, drawHover);
  let box = null;
  let [width, height] = [0, 0];

  const placeOf = ({ given, drawn }) => [
    LEFT + (given / top) * (width - LEFT - EDGE),
    height - BOTTOM - (drawn / top) * (height - BOTTOM - EDGE),
  ];
  const active = () => (state.chosen === null ? pairs : state.partners);

  function drawPairs(pen, some, colour, size) {
    pen.fillStyle = colour;
    for (const one of some) fillDot(pen, ...placeOf(one), size);
  }

  function drawAxes(pen) {
    const line = (from, to) => [from, to].flatMap(([given, drawn]) => placeOf({ given, drawn }));
    pen.fillStyle = GREY;
    pen.font = FONT.replace("12", "11");
    for (let mark = 0, step = roundLength(top / 2.5); mark < top; mark += step) {
      strokeLines(pen, [line([mark, 0], [mark, top]), line([0, mark], [top, mark])], FAINT);
      const [x, y] = placeOf({ given: mark, drawn: mark });
      pen.textAlign = "right";
      pen.fillText(formatLength(mark), LEFT - 5, y, LEFT - 19);
      pen.textAlign = "center";
      pen.fillText(formatLength(mark), x, height - BOTTOM + 11, 40);
    }
    strokeLines(pen, [line([0, 0], [top, top])], GREY);
    pen.fillText("given dissimilarity", (width + LEFT) / 2, height - 9);
    pen.rotate(-Math.PI / 2);
    pen.fillText("distance on the map", (BOTTOM - height) / 2, 7);
    pen.rotate(Math.PI / 2);
  }

  function drawDiagram(pen) {
    ({ width, height } = layers);
    const sizeFor = (some) => (some.length > 3000 ? 0.8 : some.length > 500 ? 1.3 : 2.2);
    drawAxes(pen);
    pen.globalAlpha = pairs.length > 3000 ? 0.25 : 0.55;
    drawPairs(pen, pairs, state.chosen === null ? BLUE : "#b4b8be", sizeFor(pairs));
    drawPairs(pen, state.partners, BLUE, sizeFor(state.partners));
    pen.globalAlpha = 1;
    drawPairs(pen, state.chosen === null ? overallWorst : state.worst, WORST, 2.8);
    drawPairs(pen, state.nearest, NEAR, 2.8);
    drawPairs(pen, state.brushed, INK, sizeFor(pairs));
  }

  function drawHover(pen) {
    if (state.hoveredPair) strokeRing(pen, ...placeOf(state.hoveredPair), 5, INK);
    if (box) pen.strokeRect(box[0], box[1], box[2] - box[0], box[3] - box[1]);
  }

  layers.onPointer({
    move: (at, event) => hover(null, closest(active(), placeOf, at, 10), event),
    click(at) {
      const one = closest(active(), placeOf, at, 10);
      update({ brushed: one ? [one] : [] });
    },
    drag(at, _, start) {
      box = [Math.min, Math.max].flatMap((pick) => [0, 1].map((k) => pick(at[k], start[k])));
      hover(null, null);
    },
    drop() {
      const [left, upper, right, lower] = box;
      const inside = ([x, y]) => left <= x && x <= right && upper <= y && y <= lower;
      box = null;
      update({ brushed: active().filter((one) => inside(placeOf(one))) });
    },
  });
  $("shepard-note").textContent = `${fit.sampled ? "A sample of pairs. " : ""}`
    + "Point at a pair, or drag a box round some, to see them on the map.";
}

if (fit) startShepard();
else $("fit").hidden = true;
