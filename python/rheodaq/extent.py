"""How much of its programmes a recorded run holds, counted as the program counts it."""

from __future__ import annotations

from typing import Any, Iterable


class Extent:
    def __init__(self, run: str, envelopes: Iterable[Any]) -> None:
        """From its statuses, progress and events, in order."""
        self.run, self.has_end, self._was_handed_one = run, False, False
        self._before = self._first_count = 0  # it began after so many points, of so many
        self._done = self._count = 0  # of its latest programme
        self._others = self._missed = 0  # the points of the rest; those skipped or given up
        for envelope in envelopes:
            self._take(envelope)

    def _leave_programme(self) -> None:
        if self._done:
            self._others += self._count
            self._missed += self._count - self._done
        self._done = self._count = 0

    def _take(self, envelope: Any) -> None:
        self.has_end |= envelope.status.state == "ended"
        self._missed += envelope.event.kind == "skipped"
        if envelope.event.kind == "programme":
            self._leave_programme()
            self._was_handed_one = True
        progress = envelope.status.progress if envelope.HasField("status") else envelope.progress
        if not 0 < progress.point <= progress.point_count:
            return
        done = progress.point - (progress.activity != "done")
        if done < self._done or progress.point_count != self._count:
            self._leave_programme()
        if not self._first_count:
            self._first_count = progress.point_count
            if envelope.sequence == 1 and not envelope.status.results and not self._was_handed_one:
                self._before = done
        self._done, self._count = done, progress.point_count

    def take_over(self, earlier: Extent) -> bool:
        """Takes the points of the run that it has carried on with `serve --resume`, if it has."""
        if not 0 < self._before == earlier._done < earlier._count == self._first_count:
            return False
        self._before = earlier._before
        self._others += earlier._others
        self._missed += earlier._missed
        return True

    @property
    def planned(self) -> int:
        return self._others + self._count

    @property
    def held(self) -> int:
        return max(0, self._others + self._done - self._before - self._missed)
