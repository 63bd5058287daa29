// Stands in for a canvas and writes what is drawn on it as SVG, so that one code draws both.
// It has the part of a context that Chart.js and the marks use. They move and turn only text.
/* exported SvgCanvas */

const SVG_STATE = ["fillStyle", "strokeStyle", "lineWidth", "lineJoin", "dashes", "font",
    "textAlign", "textBaseline", "matrix", "parent"];

const hundredths = (numbers) => numbers.map((number) => Number(number.toFixed(2))).join(" ");

// XML cannot hold control characters.
const xmlText = (text) => String(text).replace(/[^\t\n -\ufffd]/g, " ");

function svgElement(parent, name, attributes, text) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", name);
    Object.entries(attributes).filter(([, value]) => value || value === 0)
        .forEach(([key, value]) => node.setAttribute(key, xmlText(value)));
    node.textContent = xmlText(text || "");
    return parent ? parent.appendChild(node) : node;
}

// Drawing programs do not read a colour's fourth pair of digits.
function paint(what, colour) {
    const [, solid, alpha] = /^(#\w{6})(\w\w)$/.exec(colour) || [colour, colour];
    return { [what]: solid, [`${what}-opacity`]: alpha && hundredths([parseInt(alpha, 16) / 255]) };
}

class SvgCanvas {
    constructor(width, height, millimetres, title) {
        Object.assign(this, { width, height, canvas: this, saved: [], dashes: [], clips: 0 });
        this.matrix = new DOMMatrix();
        this.ruler = document.createElement("canvas").getContext("2d");
        this.root = this.parent = svgElement(null, "svg", {
            width: `${millimetres}mm`,
            height: `${hundredths([millimetres * height / width])}mm`,
            viewBox: `0 0 ${width} ${height}`,
        });
        svgElement(this.root, "title", {}, title);
    }

    toString() {
        this.root.querySelectorAll("g:empty").forEach((group) => group.remove());
        return new XMLSerializer().serializeToString(this.root).replace(/></g, ">\n<");
    }

    getContext() { return this; }
    setTransform() {}
    resetTransform() {}
    clearRect() {}
    save() { this.saved.push(SVG_STATE.map((key) => [key, this[key]])); }
    restore() { Object.assign(this, Object.fromEntries(this.saved.pop())); }
    translate(x, y) { this.matrix = this.matrix.translate(x, y); }
    rotate(angle) { this.matrix = this.matrix.rotate(angle * 180 / Math.PI); }
    setLineDash(dashes) { this.dashes = dashes; }

    beginPath() { this.path = ""; }
    closePath() { this.path += "Z"; }
    moveTo(...at) { this.path += `M${hundredths(at)}`; }
    lineTo(...at) { this.path += `L${hundredths(at)}`; }
    bezierCurveTo(...at) { this.path += `C${hundredths(at)}`; }
    rect(x, y, width, height) {
        this.path += `M${hundredths([x, y, x + width, y, x + width, y + height, x, y + height])}Z`;
    }

    // Only whole circles are drawn.
    arc(x, y, radius) {
        const half = (end) => `A${hundredths([radius, radius, 0, 1, 0, end, y])}`;
        this.path += `M${hundredths([x + radius, y])}${half(x - radius)}${half(x + radius)}`;
    }

    // What is drawn until the next `restore` can be picked as one in a drawing program.
    group(attributes) {
        this.parent = svgElement(this.parent, "g", attributes);
    }

    clip() {
        const id = `clip-${++this.clips}`;
        svgElement(svgElement(this.root, "clipPath", { id }), "path", { d: this.path });
        this.group({ "clip-path": `url(#${id})` });
    }

    fill() {
        this.filled = svgElement(this.parent, "path",
            { d: this.path, ...paint("fill", this.fillStyle) });
    }

    // A marker's face and edge are one shape.
    stroke() {
        const isEdge = this.filled && this.filled.getAttribute("d") === this.path;
        const face = isEdge ? paint("fill", this.fillStyle) : { fill: "none" };
        if (isEdge) {
            this.filled.remove();
        }
        this.filled = null;
        svgElement(this.parent, "path", {
            d: this.path, ...face, ...paint("stroke", this.strokeStyle),
            "stroke-width": this.lineWidth, "stroke-linejoin": this.lineJoin,
            "stroke-dasharray": this.dashes.join(" "),
        });
    }

    fillRect(...area) {
        this.beginPath();
        this.rect(...area);
        this.fill();
    }

    measureText(text, textBaseline = "alphabetic") {
        return Object.assign(this.ruler, { font: this.font, textBaseline }).measureText(text);
    }

    // Text stands on its baseline, since few programs but browsers can align it otherwise.
    fillText(text, x, y) {
        const [, weight, size, family] = /^(bold)?.*?([\d.]+)px (.*)/.exec(this.font);
        const ascent = (baseline) => this.measureText("0", baseline).actualBoundingBoxAscent;
        const baseline = y + ascent() - ascent(this.textBaseline);
        const { a, b, c, d, e, f } = this.matrix.translate(x, baseline);
        const place = b ? { transform: `matrix(${hundredths([a, b, c, d, e, f])})` }
            : { x: hundredths([e]), y: hundredths([f]) };
        if (text) {
            svgElement(this.parent, "text", {
                ...place, "font-family": family, "font-size": size, "font-weight": weight,
                "text-anchor": { center: "middle", right: "end" }[this.textAlign],
                ...paint("fill", this.fillStyle),
            }, text);
        }
    }
}
