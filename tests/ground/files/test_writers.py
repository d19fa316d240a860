import csv

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from benthic_ground.files.writers import write_csv


def test_each_kind_of_cell(tmp_path):
    columns = {
        "x": np.array([-0.000001, 1780488000.25, -12.0304, np.nan]),
        "n": np.array([0, -7, 120, 3], np.int8),
        "own": np.array([1e-9, 2.0, np.nan, 0.1234567]),
        "a,b": np.array(["=1+1", 'say "é"', "", "x\ny"], object),
    }
    write_csv(tmp_path / "t.csv", columns, exact=["own"])
    assert (tmp_path / "t.csv").read_text("utf-8") == (
        'x,n,own,"a,b"\n0.0,0,1e-09,\'=1+1\n1780488000.25,-7,2.0,"say ""é"""\n'
        '-12.0304,120,,\n,3,0.1234567,"x\ny"\n'
    )


@given(st.lists(st.floats(-1e15, 1e15) | st.floats(-2, 2), max_size=9))
def test_numbers_come_back_to_five_decimals(tmp_path, values):
    write_csv(tmp_path / "t.csv", {"x": np.array(values)})
    with (tmp_path / "t.csv").open() as file:
        read = [float(row["x"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(read, values, rtol=1e-14, atol=5.1e-6)
