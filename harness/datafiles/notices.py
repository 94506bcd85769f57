"""Remarks on how data were read."""

import warnings


class DataNotice(UserWarning):
    """Part of the data was left out, or was read in a way that the user should know of."""


def warn_of(message: str) -> None:
    warnings.warn(message, DataNotice, stacklevel=2)
