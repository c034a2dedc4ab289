import errno
from pathlib import Path

import filelock
import pytest

from relay_bench.output.folders import claim


def test_the_lock_file_is_released_before_it_is_removed(tmp_path, monkeypatch):
    """Windows forbids the other order."""
    unlink, removed = Path.unlink, []

    def as_on_windows(path, **keywords):
        with filelock.FileLock(path, timeout=0):
            removed.append(path.name)
        unlink(path, missing_ok=True)

    with claim(tmp_path / "out"):
        monkeypatch.setattr(Path, "unlink", as_on_windows)
    assert ".lock" in removed
    assert not any((tmp_path / "out").iterdir())


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_not_called_in_use(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr("fcntl.flock", flock)
    with pytest.warns(UserWarning, match="has no locks"), claim(tmp_path) as folder:
        (folder / "result").touch()
    assert [each.name for each in tmp_path.iterdir()] == ["result"]
