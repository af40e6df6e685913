// Draws each component's scalp map: blue for negative, red for positive, the nose upward.

const NEGATIVE = [33, 102, 172];
const POSITIVE = [178, 24, 43];

function interpolate(points, x, y) {
  let sum = 0;
  let weights = 0;
  for (const point of points) {
    const weight = 1 / ((point.x - x) ** 2 + (point.y - y) ** 2 + 0.02) ** 3;
    sum += weight * point.value;
    weights += weight;
  }
  return sum / weights;
}

function paint(points, cells) {
  const image = new ImageData(cells, cells);
  for (let index = 0; index < cells * cells; index++) {
    const x = (2 * ((index % cells) + 0.5)) / cells - 1;
    const y = 1 - (2 * (Math.floor(index / cells) + 0.5)) / cells;
    const value = interpolate(points, x, y);
    const colour = (value < 0 ? NEGATIVE : POSITIVE).map((full) => 255 + (full - 255) * Math.abs(value));
    image.data.set([...colour, 255], 4 * index);
  }
  const canvas = new OffscreenCanvas(cells, cells);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function draw(canvas, electrodes) {
  const weights = JSON.parse(canvas.dataset.map);
  const placed = electrodes
    .map((xy, index) => xy && { x: xy[0], y: xy[1], value: weights[index] })
    .filter((point) => point && point.value !== null);
  const reach = Math.max(1, ...placed.map((point) => Math.hypot(point.x, point.y)));
  const points = placed.map((point) => ({ ...point, x: point.x / reach, y: point.y / reach }));
  const pen = canvas.getContext("2d");
  const radius = 0.44 * canvas.width;
  pen.translate(canvas.width / 2, 0.54 * canvas.height);
  pen.arc(0, 0, radius, 0, 2 * Math.PI);
  pen.save();
  pen.clip();
  if (points.length) pen.drawImage(paint(points, 40), -radius, -radius, 2 * radius, 2 * radius);
  pen.restore();
  pen.moveTo(-12, -radius);
  pen.lineTo(0, -radius - 14);
  pen.lineTo(12, -radius);
  pen.lineWidth = 2;
  pen.strokeStyle = pen.fillStyle = "#55626f";
  pen.stroke();
  for (const point of points) pen.fillRect(point.x * radius - 1, -point.y * radius - 1, 2, 2);
}

for (const batch of document.querySelectorAll("[data-electrodes]")) {
  const electrodes = JSON.parse(batch.dataset.electrodes);
  for (const canvas of batch.querySelectorAll("canvas[data-map]")) draw(canvas, electrodes);
}
