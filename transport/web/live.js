const latest = document.body.appendChild(document.createElement("pre"));
new EventSource("events").onmessage = (event) => {
    latest.textContent = event.data;
};
