// What tells the user where they are: the navigator, the scale bar and the zoom.

import { $ } from "./dom.js";

export function drawBearings(stage) {
  const { job, size, camera: { zoom } } = stage, map = $("navigator"), pen = map.getContext("2d");
  const scale = 168 / Math.max(...size), [width, height] = size.map((side) => Math.max(8, Math.round(side * scale)));
  Object.assign(map, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  Object.assign(map.style, { width: `${width}px`, height: `${height}px` });
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.imageSmoothingQuality = "high";
  for (const image of [stage.stale, stage.overview]) if (image) pen.drawImage(image, 0, 0, width, height);
  const [x, y, wide, tall] = (stage.visible ?? [0, 0, 0, 0]).map((value, i) => value * scale * (i % 2 ? stage.tall : 1));
  map.hidden = wide > width - 1 && tall > height - 1;
  for (const [colour, line] of [["#000", 3], ["#fff", 1.5]]) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: line });
    pen.strokeRect(x, y, Math.max(wide, 2), Math.max(tall, 2));
  }

  const perMm = (zoom * job.dpi[0]) / 25.4 / devicePixelRatio, decade = 10 ** Math.floor(Math.log10(150 / perMm));
  const mm = decade * [5, 2, 1].find((step) => step * decade * perMm <= 150.001), bar = $("scale").firstChild;
  bar.style.width = `${mm * perMm}px`;
  bar.textContent = mm < 1 ? `${Math.round(mm * 1000)} µm` : `${mm} mm`;
  const ratio = (value) => Number(value.toFixed(value < 10 ? 1 : 0));
  $("zoom").value = zoom >= 1 ? `${ratio(zoom)}:1` : `1:${ratio(1 / zoom)}`;
}
