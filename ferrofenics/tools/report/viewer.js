// Tabs, and a viewer that draws triangles into a canvas. It needs no WebGL and no network.
"use strict";

function showTab(index) {
  document.querySelectorAll("section").forEach((each, i) => (each.hidden = i !== index));
  document.querySelectorAll("nav button").forEach((each, i) => (each.ariaPressed = i === index));
  window.dispatchEvent(new Event("resize"));
}

const unpack = (text, Kind) => new Kind(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);

class Surface {
  constructor(packed) {
    this.points = unpack(packed.points, Float32Array);
    this.triangles = unpack(packed.triangles, Uint32Array);
    this.packed = packed.data;
    this.cache = {};
  }

  data(name, Kind) {
    return (this.cache[name] ??= name in this.packed ? unpack(this.packed[name], Kind) : null);
  }
}

class Viewer {
  constructor(root) {
    this.root = root;
    this.scene = JSON.parse(root.querySelector("script").textContent);
    this.surfaces = this.scene.surfaces.map((each) => new Surface(each));
    this.canvas = root.querySelector("canvas");
    [this.states, this.fields, this.cuts] = root.querySelectorAll("select");
    const solid = this.scene.dim === 3;
    this.turn = solid ? 0.5 : 0;
    this.tilt = solid ? 1.0 : 0;
    this.zoom = 1;
    this.cuts.parentNode.hidden = !solid;
    this.scene.states.forEach((state) => this.states.add(new Option(state.name)));
    this.states.selectedIndex = this.scene.first;
    this.listFields();
    this.states.onchange = () => (this.listFields(), this.draw());
    this.fields.onchange = this.cuts.onchange = () => this.draw();
    this.canvas.onpointermove = (event) => {
      if (!event.buttons || !solid) return;
      this.turn -= 0.01 * event.movementX;
      this.tilt = Math.min(Math.PI, Math.max(0, this.tilt - 0.01 * event.movementY));
      this.drawSoon();
    };
    this.canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom = Math.min(50, Math.max(0.5, this.zoom * Math.exp(-0.002 * event.deltaY)));
      this.drawSoon();
    };
    window.addEventListener("resize", () => this.drawSoon());
    this.draw();
  }

  listFields() {
    const before = this.fields.value;
    const fields = this.scene.states[this.states.selectedIndex].fields;
    this.fields.replaceChildren(...fields.map((each) => new Option(each.label)));
    this.fields.selectedIndex = Math.max(0, fields.findIndex((each) => each.label === before));
  }

  drawSoon() {
    cancelAnimationFrame(this.request);
    this.request = requestAnimationFrame(() => this.draw());
  }

  // Rows: to the right, up, and towards the reader.
  axes() {
    const [c, s, ct, st] = [Math.cos(this.turn), Math.sin(this.turn), Math.cos(this.tilt), Math.sin(this.tilt)];
    return [[c, s, 0], [-s * ct, c * ct, st], [s * st, -c * st, ct]];
  }

  project(surface, state) {
    const u = surface.data(`${state} u`, Int16Array);
    const [axes, points] = [this.axes(), surface.points];
    const view = new Float32Array(points.length);
    for (let i = 0; i < points.length; i += 3)
      for (let row = 0; row < 3; row++)
        for (let k = 0; k < 3; k++) view[i + row] += axes[row][k] * (points[i + k] + u[i + k] / 1e4);
    return view;
  }

  // Fills the buffers with the nearest triangle at each pixel. `keep` clips along one axis.
  rasterise(surface, view, values, keep, frame) {
    const { width, height, scale, depth, pixels, colours, owner } = frame;
    for (let t = 0; t < surface.triangles.length; t += 3) {
      const corners = [surface.triangles[t], surface.triangles[t + 1], surface.triangles[t + 2]];
      const x = corners.map((n) => width / 2 + scale * view[3 * n]);
      const y = corners.map((n) => height / 2 - scale * view[3 * n + 1]);
      const z = corners.map((n) => scale * view[3 * n + 2]);
      const area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0]);
      if (!area) continue;
      const nx = (y[1] - y[0]) * (z[2] - z[0]) - (y[2] - y[0]) * (z[1] - z[0]);
      const ny = (z[1] - z[0]) * (x[2] - x[0]) - (z[2] - z[0]) * (x[1] - x[0]);
      const light = 0.65 + (0.35 * Math.abs(area)) / Math.hypot(nx, ny, area);
      const side = keep ? corners.map((n) => keep.sign * surface.points[3 * n + keep.axis]) : [0, 0, 0];
      const [right, bottom] = [Math.min(width - 1, Math.max(...x)), Math.min(height - 1, Math.max(...y))];
      for (let row = Math.max(0, Math.ceil(Math.min(...y))); row <= bottom; row++)
        for (let column = Math.max(0, Math.ceil(Math.min(...x))); column <= right; column++) {
          const b = ((column - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (row - y[0])) / area;
          const c = ((x[1] - x[0]) * (row - y[0]) - (column - x[0]) * (y[1] - y[0])) / area;
          const a = 1 - b - c;
          const [at, near] = [row * width + column, a * z[0] + b * z[1] + c * z[2]];
          if (Math.min(a, b, c) < -1e-6 || near <= depth[at] || a * side[0] + b * side[1] + c * side[2] > 0) continue;
          depth[at] = near;
          owner[at] = frame.offset + corners[0];
          const level = Math.round(a * values[corners[0]] + b * values[corners[1]] + c * values[corners[2]]);
          for (let k = 0; k < 3; k++) pixels[4 * at + k] = light * colours[3 * level + k];
          pixels[4 * at + 3] = 255;
        }
    }
    frame.offset += surface.points.length / 3;
  }

  arrow(context, x, y, dx, dy) {
    context.moveTo(x, y);
    context.lineTo(x + dx, y + dy);
    for (const side of [-0.2, 0.2]) {
      context.moveTo(x + dx, y + dy);
      context.lineTo(x + 0.6 * dx + side * dy, y + 0.6 * dy - side * dx);
    }
  }

  drawArrows(context, shown, state, frame) {
    const along = (row, v) => row[0] * v[0] + row[1] * v[1] + row[2] * v[2];
    const [right, up] = this.axes();
    const gap = Math.round(26 * frame.ratio);
    context.beginPath();
    for (let y = (frame.height >> 1) % gap; y < frame.height; y += gap)
      for (let x = gap >> 1; x < frame.width; x += gap) {
        let node = frame.owner[y * frame.width + x];
        if (node < 0) continue;
        const first = shown[0].points.length / 3;
        const vectors = shown[node < first ? 0 : 1].data(`${state} P`, Int8Array);
        if (!vectors) continue;
        node -= node < first ? 0 : first;
        const p = vectors.subarray(3 * node, 3 * node + 3);
        const [dx, dy] = [along(right, p), -along(up, p)].map((each) => (0.75 * gap * each) / 127);
        if (Math.hypot(dx, dy) > 0.05 * gap) this.arrow(context, x - dx / 2, y - dy / 2, dx, dy);
      }
    context.strokeStyle = "crimson";
    context.stroke();
  }

  drawAxes(context, frame) {
    const [right, up] = this.axes();
    const [size, x, y] = [24 * frame.ratio, 42 * frame.ratio, frame.height - 42 * frame.ratio];
    context.beginPath();
    context.font = `${13 * frame.ratio}px system-ui`;
    for (let k = 0; k < this.scene.dim; k++) {
      this.arrow(context, x, y, size * right[k], -size * up[k]);
      context.fillText("xyz"[k], x + 1.4 * size * right[k] - 4, y - 1.4 * size * up[k] + 4);
    }
    context.strokeStyle = "black";
    context.stroke();
  }

  draw() {
    const ratio = Math.min(devicePixelRatio, 2);
    const [width, height] = [this.canvas.clientWidth, this.canvas.clientHeight].map((n) => Math.round(n * ratio));
    if (!width || !height) return;
    Object.assign(this.canvas, { width, height });
    const index = this.states.selectedIndex;
    const state = this.scene.states[index];
    const field = state.fields[this.fields.selectedIndex];
    const cut = this.cuts.selectedIndex;
    const shown = cut ? [this.surfaces[0], this.surfaces[cut]] : [this.surfaces[0]];
    const views = shown.map((surface) => surface.points.length && this.project(surface, index));
    let reach = 0;
    for (let i = 0; i < views[0].length; i += 3)
      reach = Math.max(reach, Math.abs(views[0][i]) / width, Math.abs(views[0][i + 1]) / height);
    const context = this.canvas.getContext("2d");
    const image = context.createImageData(width, height);
    const frame = { width, height, ratio, offset: 0, scale: (0.46 * this.zoom) / reach, pixels: image.data };
    frame.depth = new Float32Array(width * height).fill(-Infinity);
    frame.owner = new Int32Array(width * height).fill(-1);
    frame.colours = unpack(field.colours, Uint8Array);
    shown.forEach((surface, i) => {
      const keep = cut && !i && { axis: cut - 1, sign: Math.sign(this.axes()[2][cut - 1]) || 1 };
      this.rasterise(surface, views[i], surface.data(`${index} ${field.key}`, Uint8Array), keep, frame);
    });
    context.putImageData(image, 0, 0);
    context.lineWidth = 1.4 * ratio;
    if (field.key === "polarization") this.drawArrows(context, shown, index, frame);
    this.drawAxes(context, frame);

    const [low, bar, high, remark] = this.root.querySelectorAll(".legend span");
    const stops = [0, 32, 64, 96, 128, 160, 192, 224, 255].map((n) => `rgb(${frame.colours.subarray(3 * n, 3 * n + 3)})`);
    bar.style.background = `linear-gradient(to right, ${stops})`;
    low.textContent = Number(field.low.toPrecision(3));
    high.textContent = `${Number(field.high.toPrecision(3))} ${field.unit}`;
    remark.textContent = `displacement × ${state.factor}${this.scene.stretched}` + (this.scene.dim === 3 ? "; drag to turn" : "");
  }
}

document.querySelectorAll("nav button").forEach((button, index) => (button.onclick = () => showTab(index)));
document.documentElement.className = "live";
showTab(0);
document.querySelectorAll(".viewer").forEach((root) => new Viewer(root));
