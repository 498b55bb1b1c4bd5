// Sets up the map, draws each scene that Python sends, and reports clicks and drags.
"use strict";

(function () {
  const EVENTS_KEPT = 8, ROUTE_WIDTH = 4.5;
  const events = [], shown = new Map();
  let map, setup, legend, scene = {}, stamp = 0;

  const decode = (text) =>
    JSON.parse(new TextDecoder().decode(Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0))));
  const fetchJson = (url) => fetch(url).then((reply) => reply.json());

  // streamlit-folium's own reports wait 250 ms, lose the first of two clicks, and leave out drags.
  function report(kind, ...numbers) {
    stamp = Math.max(Date.now(), stamp + 1, (scene.handled ?? 0) + 1);
    events.push([stamp, kind, ...numbers]);
    window.Streamlit.setComponentValue({ events: events.slice(-EVENTS_KEPT) });
  }

  // A line whose segments are moved sideways by `options.offsets` pixels.
  const Ribbon = L.Polyline.extend({
    _projectLatlngs(places, rings, bounds) {
      const origin = this._map.getPixelOrigin(), points = [];
      places.forEach((place, i) => {
        const point = Object.assign(this._map.project(place).subtract(origin), { offset: this.options.offsets[i] });
        // Detail finer than the offset would only curl the line.
        if (i === 0 || i === places.length - 1 || point.distanceTo(points.at(-1)) > 5) points.push(point);
      });
      const normal = (a, b) => L.point(a.y - b.y, b.x - a.x).divideBy(a.distanceTo(b) || 1);
      rings.push(points.map((point, i) => {
        const before = normal(points[Math.max(i - 1, 0)], points[Math.max(i, 1)]);
        const after = i < points.length - 1 ? normal(point, points[i + 1]) : before;
        const offsets = [points[Math.max(i - 1, 0)].offset, point.offset];
        const sine = before.x * after.y - before.y * after.x;
        // At a corner, where the two moved segments meet; elsewhere, half-way between them.
        const shift = Math.abs(sine) > 0.5
          ? L.point(offsets[0] * after.y - offsets[1] * before.y, offsets[1] * before.x - offsets[0] * after.x).divideBy(sine)
          : before.multiplyBy(offsets[0] / 2).add(after.multiplyBy(offsets[1] / 2));
        bounds.extend(point.add(shift));
        return point.add(shift);
      }));
    },
  });

  // Routes that share a street, in either direction, lie side by side; one alone lies on it.
  function lanes(routes, gap) {
    const users = new Map();
    const segments = routes.map(({ line, rank }) => line.slice(1).map((to, i) => {
      const ends = [`${line[i]}`, `${to}`], isReversed = ends[0] > ends[1], key = `${ends.sort()}`;
      if (!users.has(key)) users.set(key, { ranks: [], isReversed });
      const street = users.get(key);
      street.ranks.push(rank);
      return { ranks: street.ranks, lane: street.ranks.length - 1, side: isReversed === street.isReversed ? 1 : -1 };
    }));
    return segments.map((each) => [...each, each.at(-1)]
      .map(({ ranks, lane, side }) => side * gap * (lane - (ranks.length - 1) / 2)));
  }

  function control(position, element) {
    L.DomEvent.disableClickPropagation(element);
    Object.assign(L.control({ position }), { onAdd: () => element }).addTo(map);
    return element;
  }

  function addButton(words, title, action) {
    const properties = { className: "map-button", textContent: words, title, onclick: action };
    control("topright", Object.assign(document.createElement("button"), properties));
  }

  function frame() {
    const lines = scene.frame ?? (scene.routes ?? []).flatMap((route) => route.line);
    const ends = Object.values(scene.markers ?? {});
    const isTrip = (setup.geographic || setup.isLarge) && ends.length === 2;
    map.fitBounds(isTrip ? [...lines, ...ends] : setup.bounds, { padding: [30, 30], maxZoom: 17, animate: false });
  }

  // The view outlives this frame, which a change of page replaces.
  function keepView() {
    sessionStorage.setItem(setup.name, JSON.stringify([scene.view, map.getCenter(), map.getZoom()]));
  }

  function restoreView() {
    map.invalidateSize();
    const [view, centre, zoom] = JSON.parse(sessionStorage.getItem(setup.name) ?? "[]");
    if (view === scene.view) map.setView(centre, zoom, { animate: false });
    else frame();
  }

  turnsp.setUp = function (leafletMap, encoded) {
    [map, setup] = [leafletMap, decode(encoded)];
    map.createPane("rules").style.zIndex = 390;
    map.attributionControl.setPrefix("Leaflet");
    if (setup.geographic) {
      const credit = '© <a href="https://www.openstreetmap.org/copyright" target="_blank">OpenStreetMap</a> contributors';
      if (setup.attribution || setup.tiles) map.attributionControl.addAttribution(credit);
      L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
    }
    if (setup.tiles) {
      L.tileLayer(setup.tiles, { zIndex: 2, maxZoom: 20, maxNativeZoom: 19, referrerPolicy: "origin" }).addTo(map);
    }
    fetchJson(setup.backdrop).then((data) => turnsp.backdrop(data, setup.geographic).addTo(map));
    legend = control("bottomleft", L.DomUtil.create("div", "legend"));
    addButton("Fit", "Show the whole trip", frame);
    if (setup.offersDownload) {
      addButton("Load this view", "Download the roads on screen from OpenStreetMap", () =>
        report("view", ...map.wrapLatLngBounds(map.getBounds()).toBBoxString().split(",").map(Number)));
    }
    let last = null;
    map.on("click", ({ latlng, containerPoint, originalEvent }) => {
      const isDouble = originalEvent.detail > 1 && last?.distanceTo(containerPoint) < 5;
      last = containerPoint;
      if (scene.interactive && !isDouble) report("click", latlng.lat, latlng.lng);
    });
    new ResizeObserver(() => scene.view && restoreView()).observe(map.getContainer());
  };

  function drawRoutes(group) {
    const routes = scene.routes ?? [], gap = routes.length > 6 ? 3 : ROUTE_WIDTH;
    const offsets = lanes(routes, gap);
    const isChosen = (route) => route.rank === scene.selected;
    const style = (route) => ({
      offsets: offsets[routes.indexOf(route)],
      weight: isChosen(route) ? 7 : gap,
      opacity: scene.selected && !isChosen(route) ? 0.4 : 1,
    });
    for (const batch of [routes.filter((route) => !isChosen(route)), routes.filter(isChosen)]) {
      for (const route of batch) {
        const edge = { ...style(route), color: "#fff", weight: style(route).weight + 3, interactive: false };
        group.addLayer(new Ribbon(route.line, edge));
      }
      for (const route of batch) {
        const className = `route route-${route.rank}${isChosen(route) ? " chosen" : ""}`;
        const line = new Ribbon(route.line, { ...style(route), color: route.colour, className });
        group.addLayer(line.bindTooltip(turnsp.text(route.text), { sticky: true }));
      }
    }
    if (scene.lawless) {
      const dashed = { color: "#14212b", weight: 3, dashArray: "6 7", className: "lawless" };
      group.addLayer(L.polyline(scene.lawless, dashed).bindTooltip("The route if bans were ignored", { sticky: true }));
    }
  }

  function drawMarkers(group) {
    for (const { at, sign, text } of scene.pins ?? []) {
      const className = sign === "×" ? "pin broken" : "pin";
      const icon = L.divIcon({ html: turnsp.text(sign), className, iconSize: [22, 22] });
      group.addLayer(L.marker(at, { icon, bubblingMouseEvents: true }).bindTooltip(turnsp.text(text)));
    }
    if (scene.junction) {
      group.addLayer(turnsp.junction(scene.junction));
      map.panInside(scene.junction.at, { padding: [20, 20], animate: false });
    }
    for (const [end, at] of Object.entries(scene.markers ?? {})) {
      const icon = L.divIcon({ html: end === "origin" ? "A" : "B", className: `end ${end}`, iconSize: [28, 28] });
      const marker = L.marker(at, { icon, title: end, draggable: scene.interactive, zIndexOffset: 1000 });
      marker.on("dragend", () => report(end, marker.getLatLng().lat, marker.getLatLng().lng));
      marker.on("click", () => scene.interactive && report("click", ...at));
      group.addLayer(marker);
    }
  }

  function drawLegend() {
    const entries = [...shown.values()].flatMap(({ layer }) => layer?.legend ?? []);
    legend.replaceChildren(...entries.map(([colour, words]) => {
      const row = document.createElement("div");
      L.DomUtil.create("i", "", row).style.background = colour;
      row.append(words);
      return row;
    }));
  }

  // Bulky layers stay on the map until their address changes.
  function syncOverlays() {
    for (const [name, build] of Object.entries(turnsp.overlays)) {
      const url = scene[name];
      if (shown.get(name)?.url === url) continue;
      shown.get(name)?.layer?.remove();
      const entry = { url };
      shown.set(name, entry);
      if (!url) continue;
      fetchJson(url).then((data) => {
        if (shown.get(name) !== entry) return;
        entry.layer = build(data).addTo(map);
        drawLegend();
      });
    }
    drawLegend();
  }

  turnsp.draw = function (group, encoded) {
    const previous = scene;
    scene = decode(encoded);
    if (scene.view !== previous.view) {
      map.off("moveend", keepView);
      restoreView();
      map.on("moveend", keepView);
      keepView();
    }
    map.getContainer().classList.toggle("interactive", scene.interactive);
    drawRoutes(group);
    drawMarkers(group);
    syncOverlays();
    // streamlit-folium keeps every group that it has ever drawn.
    window.feature_group?.splice(0);
  };
})();
