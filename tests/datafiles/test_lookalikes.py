"""Files that resemble another format, or name their axes in an unusual way."""

import json

import numpy as np
import pytest
import xarray

import harness

VALUES = np.random.default_rng(1).normal(size=(20, 30))


def messages(path, **options):
    said = []
    try:
        harness.read_output(path, notify=said.append, **options)
    except harness.InputError as error:
        said.append(str(error))
    return "\n".join(said)


@pytest.mark.parametrize("content", [VALUES[0].tolist(), VALUES.tolist(), {"a": [1, 2, 4], "b": [3, 1, 2]}])
def test_a_json_document_on_one_line_is_not_taken_for_a_row_in_silence(content, tmp_path):
    (tmp_path / "data.json").write_text(json.dumps(content))
    assert "json" in messages(tmp_path / "data.json").lower().replace("data.json", "")


@pytest.mark.parametrize("header", ["<E>,<M>", "FEA1,FEA2"])
def test_a_header_that_resembles_another_format_hides_no_error(header, tmp_path):
    np.savetxt(tmp_path / "data.csv", VALUES[:, :2], delimiter=",", header=header, comments="")
    assert messages(tmp_path / "data.csv") == ""
    assert "absent" in messages(tmp_path / "data.csv", columns=["absent"])


def test_an_axis_named_chain_holds_the_runs_wherever_it_stands(tmp_path):
    posterior = xarray.Dataset({"mu": (("iteration", "chain"), VALUES)})
    posterior.to_netcdf(tmp_path / "draws.nc", group="posterior", engine="h5netcdf")
    output = harness.read_output(tmp_path / "draws.nc")
    assert len(output.restarts) == 30 and output.sums[:20, 0].tolist() == VALUES[:, 0].tolist()
