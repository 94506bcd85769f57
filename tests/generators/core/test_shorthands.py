import numpy as np
import pytest
from pydantic import ValidationError

from generators import create

ROWS = [[0.5, -0.25], [0.0, 0.125]]


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ({"dimension": 2, "ar": [0.5, 0.2]}, {"ar": [[[0.5, 0], [0, 0.5]], [[0.2, 0], [0, 0.2]]]}),
        ({"ar": 0.5, "ma": [{"diagonal": [1, 2]}]}, {"ar": [[[0.5, 0], [0, 0.5]]], "ma": [[[1, 0], [0, 2]]]}),
        ({"ar": np.array(ROWS), "mean": 3}, {"ar": [ROWS], "mean": [3, 3]}),
        ({"ar": [0.5], "start": 2}, {"ar": [[[0.5]]], "start": [2]}),
        ({"lag0": 1, "lag1": 0.5, "mean": [1]}, {"lag0": [[1]], "lag1": [[0.5]], "mean": [1]}),
        (
            {"dimension": 4, "covariance": {"decay": 0.9}},
            {
                "covariance": [
                    [1, 0.9, 0.81, 0.729],
                    [0.9, 1, 0.9, 0.81],
                    [0.81, 0.9, 1, 0.9],
                    [0.729, 0.81, 0.9, 1],
                ]
            },
        ),
    ],
)
def test_a_shorthand_keys_the_same_random_numbers_as_its_matrix(short, full):
    assert create("varma", **short).identity() == create("varma", **full).identity()


def test_new_parameters_leave_the_keys_of_older_models_alone():
    assert create("varma", dimension=2, mean=[1, 2]).identity() == {"dimension": 2, "mean": [1, 2]}
    assert create("varma", ar=[ROWS], start="steady").identity() == {"ar": [ROWS]}
    assert create("mm1", load=0.5, discipline="FIFO").identity() == {"load": 0.5}


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-0.25\n0,0.125",
        "# from savetxt\n5.0e-01 -2.5e-01\n0.0e+00  1.25e-01\n\n",
        "   5.0e-01\t  -2.5e-01\t\n   0\t   1.25e-01\t\n",
        "0,5;\N{MINUS SIGN}0,25;\r\n0;0,125;\r\n;;\r\n",
        '"","V1","V2"\n"1",0.5,-0.25\n"2",0,0.125\n',
        '"V1" "V2"\n"1" 0.5 -0.25\n"2" 0 0.125\n',
        ",0,1\n0,0.5,-0.25\n1,0,0.125\n",
        "The matrix\nx,y\n0.5,-0.25\n0,0.125\n",
        "x,0.5,-0.25\ny,0,0.125\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_matrix_file_is_read_as_other_programs_write_it(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert create("varma", ar=[{"file": tmp_path / "a.csv"}]) == create("varma", ar=[ROWS])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no matrix"),
        ("0.5,0\n0", "line 2: this row has 1 entries"),
        ("0.5,0\n\n0,NA", "line 3: 'NA' is not a number"),
        (",0.1\n0.2,0.5", "line 1: '' is not a number"),
        ("#DIV/0!,0.1\n0.2,0.5", "line 1: '#DIV/0!' is not a number"),
        ("0,1\n0.5,0\n0,0.5", "3 rows of 3"),
    ],
)
def test_a_bad_matrix_file_is_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValidationError, match=words):
        create("varma", ar=[{"file": tmp_path / "a.csv"}])
