"""What one stage has to tell the user."""

from __future__ import annotations

from collections import Counter


class Remarks:
    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()  # ranges, by cause
        self._notices: dict[str, str] = {}

    def notify(self, kind: str, message: str) -> None:
        """Only the newest message of a kind is kept, which bounds memory."""
        self._notices[kind] = message

    def take_notices(self) -> dict[str, str]:
        notices, self._notices = self._notices, {}
        return notices
