"""The errors that entry points turn into one line and an exit code."""


class LocalizerError(Exception):
    """Input that cannot be used. The message is one line and names the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.split()))


def quoted(value: object, limit: int = 60) -> str:
    """A user's value as it appears in a message: escaped, and cut short if long."""
    text = str(value)
    return repr(text if len(text) <= limit else text[:limit] + "...")
