import pytest

from codesign_ros.errors import InputError
from codesign_ros.runtime.state_file import StateFile


def test_what_could_not_be_written_is_written_once_the_disk_allows(tmp_path, monkeypatch):
    monkeypatch.setattr("codesign_ros.runtime.state_file._RETRY", 0.0)
    path = tmp_path / "memory.json"
    path.mkdir()
    file = StateFile(path)
    with pytest.raises(InputError):
        file.keep({"stops": 3})
    path.rmdir()
    file.keep({"stops": 3})
    assert StateFile(path).kept == {"stops": 3}
