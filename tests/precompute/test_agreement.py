"""Ranks that were given different work, or different folders, and jobs whose files get lost."""

from functools import partial

import pytest
import rank_disputes
from stores import FLOWING, NAME

import heliokern as hk
from heliokern.precompute import job
from heliokern.precompute.launch import run_on_ranks


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """What each case came to, with one pair of ranks for them all."""
    return run_on_ranks(2, partial(rank_disputes.all_cases, tmp_path_factory.mktemp("disputes")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("local_scratch", "Rank 1: The ranks do not share the catalogue's folder"),
        ("copied_scratch", "Rank 1: The ranks do not share the catalogue's folder"),
        ("private_writes", "rank 0 does not see what rank 1 writes"),
        ("other_name", "differs from that of rank 0 in name"),
        ("other_physics", "differs from that of rank 0 in damping.gamma_uhz"),
        ("other_sources", "differs from that of rank 0 in sources"),
        ("other_function", "differs from that of rank 0 in filter"),
        ("other_file_by_one_name", "differs from that of rank 0 in name"),
        ("absent_file", "r1.toml"),
        ("other_extension", "max_order: 0 on rank 0, but 1 here"),
        ("other_verification", "run: None on rank 0, but 'run' here"),
        ("other_arrays", "they differ in job."),
    ],
)
def test_every_rank_refuses_and_nothing_is_solved(outcomes, case, message):
    errors, written = outcomes[case]
    assert errors[0] == errors[1]
    assert message in errors[0]
    assert not written


@pytest.mark.slow
@pytest.mark.parametrize("case", ["two_paths_to_one_folder", "file_on_rank_0_only"])
def test_what_only_looks_different_is_solved(outcomes, case):
    errors, written = outcomes[case]
    assert errors == [None, None]
    assert written


@pytest.mark.slow
def test_rounding_between_machines_is_no_dispute(outcomes):
    assert outcomes["other_rounding"][0] == [None, None]


def test_a_job_whose_files_were_lost_reports_no_success(tmp_path, monkeypatch, capsys):
    def lossy(root, record, partition, *rest):
        part = usual(root, record, partition, *rest)
        if partition.order == 1:
            part.path(root, NAME).unlink()
        return part

    usual = job.write_file
    monkeypatch.setattr(job, "write_file", lossy)
    with pytest.raises(hk.CatalogueError, match=r"is incomplete: 4 of its partitions.*To resume"):
        hk.compute(FLOWING, tmp_path)
    assert "solves done" not in capsys.readouterr().err
