"""The text of a design or of a table that it names."""

from pathlib import Path

from generators.core.parameters import ParameterError
from generators.core.text import decoded
from harness.errors import InputError


def read_text(path: Path) -> str:
    try:
        return decoded(path)
    except ParameterError as error:
        raise InputError(str(error)) from None
