import os
import subprocess
import sys

from support import ROOT


def test_a_skip_fails_only_where_none_is_allowed(tmp_path):
    (tmp_path / "test_inside.py").write_text("import pytest\ndef test(): pytest.skip('no data')")
    (tmp_path / "test_whole.py").write_text("import pytest\npytest.importorskip('no_browser')")
    command = [sys.executable, "-m", "pytest", "-p", "no_skips", "--continue-on-collection-errors"]
    settings = {"PYTHONPATH": str(ROOT / "tests"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}

    def last_line(no_skips):
        environment = os.environ | settings | {"HELIOKERN_TEST_NO_SKIPS": no_skips}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        return done.stdout.decode().splitlines()[-1]

    assert "2 skipped" in last_line("")
    assert "1 failed, 1 error" in last_line("1")
