"""The errors that users are meant to see."""

import re

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class InputError(ValueError):
    """A bad design, data file, option or folder. The message names the place and the cure."""


class RunError(RuntimeError):
    """A run could not go on, though its input is good. Finished work is kept."""


class RegionWarning(UserWarning):
    """A region was formed, but there is reason to distrust it."""


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a user's text cannot steer a terminal."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)
