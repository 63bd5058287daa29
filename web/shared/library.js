// The runs that a page knows, whose figures can be laid over each other.
/* global Run, embedded, groupBy */
/* exported Library, runsOfReport */

function runsOfReport(page) {
    const [about] = embedded("about", page);
    const groups = [...groupBy(embedded("message", page), (message) => message.run_id).values()];
    return (groups.length ? groups : [[]]).map((messages) => {
        const run = new Run();
        const settings = about.settings || [];
        run.add({ type: "description", topic: "description", method: about.title, settings });
        messages.forEach((message) => run.add(message));
        return run;
    });
}

class Library {
    constructor() {
        this.runs = new Map();
        this.reports = [];
    }

    add(run) {
        this.runs.set(run.id, run);
    }

    forgetAllBut(newest) {
        this.runs = new Map([...this.runs].slice(-newest));
    }

    // A parsed document runs no script and loads nothing. Gives the runs that have results.
    addReport(text) {
        try {
            const runs = runsOfReport(new DOMParser().parseFromString(text, "text/html"))
                .filter((run) => run.steps.some((step) => step.figures()));
            for (const run of runs) {
                run.id = `report ${this.reports.push(run)}`;
            }
            return runs;
        } catch (error) {
            return [];
        }
    }

    steps() {
        return [...this.runs.values(), ...this.reports].flatMap(({ steps }) => steps);
    }
}
