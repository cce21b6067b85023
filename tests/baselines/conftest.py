import pytest
import torch


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    torch.set_flush_denormal(False)  # a run turns it on for the whole process, and Hypothesis needs subnormal numbers
