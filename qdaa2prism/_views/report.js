// Draws the report's map. Every number comes computed; names are only ever set as text.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("views").textContent);
  const map = byId("map");
  const LEFT = 104, WIDTH = 776, TOP = 12, LETTER = 6.6;
  const STRIP = { marks: [0, 1], positions: [0, 1] };
  let cells = [], current = null, cursor = null;

  function add(name, attributes, text) {
    const node = document.createElementNS(map.namespaceURI, name);
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    if (text !== undefined) node.textContent = text;
    return map.appendChild(node);
  }

  // Where each threshold is drawn.
  function places(axis, start, length) {
    const last = axis.marks.length - 1, even = byId("even").checked;
    return axis.positions.map((position, i) => start + length * (even ? i / last : position));
  }

  function placeOf(axis, drawn, value) {
    const i = Math.max(1, axis.marks.findIndex((mark) => mark >= value));
    const share = (value - axis.marks[i - 1]) / (axis.marks[i] - axis.marks[i - 1]);
    return drawn[i - 1] + share * (drawn[i] - drawn[i - 1]);
  }

  function box(x0, x1, y0, y1) {
    return { x: x0, y: y1, width: x1 - x0, height: y0 - y1 };
  }

  // The thresholds whose labels have room.
  function labelled(axis, drawn, room) {
    const kept = [];
    axis.texts.forEach((text, i) => {
      const before = kept[kept.length - 1];
      if (!i || Math.abs(drawn[i] - drawn[before]) >= room) kept.push(i);
    });
    return kept;
  }

  function drawAxes(across, up, xs, ys) {
    const [bottom, top] = [ys[0], ys[ys.length - 1]];
    const lines = (drawn) => (drawn.length <= 200 ? drawn : [drawn[0], drawn[drawn.length - 1]]);
    for (const x of lines(xs)) add("path", { class: "grid", d: `M${x} ${top}V${bottom}` });
    for (const y of lines(ys)) add("path", { class: "grid", d: `M${LEFT} ${y}h${WIDTH}` });
    const widest = across.texts.reduce((most, text) => Math.max(most, text.length), 0);
    for (const i of labelled(across, xs, LETTER * widest + 10))
      add("text", { x: xs[i], y: bottom + 14 }, across.texts[i]);
    const title = (axis) => (byId("even").checked ? axis.variable : axis.name);
    add("text", { class: "title", x: LEFT + WIDTH / 2, y: bottom + 38 }, title(across));
    if (up === STRIP) return;
    for (const i of labelled(up, ys, 15))
      add("text", { class: "up", x: LEFT - 7, y: ys[i] }, up.texts[i]);
    const turned = `translate(12 ${(top + bottom) / 2}) rotate(-90)`;
    add("text", { class: "title", transform: turned }, title(up));
  }

  function draw() {
    const x = Number(byId("across").value);
    const y = byId("up").value === "" ? x : Number(byId("up").value);
    const [across, up] = [data.axes[x], x === y ? STRIP : data.axes[y]];
    const view = data.views[x === y ? x : [Math.min(x, y), Math.max(x, y)]];
    const height = up === STRIP ? 70 : 490;
    const [xs, ys] = [places(across, LEFT, WIDTH), places(up, TOP + height, -height)];
    map.replaceChildren();
    map.setAttribute("viewBox", `0 0 920 ${height + 66}`);
    drawAxes(across, up, xs, ys);
    cells = [];

    function addCell(indices, look, value) {
      const [i, j = 0] = x > y ? [indices[1], indices[0]] : indices;
      const range = (axis, k) => `${axis.variable} from ${axis.texts[k]} to ${axis.texts[k + 1]}`;
      const ranges = [range(across, i), ...(up === STRIP ? [] : [range(up, j)])];
      const shape = box(xs[i], xs[i + 1], ys[j], ys[j + 1]);
      const cell = { i, j, shape, text: `${ranges.join(", ")}: ${value}` };
      const node = add("rect", { ...shape, ...look, "aria-label": cell.text });
      node.addEventListener("pointerenter", () => select(cell));
      cells.push(cell);
      return shape;
    }

    view.cells.forEach((indices, k) => {
      const [share, text] = [view.reach[k], view.texts[k]];
      const fill = data.shades[Math.round(share * (data.shades.length - 1))];
      const shape = addCell(indices, { class: "cell", fill }, `reached with probability ${share}`);
      const size = Math.min(1, (shape.width - 2) / (LETTER * text.length), shape.height / 13);
      if (size < 0.55) return;
      const centre = `${shape.x + shape.width / 2} ${shape.y + shape.height / 2}`;
      const transform = `translate(${centre}) scale(${size})`;
      add("text", { transform, class: share > 0.5 ? "value light" : "value" }, text);
    });
    for (const indices of view.spurious)
      addCell(indices, { class: "spurious" }, "only the abstraction reaches it");
    for (const ranges of data.initial) {
      const [x0, x1] = ranges[x].map((value) => placeOf(across, xs, value));
      const [y0, y1] = up === STRIP ? ys : ranges[y].map((value) => placeOf(up, ys, value));
      const d = `M${x0} ${y0}H${x1}V${y1}H${x0}Z`;
      add("path", { class: "rim", d });
      add("path", { class: x0 === x1 && y0 === y1 ? "initial point" : "initial", d });
    }
    cursor = add("rect", { class: "cursor" });
    current = null;
    byId("readout").textContent = `Cells reached: ${view.cells.length}`;
  }

  function select(cell) {
    current = cell;
    for (const [key, value] of Object.entries(cell.shape)) cursor.setAttribute(key, value);
    byId("readout").textContent = cell.text;
  }

  map.addEventListener("keydown", (event) => {
    const moves = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
    if (!(event.key in moves)) return;
    event.preventDefault();
    if (!current) return select(cells[0]);
    const [di, dj] = moves[event.key];
    const ahead = (cell) => di * (cell.i - current.i) + dj * (cell.j - current.j);
    const aside = (cell) => Math.abs(dj * (cell.i - current.i) + di * (cell.j - current.j));
    const cost = (cell) => ahead(cell) + 2 * aside(cell);
    const [next] = cells.filter((cell) => ahead(cell) > 0).sort((a, b) => cost(a) - cost(b));
    if (next) select(next);
  });
  for (const id of ["across", "up", "even"]) byId(id).addEventListener("change", draw);
  draw();
})();
