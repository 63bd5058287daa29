// Building the document. Text only ever becomes text nodes, so none of it is read as markup.
/* exported element, embedded, card, facts, button, checkbox, menu, fileButton, saveFile,
   Redrawn */

const isShown = (child) => child !== undefined && child !== null && child !== false;

// `tag` may carry classes, as in "p.note".
function element(tag, ...children) {
    const [name, ...classes] = tag.split(".");
    const node = document.createElement(name);
    node.classList.add(...classes);
    node.append(...children.flat(Infinity).filter(isShown));
    return node;
}

// The blocks of JSON that the program wrote into the page.
function embedded(kind, page = document) {
    return [...page.querySelectorAll(`script[data-kind=${kind}]`)]
        .map((block) => JSON.parse(block.textContent));
}

function card(kind, title, ...children) {
    return element(`section.card.${kind}`, element("h2", title), children);
}

// A list of [name, value], without those that have no value.
function facts(pairs) {
    return element("dl", pairs.filter(([, value]) => value)
        .map(([name, value]) => element("div", element("dt", name), element("dd", value))));
}

function button(text, action) {
    return Object.assign(element("button", text), { type: "button", onclick: action });
}

function checkbox(text, checked, changed) {
    const box = Object.assign(element("input"), { type: "checkbox", checked });
    box.onchange = () => changed(box.checked);
    return element("label.check", box, text);
}

// Each option is [value, text].
function menu(options, chosen, changed) {
    const node = element("select", options.map(([value, text]) =>
        new Option(text, value, false, value === chosen)));
    return Object.assign(node, { onchange: changed && (() => changed(node.value)) });
}

// Gives `take` the text of a file that the user picks.
function fileButton(text, accept, take) {
    const input = Object.assign(element("input"), { type: "file", accept, hidden: true });
    input.onchange = () => {
        input.files[0].text().then(take);
        input.value = "";
    };
    return [button(text, () => input.click()), input];
}

function saveFile(name, blob) {
    const link = Object.assign(element("a"), { href: URL.createObjectURL(blob), download: name });
    link.click();
    URL.revokeObjectURL(link.href);
}

// A part of the page that is built again only when what it shows has changed.
class Redrawn {
    constructor(tag) {
        this.node = element(tag);
        this.sources = [];
    }

    show(sources, build) {
        if (sources.length === this.sources.length &&
            sources.every((source, i) => source === this.sources[i])) {
            return;
        }
        this.sources = sources;
        const { scrollTop, scrollLeft } = this.node;
        this.node.replaceChildren(...[build()].flat(Infinity).filter(isShown));
        this.node.scrollTo(scrollLeft, scrollTop);
    }
}
