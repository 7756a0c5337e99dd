import pytest


@pytest.fixture(autouse=True)
def people_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("AFFECTSCOPE_CONFIG", str(tmp_path / "config"))
