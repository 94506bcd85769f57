"""Pydantic's errors are put in our words from their types and from the annotations."""

from typing import Literal

import pytest
from pydantic import Field

from generators.core.parameters import ParameterError, Parameters, as_parameter_errors


class Inner(Parameters):
    rule: Literal["welch's", "volume"] | None = None


class Outer(Parameters):
    parts: tuple[Inner, ...] = Field((), alias="items")
    share: float = Field(0.5, gt=0)
    width: int | Literal["auto"] = 1
    even: int = Field(2, multiple_of=2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"items": [{"rule": "welch"}]}, "Did you mean 'welch's'. Choose from: welch's, volume.$"),
        ({"items": [{"rul": 1}]}, "Did you mean 'rule'"),
        ({"share": 0}, "^should be greater than 0, but is 0.$"),
        ({"width": "wide"}, "^should be a whole number .* or be 'auto', but is 'wide'.$"),
        ({"even": 3}, r"^should be valid \(.*2\), but is 3.$"),
    ],
)
def test_a_bad_value_is_explained(given, message):
    with pytest.raises(ParameterError, match=message), as_parameter_errors(given, Outer):
        Outer.model_validate(given)
