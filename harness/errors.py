"""The errors that users are meant to see."""


class InputError(ValueError):
    """A bad design, data file, option or folder. The message names the place and the cure."""


class RunError(RuntimeError):
    """A run could not go on, though its input is good. Finished work is kept."""


class RegionWarning(UserWarning):
    """A region was formed, but there is reason to distrust it."""


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a user's text cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
