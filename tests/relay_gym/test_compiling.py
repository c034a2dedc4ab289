import subprocess
import sys

ENTRY = """
from relay_gym.common.compiling import entry_point
from kernels.inner import inner
from kernels.settings import OFFSET

@entry_point
def outer():
    return inner() + OFFSET
"""
INNER = """
from relay_gym.common.compiling import kernel

@kernel
def inner():
    return {}
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
RUN = "from kernels.entry import outer; print(outer(), len(outer.stats.cache_hits))"


def test_the_cache_follows_every_source_that_goes_into_the_code_and_may_be_damaged(tmp_path):
    (folder := tmp_path / "kernels").mkdir()
    (folder / "entry.py").write_text(ENTRY)

    def run(inner, offset, first=""):
        (folder / "inner.py").write_text(INNER.format(inner))
        (folder / "settings.py").write_text(f"OFFSET = {offset}")
        return subprocess.check_output(
            [sys.executable, "-B", "-c", first + RUN], cwd=tmp_path, text=True
        )

    assert [run(1, 10), run(1, 10), run(2, 10), run(2, 20)] == [
        "11 0\n",
        "11 1\n",
        "12 0\n",
        "22 0\n",
    ]

    for ending in ("nbi", "nbc"):
        for path in folder.rglob(f"*.{ending}"):
            path.write_bytes(b"")
        assert [run(2, 20), run(2, 20)] == ["22 0\n", "22 1\n"]  # compiled anew, and mended
    assert run(3, 20, FULL_DISK) == "23 0\n"
