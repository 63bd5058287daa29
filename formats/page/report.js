for (const block of document.querySelectorAll("script[data-kind=message]")) {
    document.body.appendChild(document.createElement("pre")).textContent = block.textContent;
}
