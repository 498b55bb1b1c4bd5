// The network's own roads, names and scenery: a whole map, with or without tiles.
"use strict";

turnsp.backdrop = function (data, geographic) {
  // By style, from motorways to local roads: fill, edge, width at zoom 16, first zoom shown.
  const STYLES = [
    ["#f6c98b", "#d9a55e", 8, 0], ["#f8d9a3", "#d9b474", 8, 0], ["#fdeab8", "#d6bf85", 7, 0],
    ["#fff6d6", "#cfc5a0", 6.5, 0], ["#ffffff", "#b9b4a8", 6, 0], ["#ffffff", "#bfbab0", 4.5, 12],
    ["#f9f8f5", "#dcd8cf", 2.5, 14],
  ];
  const SCENERY = { green: "#d3e4c5", water: "#b3d3e3", building: "#e2ded5" };
  const lines = new turnsp.Lines(data);
  const scenery = Object.entries(data.scenery).map(([kind, all]) => [kind, all.map(turnsp.project)]);
  const nodes = turnsp.project(data.nodes.flatMap((node) => node.slice(0, 2)));
  const labelsByZoom = new Map();

  // Labels are placed once for a whole zoom level, so that neighbouring tiles agree.
  function labelsAt(zoom, context) {
    if (labelsByZoom.has(zoom)) return labelsByZoom.get(zoom);
    const labels = [], taken = new Set(), scale = 2 ** zoom, { pixels, first } = lines;
    const widths = new Map();
    for (let line = lines.count - 1; line >= 0; line--) {
      const street = data.street[line], name = data.names[street];
      if (!name || zoom < (data.style[line] < 4 ? 14 : 15)) continue;
      const a = 2 * first[line], b = 2 * first[line + 1] - 2;
      const dx = (pixels[b] - pixels[a]) * scale, dy = (pixels[b + 1] - pixels[a + 1]) * scale;
      if (!widths.has(street)) widths.set(street, context.measureText(name).width);
      const width = widths.get(street), length = Math.hypot(dx, dy);
      const x = (pixels[a] + pixels[b]) / 2, y = (pixels[a + 1] + pixels[b + 1]) / 2;
      let bulge = 0;
      for (let i = a; i < b; i += 2) {
        bulge = Math.max(bulge, Math.abs((pixels[i] - x) * dy - (pixels[i + 1] - y) * dx) * scale / length);
      }
      if (length < width * 0.3 || width > 300 || bulge > 4) continue;
      const cell = (px, py, size) => `${Math.floor(px / size)} ${Math.floor(py / size)}`;
      const cells = [`${street}: ${cell(x * scale, y * scale, 400)}`];
      for (let step = -width / 2 - 14; step <= width / 2 + 14; step += 7) {
        cells.push(cell(x * scale + step * dx / length, y * scale + step * dy / length, 22));
      }
      if (cells.some((key) => taken.has(key))) continue;
      cells.forEach((key) => taken.add(key));
      labels.push({ name, x, y, angle: Math.atan(dy / (dx || 1e-9)) });
    }
    labelsByZoom.set(zoom, labels);
    return labels;
  }

  function paintScenery(tile) {
    for (const [kind, outlines] of scenery) {
      for (const outline of outlines) {
        tile.context.beginPath();
        tile.trace(outline);
        tile.context.fillStyle = SCENERY[kind];
        if (kind === "rail") tile.stroke("#c6c3bc", 0.8);
        else tile.context.fill();
      }
    }
  }

  function paintRoads(tile) {
    const visible = lines.within(tile), growth = Math.min(1.55 ** (tile.zoom - 16), 4);
    const isThin = tile.zoom < 14 || !geographic;
    for (const pass of isThin ? ["edge"] : ["edge", "fill"]) {
      for (let next = 0; next < visible.length;) {
        const style = data.style[visible[next]], [fill, edge, size, fromZoom] = STYLES[style];
        const isShown = tile.zoom >= fromZoom || !data.classified || lines.count < 30000;
        tile.context.beginPath();
        for (; next < visible.length && data.style[visible[next]] === style; next++) {
          if (isShown) lines.trace(tile, visible[next]);
        }
        if (!geographic) tile.stroke("#aaa69c", lines.count < 1000 ? 2 : 0.8);
        else if (isThin) tile.stroke(edge, Math.max(size * growth * (style < 5 ? 1 : 0.7), 0.6));
        else tile.stroke(pass === "edge" ? edge : fill, size * growth + (pass === "edge" ? 1.6 : 0));
      }
    }
  }

  function paintNames(tile) {
    const context = tile.context, [left, top, right, bottom] = tile.reach(150);
    Object.assign(context, {
      font: "11px sans-serif", textAlign: "center", textBaseline: "middle",
      fillStyle: "#56534c", strokeStyle: "#fffd", lineWidth: 3,
    });
    for (const { name, x, y, angle } of geographic ? labelsAt(tile.zoom, context) : []) {
      if (x < left || x > right || y < top || y > bottom) continue;
      context.save();
      context.translate(tile.x(x), tile.y(y));
      context.rotate(angle);
      context.strokeText(name, 0, 0);
      context.fillText(name, 0, 0);
      context.restore();
    }
    if (data.nodes.length > 60 * 4 ** Math.max(tile.zoom - 12, 0)) return;
    context.font = "bold 13px sans-serif";
    data.nodes.forEach(([, , name], node) => {
      const x = tile.x(nodes[2 * node]), y = tile.y(nodes[2 * node + 1]);
      context.beginPath();
      context.arc(x, y, 3.5, 0, 7);
      context.fill();
      context.strokeText(name, x - 17, y - 15);
      context.fillText(name, x - 17, y - 15);
    });
  }

  return turnsp.canvasLayer((tile) => {
    paintScenery(tile);
    paintRoads(tile);
    paintNames(tile);
  }, { zIndex: 1, className: "backdrop" });
};
