"""With HELIOKERN_TEST_NO_SKIPS set, as `.ci/run` sets it, a test that skips has failed.

Tests skip for want of the public data or of a browser. CI has both, so there a skip is a hole.
"""

import os

import pytest


def refuse_skip(report):
    if report.skipped and os.environ.get("HELIOKERN_TEST_NO_SKIPS"):
        *_, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"No test may skip here. {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return refuse_skip((yield))
