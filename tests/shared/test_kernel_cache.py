import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "decorator",
    ["benthic_ground.common.compiled import kernel", "benthic_shared.auv.compiled import compiled"],
)
def test_a_kernel_follows_an_edit_in_a_file_that_it_imports(tmp_path, decorator):
    (tmp_path / "benthic_outer.py").write_text(
        f"from {decorator} as jit\nfrom benthic_inner import SIZE\n"
        "@jit\ndef size():\n    return SIZE\n"
        "print(size(), sum(size.stats.cache_hits.values()))\n"
    )

    def run(size):
        (tmp_path / "benthic_inner.py").write_text(f"SIZE = {size}\n")
        command = [sys.executable, "-B", "-c", "import benthic_outer"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
