"""An R function is told the level by the same rules as a Python one."""

import pytest

from generators.core.output import Output
from harness.plugins.estimator import plugin_method
from harness.plugins.r import RPlugin
from harness.procedures.procedure import Procedure


@pytest.mark.usefixtures("r")
@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ("alpha = 0.05, level = 0.5) c(alpha, level", [0.2, 0.5]),
        ("level = 0.95, alpha = 1 - level, more = NULL) c(alpha, level", [0.2, 0.8]),
        ("conf.level = 0.95, alpha = 0.05) c(!missing(alpha), 1 + conf.level", [0, 1.8]),
        ("level = 0.95, alpha = 0.05) c(!missing(alpha), level", [0, 0.8]),
        ("alpha = 0.3, level = NULL) c(0, alpha", [0, 0.3]),
        ("confidence.level = 0.95) c(0, confidence.level", [0, 0.8]),
    ],
)
def test_the_level_reaches_an_r_function(tmp_path, arguments, value):
    (path := tmp_path / "mine.R").write_text(f"mine <- function(x, {arguments})")
    method, options = plugin_method("mine", RPlugin(path, "mine").load(), {"confidence": 0.8})
    output = Output([1.0, 2.0, 4.0])
    assert Procedure(method, options, output.names)(output).intervals[0] == pytest.approx(value)
