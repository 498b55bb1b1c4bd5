// Draws the routes with their arrows and time labels, and lights one on request.
"use strict";

(function () {
  const WIDTH = 5, CHOSEN_WIDTH = 7.5, LABEL = L.point(88, 26);
  let drawn = [], selected = 0, lit = 0;

  function addRoute(group, route, { offsets, crowds }, width, phase) {
    const kind = route.isNearMiss ? "near-miss" : "route";
    const ribbon = (options) => new turnsp.Ribbon(route.line, { offsets, interactive: false, ...options });
    const parts = {
      reach: ribbon({ weight: 18, opacity: 0, interactive: true, className: "reach" }),
      edge: ribbon({ className: "edge" }),
      line: ribbon({ color: route.colour, interactive: true, className: `${kind} ${kind}-${route.rank}` }),
      arrows: new turnsp.Arrows(route.line, { offsets, phase, size: 2.2, color: "#fff", weight: 1.6, interactive: false, className: "arrows" }),
    };
    if (route.isNearMiss) parts.line.setStyle({ dashArray: "7 6", lineCap: "butt" });
    const icon = L.divIcon({ html: turnsp.text(route.time), className: `time-label ${kind}-label`, iconSize: null });
    const label = L.marker(route.line[0], { icon, keyboard: false });
    for (const layer of [parts.line, label]) layer.on("add", () => layer.getElement().style.setProperty("--route", route.colour));
    for (const layer of [parts.reach, parts.line, label]) {
      layer.on("mouseover", () => hover(route.rank)).on("mouseout", () => hover(0));
      turnsp.gestures.onRoute(layer, route);
      if (layer !== label && turnsp.scene.click !== "junction") layer.bindTooltip(turnsp.text(route.text), { sticky: true, direction: "top", offset: [0, -10] });
    }
    for (const layer of [...Object.values(parts), label]) group.addLayer(layer);
    parts.line.on("add", () => queueMicrotask(refresh));
    return { route, crowds, width, label, ...parts };
  }

  function hover(rank) {
    parent.turnspPage?.lightCard(rank);
    lit = rank;
    restyle({ reorder: false }); // moving the line under the pointer would swallow its click
  }

  function restyle({ reorder = true } = {}) {
    const isUp = ({ route }) => route.rank === lit || route.rank === selected;
    const anyUp = drawn.some(isUp);
    for (const each of drawn) {
      const weight = isUp(each) ? CHOSEN_WIDTH : each.width, opacity = anyUp && !isUp(each) ? 0.35 : 1;
      each.edge.setStyle({ weight: weight + 3, opacity });
      each.line.setStyle({ weight, opacity });
      each.arrows.setStyle({ opacity: each.route.isNearMiss && !isUp(each) ? 0 : opacity });
      each.label.setOpacity(opacity < 1 ? 0.55 : 1);
      each.line.getElement()?.classList.toggle("chosen", each.route.rank === selected);
      each.line.getElement()?.classList.toggle("lit", each.route.rank === lit);
    }
    const rest = drawn.filter((each) => !isUp(each)).reverse();
    for (const batch of reorder ? [rest, ...drawn.filter(isUp).map((each) => [each])] : []) {
      for (const part of ["edge", "line", "arrows"]) batch.forEach((each) => each[part].bringToFront());
    }
    if (reorder) for (const gap of document.querySelectorAll(".gap-edge, .gap, .on-road")) L.DomUtil.toFront(gap);
  }

  // A label goes where its route has the street most nearly to itself, clear of the others.
  function placeLabels() {
    const { map, scene } = turnsp, pixel = (at) => map.latLngToContainerPoint(at), size = map.getSize();
    const taken = (scene.points ?? []).map(({ at }) => pixel(at).add([0, 19]));
    taken.push(L.point(10, 55), L.point(10, 85)); // the zoom buttons
    const isFree = (point) => point.x > LABEL.x / 2 && point.x < size.x - LABEL.x / 2 && point.y > 70 && point.y < size.y
      && taken.every((other) => Math.abs(other.x - point.x) > LABEL.x || Math.abs(other.y - point.y) > LABEL.y);
    for (const { route, crowds, label } of drawn) {
      const corners = route.line.map(pixel), spots = [];
      let run = [];
      const endRun = () => {
        run.forEach((spot, i) => spots.push({ ...spot, room: Math.min(i, run.length - 1 - i) }));
        run = [];
      };
      for (let i = 0, ahead = 0; i < corners.length - 1; i++) {
        if (crowds[i] !== crowds[i - 1]) endRun();
        const step = corners[i + 1].subtract(corners[i]), length = Math.hypot(step.x, step.y);
        for (; ahead < length; ahead += 12) run.push({ point: corners[i].add(step.multiplyBy(ahead / length)), crowd: crowds[i] });
        ahead -= length;
      }
      endRun();
      const fewest = Math.min(...crowds);
      const best = spots.filter((spot) => spot.crowd === fewest).sort((a, b) => b.room - a.room).find((spot) => isFree(spot.point));
      label.getElement()?.classList.toggle("hidden", !best);
      if (!best) continue;
      label.setLatLng(map.containerPointToLatLng(best.point));
      taken.push(best.point);
    }
  }

  let isFresh = false;
  function refresh() {
    if (isFresh) return;
    isFresh = true;
    restyle();
    placeLabels();
  }

  turnsp.routes = {
    placeLabels,

    draw(group, scene) {
      const routes = scene.routes ?? [], width = routes.length > 6 ? 3.5 : WIDTH, lanes = turnsp.lanes(routes, width);
      [selected, lit, isFresh] = [scene.selected, 0, false];
      for (const { line, text, name } of scene.ghosts ?? []) {
        const dotted = { weight: 3.5, dashArray: "1 7", className: `ghost ${name}` };
        group.addLayer(L.polyline(line, dotted).bindTooltip(turnsp.text(text), { sticky: true }));
      }
      drawn = routes.map((route, i) => addRoute(group, route, lanes[i], route.isNearMiss ? 3.5 : width, i / routes.length));
    },

    select(rank) {
      selected = rank;
      restyle();
    },
  };

  turnsp.light = function (rank) {
    if (rank === lit) return;
    lit = rank;
    restyle();
  };
})();
