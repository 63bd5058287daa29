// Sends orders with the page's secret, which the address brings after its #.
/* exported Orders */

// Longer than the page's server waits for the rig's.
const ORDER_MS = 6000;

class Orders {
    constructor() {
        this.takeSecret();
    }

    // It leaves the address bar, where a screenshot or a copied link would give it away.
    takeSecret() {
        if (location.hash.length > 1) {
            sessionStorage.setItem("secret", location.hash.slice(1));
            history.replaceState(null, "", location.pathname);
        }
        this.secret = sessionStorage.getItem("secret");
    }

    // Resolves to {error} or {messages}. `isForbidden` says that the secret is not this server's.
    async send(command, more) {
        const patience = new AbortController();
        setTimeout(() => patience.abort(), ORDER_MS);
        try {
            const response = await fetch("order", {
                method: "POST",
                headers: { Authorization: `Bearer ${this.secret}` },
                body: JSON.stringify({ command, ...more }),
                signal: patience.signal,
            });
            const isForbidden = [403, 405].includes(response.status);
            return response.ok ? await response.json()
                : { error: await response.text(), isForbidden };
        } catch (error) {
            return { error: "no answer came, so the order may or may not have acted" };
        }
    }
}
