// A canvas, with one path per open site, stays quick with tens of thousands of clients.
(() => {
  const data = JSON.parse(document.getElementById("data").textContent);
  if (!data) return;
  const canvas = document.getElementById("map"), pen = canvas.getContext("2d");
  const served = new Map(data.open.map((site) => [site, []]));
  const unserved = [], existing = new Set(data.existing);
  data.assignment.forEach((site, client) => (served.get(site) ?? unserved).push(data.clients[client]));
  const extent = (axis) =>
    [...data.sites, ...data.clients, ...data.plants].reduce((most, point) => Math.max(most, Math.abs(point[axis])), 0.01);
  const [reachX, reachY] = [extent(0), extent(1)];
  let scale, left, top, waiting = false;
  const at = ([x, y]) => [left + x * scale, top - y * scale];

  function dot(point, radius) {
    const [x, y] = at(point);
    pen.moveTo(x + radius, y);
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  }

  function trace(lines) {
    pen.beginPath();
    for (const line of lines)
      for (let k = 0; k < line.length; k += 2) pen[k ? "lineTo" : "moveTo"](...at([line[k], line[k + 1]]));
  }

  function drawWorld() {
    pen.fillStyle = "#e6eff7";
    pen.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    trace(data.land);
    [pen.fillStyle, pen.strokeStyle] = ["#fdfcf8", "#a9bccd"];
    pen.fill("evenodd");
    pen.stroke();
    trace(data.borders);
    pen.strokeStyle = "#c2bcb0";
    pen.stroke();
  }

  function drawPlants() {
    pen.save();
    pen.setLineDash([8, 4]);
    pen.strokeStyle = "#1c2330b0";
    for (const [plant, site, share] of data.supplies) {
      pen.beginPath();
      pen.moveTo(...at(data.plants[plant]));
      pen.lineTo(...at(data.sites[site]));
      pen.lineWidth = 1 + 2.5 * share;
      pen.stroke();
    }
    pen.restore();
    data.plants.map(at).forEach(([x, y], plant) => {
      const open = data.openPlants.includes(plant), size = open ? 9 : 5;
      pen.beginPath();
      for (const [across, up] of [[0, -1.1], [1, 0.7], [-1, 0.7]]) pen.lineTo(x + across * size, y + up * size);
      pen.closePath();
      [pen.fillStyle, pen.strokeStyle] = ["#1c2330", "#8a93a3"];
      open ? pen.fill() : pen.stroke();
    });
  }

  function draw() {
    waiting = false;
    pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    if (data.land.length) drawWorld();
    const crowded = data.clients.length > 3000, size = crowded ? 2 : 4;
    const colour = (k, alpha) => `hsla(${(k * 137.5 + 210) % 360}, 62%, 42%, ${alpha})`;
    data.open.forEach((site, k) => {
      pen.beginPath();
      pen.fillStyle = colour(k, 0.85);
      for (const client of served.get(site)) {
        const [x, y] = at(client);
        pen.moveTo(...at(data.sites[site]));
        pen.lineTo(x, y);
        pen.fillRect(x - size / 2, y - size / 2, size, size);
      }
      pen.strokeStyle = colour(k, crowded ? 0.12 : 0.35);
      pen.stroke();
    });
    pen.beginPath();
    for (const [x, y] of unserved.map(at))
      for (const side of [-3, 3]) {
        pen.moveTo(x - 3, y - side);
        pen.lineTo(x + 3, y + side);
      }
    pen.strokeStyle = "#c62828";
    pen.stroke();
    pen.beginPath();
    data.sites.forEach((point, site) => served.has(site) || dot(point, data.sites.length > 1000 ? 1 : 3));
    pen.strokeStyle = "#8a93a380";
    pen.stroke();
    drawPlants();
    pen.font = "600 12px system-ui, sans-serif";
    data.open.forEach((site, k) => {
      pen.beginPath();
      const [x, y] = at(data.sites[site]), radius = data.open.length > 2000 ? 1.5 : data.open.length > 200 ? 3 : 6;
      if (existing.has(site)) pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
      else dot(data.sites[site], radius);
      pen.fillStyle = colour(k, 1);
      pen.strokeStyle = "#1c2330";
      pen.fill();
      pen.stroke();
    });
    if (data.open.length <= 40) {
      pen.save();
      [pen.strokeStyle, pen.fillStyle, pen.lineWidth] = ["white", "#1c2330", 3];
      const sites = data.open.map((site) => [data.sites[site], data.siteLabels[site]]);
      const plants = data.openPlants.map((plant) => [data.plants[plant], data.plantLabels[plant]]);
      for (const [point, label] of [...sites, ...plants.slice(0, 40)]) {
        const [x, y] = at(point);
        pen.strokeText(label.slice(0, 30), x + 10, y + 4);
        pen.fillText(label.slice(0, 30), x + 10, y + 4);
      }
      pen.restore();
    }
    canvas.dataset.drawn = data.clients.length;
  }

  function redraw() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  function reset() {
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    [canvas.width, canvas.height] = [width * ratio, height * ratio];
    pen.scale(ratio, ratio);
    [scale, left, top] = [0.45 * Math.min(width / reachX, height / reachY), width / 2, height / 2];
    draw();
  }

  function nearest(points, event) {
    let found = -1, least = 8;
    points.forEach((point, k) => {
      const [x, y] = at(point), distance = Math.hypot(x - event.offsetX, y - event.offsetY);
      if (distance < least) [found, least] = [k, distance];
    });
    return found;
  }

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const factor = event.deltaY < 0 ? 1.25 : 0.8;
    left = event.offsetX + (left - event.offsetX) * factor;
    top = event.offsetY + (top - event.offsetY) * factor;
    scale *= factor;
    redraw();
  });
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons) {
      left += event.movementX;
      top += event.movementY;
      return redraw();
    }
    const site = nearest(data.sites, event), client = nearest(data.clients, event), words = [];
    if (site >= 0) words.push(`Site ${data.siteLabels[site]}: ${served.has(site) ? "open" : "closed"}.`);
    const plant = nearest(data.plants, event);
    if (plant >= 0) words.push(`Plant ${data.plantLabels[plant]}: ${data.openPlants.includes(plant) ? "open" : "closed"}.`);
    const server = data.siteLabels[data.assignment[client]] ?? "no site";
    if (client >= 0) words.push(`Client ${data.clientLabels[client]}: served by ${server}.`);
    document.getElementById("hover").textContent = words.join(" ");
  });
  canvas.addEventListener("dblclick", reset);
  addEventListener("resize", reset);
  reset();
})();
