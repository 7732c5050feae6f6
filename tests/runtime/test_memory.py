"""The free memory under control groups, whose files the tests write themselves."""

from types import SimpleNamespace

import pytest

import leobp
from leobp.runtime import memory

MB = 10**6


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    monkeypatch.delenv(memory.OVERRIDE, raising=False)
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=64_000 * MB))
    return tmp_path


def write_group(folder, limit, used, version=2, active=0, inactive=0):
    folder.mkdir(parents=True, exist_ok=True)
    names = ("memory.max", "memory.current") if version == 2 else ("memory.limit_in_bytes", "memory.usage_in_bytes")
    prefix = "" if version == 2 else "total_"
    (folder / names[0]).write_text(f"{limit}\n")
    (folder / names[1]).write_text(f"{used}\n")
    (folder / "memory.stat").write_text(f"{prefix}active_file {active}\n{prefix}inactive_file {inactive}\n")


@pytest.mark.parametrize(("version", "folder"), [(2, ""), (1, "memory")])
def test_all_of_the_page_cache_counts_as_free(cgroups, version, folder):
    write_group(cgroups / folder, 1_000 * MB, 990 * MB, version, active=600 * MB, inactive=90 * MB)
    assert memory.free_memory_bytes() == 700 * MB


@pytest.mark.parametrize(("version", "folder", "line"), [(2, "", "0::"), (1, "memory", "4:cpu,memory:")])
def test_the_limit_of_a_batch_job_above_this_process_counts(cgroups, version, folder, line):
    (cgroups / "own").write_text(f"9:pids:/elsewhere\n{line}/slurm/job_7/step_0\n")
    write_group(cgroups / folder / "slurm" / "job_7", 500 * MB, 100 * MB, version)
    write_group(cgroups / folder / "slurm" / "job_7" / "step_0", "max", 100 * MB, version)
    assert memory.free_memory_bytes() == 400 * MB


def test_a_user_may_state_the_free_memory(cgroups, monkeypatch):
    write_group(cgroups, 100 * MB, 100 * MB)
    monkeypatch.setenv(memory.OVERRIDE, "2.5")
    assert memory.free_memory_bytes() == 2_500 * MB


@pytest.mark.parametrize("text", ["16 GB", "-1", "nan", "inf"])
def test_a_statement_that_is_no_amount_is_bad_input(monkeypatch, text):
    monkeypatch.setenv(memory.OVERRIDE, text)
    with pytest.raises(leobp.InputError, match=memory.OVERRIDE):
        memory.free_memory_bytes()
