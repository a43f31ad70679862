import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    """Let every test use short file names, as the messages that it checks then do."""
    monkeypatch.chdir(tmp_path)
