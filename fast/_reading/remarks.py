"""What reading has to say short of an error."""

from collections.abc import Callable


class Remarks:
    """Passes each note and warning on once, however often the files are read."""

    def __init__(self, note: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self._note = note
        self._warn = warn
        self._said: set[str] = set()

    def note(self, message: str) -> None:
        self._say(self._note, message)

    def warn(self, message: str) -> None:
        self._say(self._warn, message)

    def _say(self, tell: Callable[[str], None], message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            tell(message)
