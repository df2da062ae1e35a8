import runpy

import pytest

from support import ROOT


@pytest.mark.slow
def test_the_observables_differ_as_the_manual_says(tmp_path):
    found = runpy.run_path(str(ROOT / "examples" / "line_of_sight.py"))["main"](tmp_path)
    assert 0.03 < found["Scalar waves"] / found["cell"] < 0.05
    assert found["Line of sight"] / found["cell"] < 0.01
    assert [round(found[x]) for x in ("centre", "limb")] == [-1, -6]
    assert (tmp_path / "line_of_sight.png").stat().st_size > 20_000
