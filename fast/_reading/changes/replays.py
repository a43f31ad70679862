"""Recognize the events that a feed delivers a second time, as Debezium does after a restart."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fast._base.types import Flags, Hashes
from fast._reading.changes.events import Event, FeedError

#: How many of the latest digests an endless feed keeps, and how many it forgets at a time.
_KEPT, _PAGE = 2**15, 2**11


class Replays:
    """An event is known by a digest of its position and its rows, so the partitions of a topic may come in any order.

    For files, every digest is kept. An endless feed has a `state`, and keeps only the latest. An event from before
    those is a replay too, provided that the feed has always come in the order of the log.
    """

    def __init__(self, state: Mapping[str, Any] | None) -> None:
        self._is_endless, state = state is not None, state or {}
        #: The greatest `Event.order` of all events, and of the forgotten ones.
        self._high, self._floor = state.get("high"), state.get("floor")
        self._latest_time = state.get("latest_time", 0)
        self._is_in_order = state.get("is_in_order", True)
        #: Whether an event was skipped for its position alone.
        self._has_presumed = state.get("has_presumed", False)
        #: The digests in the order in which they came, each page with the greatest order so far.
        self._pages = [(np.frombuffer(base64.b64decode(text), "<u8"), high) for text, high in state.get("pages", ())]
        self._runs = self._sorted_pages()

    def state(self) -> dict[str, Any]:
        return {
            "high": self._high,
            "floor": self._floor,
            "latest_time": self._latest_time,
            "is_in_order": self._is_in_order,
            "has_presumed": self._has_presumed,
            "pages": [[base64.b64encode(page.astype("<u8").tobytes()).decode(), high] for page, high in self._pages],
        }

    def known(self, digests: Sequence[int]) -> Flags:
        """Which of these have been remembered."""
        wanted, found = np.array(digests, np.uint64), np.zeros(len(digests), np.bool_)
        for run in self._runs:
            found |= run.take(np.searchsorted(run, wanted), mode="clip") == wanted
        return found

    def is_forgotten(self, event: Event) -> bool:
        """For an event whose digest is unknown: whether it was counted long ago. If not, it counts from now on."""
        if not self._is_endless or (order := event.order) is None:
            return False
        time = time if type(time := event.source.get("ts_ms")) is int else 0
        is_late = self._high is not None and order < self._high
        is_old = is_late and self._floor is not None and order <= self._floor
        if is_old and self._is_in_order and time <= self._latest_time:
            self._has_presumed = True
            return True
        if is_old or (is_late and self._has_presumed):
            raise FeedError(
                "the events are out of the log's order, and reach back too far to tell a replay from a new event. "
                "Read the topic's partitions together, or start again from a snapshot"
            )
        self._is_in_order &= not is_late
        self._high, self._latest_time = self._high if is_late else order, max(self._latest_time, time)
        return False

    def remember(self, digests: Sequence[int]) -> None:
        if not digests:
            return
        new = np.array(digests, np.uint64)
        if not self._is_endless:  # Sorted runs are merged while their sizes are alike, so a look-up meets few.
            self._runs.append(np.sort(new))
            while len(self._runs) > 1 and len(self._runs[-2]) <= 2 * len(self._runs[-1]):
                self._runs[-2:] = [np.sort(np.concatenate(self._runs[-2:]), kind="stable")]
            return
        if self._pages and len(self._pages[-1][0]) < _PAGE:
            new = np.concatenate([self._pages.pop()[0], new])
        self._pages.append((new, self._high))
        while sum(len(page) for page, _ in self._pages[1:]) >= _KEPT:
            self._floor = self._pages.pop(0)[1]
        self._runs = self._sorted_pages()

    def _sorted_pages(self) -> list[Hashes]:
        return [np.sort(np.concatenate([page for page, _ in self._pages]))] if self._pages else []
