// How the run stands: its state and progress, each cell's state, and losses and latency.
/* global card, cellStates, cellTitle, counted, duration, element, facts, fieldOf, isOver,
   nominal, plain, resultTable, wordsOf */
/* exported alarms, headline, cellCards, healthCard */

const badIf = (isBad, text) => element(isBad ? "span.bad" : "span", text);

function connectionAlarm({ state, lastHeard, run }) {
    const since = lastHeard ? ` since ${lastHeard.toLocaleTimeString()}` : "";
    const hasEnded = (run.last("status") || {}).state === "ended";
    const cause = hasEnded ? "The run has ended, and the server is gone"
        : `No connection to the server${since}`;
    const warning = hasEnded ? "" : ", and the rig may still be running";
    // A run that has ended has nothing more to say.
    return (state === "lost" || (state === "silent" && !hasEnded)) &&
        `${cause}. What you see is not live${warning}. The page reconnects by itself.`;
}

function alarms(feed) {
    const { trip, bath } = feed.run.last("status") || {};
    return [
        connectionAlarm(feed),
        trip && `The drive has tripped: ${trip}`,
        bath && bath.failure && `The bath: ${bath.failure}`,
    ];
}

function progressOf({ progress }) {
    if (!progress || !progress.point_count) {
        return false;
    }
    const { step, step_count: steps, point, point_count: points, time_left: left } = progress;
    const isDone = progress.activity === "done";
    const bar = Object.assign(element("progress"), { max: points, value: point - !isDone });
    const words = [
        steps > 1 && `step ${step} of ${steps}`,
        progress.name,
        `point ${point} of ${points}`,
        progress.activity,
    ].filter(Boolean).join(", ");
    const time = left >= 1 && !isOver(progress) && element("span", `≥ ${duration(left)} left`);
    return Object.assign(element("div.progress", element("div", element("span", words), time), bar),
        { title: words });
}

function lossesOf(run) {
    const { overruns, lost_records: lost } = run.last("status");
    const gaps = run.total("gap");
    const losses = [[overruns, "overrun"], [lost, "lost record"], [gaps, "gap"]]
        .filter(([count]) => count).map(([count, noun]) => counted(count, noun));
    return badIf(losses.length, losses.join(", ") || "none");
}

function stateOf({ state, paused, progress }) {
    if (state !== "running" || !paused) {
        return state;
    }
    return progress && !isOver(progress) ? "paused" : "at rest";
}

function headline({ run, state }) {
    const status = run.last("status");
    if (!status) {
        return [element("h1", "rheodaq"), "Waiting for the server."];
    }
    const flagged = run.results.filter(({ flags }) => flags && flags.length).length;
    const [slowest] = status.latency.filter(({ count }) => count).sort((a, b) => b.p99 - a.p99);
    document.title = [status.sample, wordsOf(status.method)].filter(Boolean).join(": ");
    const known = state === "live" || status.state === "ended" ? stateOf(status) : "unknown";
    const badge = element("span.state", known);
    badge.dataset.state = known;
    return [element("h1", document.title), badge, progressOf(status), facts([
        ["Flagged", badIf(flagged, flagged ? counted(flagged, "result") : "none")],
        ["Losses", lossesOf(run)],
        ["Latency, 99 %", slowest && `${plain(slowest.p99 * 1e3, 2)} ms`],
    ])];
}

function cellCards(run) {
    const { scans, rate } = run.last("status") || {};
    return cellStates(run).map(({ cell, state, since, reason }) => {
        const seconds = scans / rate - since;
        const isBusy = ["timing", "settling"].includes(state) && seconds >= 1;
        return card(state === "fault" ? "cell.warning" : "cell", cellTitle(run, cell), state,
            reason ? `: ${reason}` : isBusy && ` for ${duration(seconds)}`);
    });
}

function healthCard(run) {
    const status = run.last("status");
    return status && card("health", "Acquisition and latency", facts([
        ["Device", status.device],
        ["Rate", `${plain(status.rate)} scans/s`],
        ["Acquired", status.rate > 0 && duration(status.scans / status.rate)],
        ["Bath", status.bath && ["temperature", "set_point"]
            .map((name) => nominal(fieldOf("Bath", name), status.bath[name] || NaN) || "unknown")
            .join(", set to ")],
        ["Missed deadlines", String(status.missed_deadlines)],
        ["Real-time priority", String(status.priority || "none")],
        ["Recording", status.recording || "none"],
        ["Version", status.version],
    ]), status.latency.length > 0 && element("div.scroll", resultTable("Stage", status.latency)));
}
