// Drawing an outline on the map, corner by corner.

import { byId, cssColour } from "../shared/dom.js";

const SAME_CORNER_PX = 10;

// Resolves to a GeoJSON polygon, or to null. A click on the first or the last corner finishes it.
export function drawOutline(map) {
  const { leaflet } = map;
  const corners = [];
  const style = { color: cssColour("accent"), weight: 2, interactive: false };
  const sketch = L.polygon([], style).addTo(leaflet);
  const dots = L.layerGroup().addTo(leaflet);
  const redraw = () => {
    sketch.setLatLngs(corners);
    dots.clearLayers();
    corners.forEach((at) => dots.addLayer(L.circleMarker(at, { ...style, radius: 4 })));
    byId("finish-drawing").disabled = corners.length < 3;
  };
  const enter = (drawing) => {
    [byId("drawing").hidden, byId("tools").hidden] = [!drawing, drawing];
    leaflet.getContainer().classList.toggle("drawing", drawing);
  };

  return new Promise((resolve) => {
    const end = (keep) => {
      leaflet.off(handlers);
      removeEventListener("keydown", onKey);
      [sketch, dots].forEach((layer) => layer.remove());
      enter(false);
      const ring = keep && [...corners, corners[0]].map(({ lng, lat }) => [lng, lat]);
      resolve(keep ? { type: "Polygon", coordinates: [ring] } : null);
    };
    const onKey = ({ key }) => key === "Escape" && end(false);
    const handlers = {
      mousemove: ({ latlng }) => corners.length && sketch.setLatLngs([...corners, latlng]),
      click: ({ latlng, containerPoint }) => {
        const offPx = (corner) => leaflet.latLngToContainerPoint(corner).distanceTo(containerPoint);
        const isAt = (corner) => corner && offPx(corner) < SAME_CORNER_PX;
        if (!isAt(corners[0]) && !isAt(corners.at(-1))) corners.push(latlng);
        else if (corners.length >= 3) return end(true);
        redraw();
      },
    };
    byId("undo-corner").onclick = () => (corners.pop(), redraw());
    byId("cancel-drawing").onclick = () => end(false);
    byId("finish-drawing").onclick = () => end(true);
    addEventListener("keydown", onKey);
    leaflet.closePopup().on(handlers);
    enter(true);
    redraw();
  });
}
