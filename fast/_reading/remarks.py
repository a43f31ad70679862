"""How a job reports to its caller: notes, warnings and progress."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from fast._base.passwords import hidden_in_message

Tell = Callable[[str], None]
#: Takes the bytes to read, if known. The function that it yields takes a name, the bytes done and a count of rows.
Progress = Callable[[int | None], AbstractContextManager[Callable[[str, int, int], None]]]


def _ignore(*_: object) -> None:
    return


def _warn(message: str) -> None:
    """As plain text, which any handler of warnings can pass on."""
    warnings.warn(str.__str__(message), stacklevel=2)


class Remarks:
    """Passes each message on once, however often the files are read. By default each is a `UserWarning`.

    A warning says that a result may be wrong, and a note that something was guessed. `inform` only explains the usual
    course of things, as that null keys are skipped, so a Python caller is not told.
    """

    def __init__(
        self,
        note: Tell = _warn,
        warn: Tell = _warn,
        inform: Tell = _ignore,
        progress: Progress = lambda _: nullcontext(_ignore),
    ) -> None:
        self._said: set[str] = set()
        self.note, self.warn, self.inform = map(self._once, (note, warn, inform))
        self.progress = progress

    def _once(self, tell: Tell) -> Tell:
        said = self._said

        def say(message: str) -> None:
            if message not in said:
                said.add(message)
                tell(hidden_in_message(message))

        return say
