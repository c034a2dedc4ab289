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
RUN = "from kernels.entry import outer; print(outer(), len(outer.stats.cache_hits))"


def test_the_cache_follows_every_source_that_goes_into_the_code(tmp_path):
    (folder := tmp_path / "kernels").mkdir()
    (folder / "entry.py").write_text(ENTRY)

    def run(inner, offset):
        (folder / "inner.py").write_text(INNER.format(inner))
        (folder / "settings.py").write_text(f"OFFSET = {offset}")
        return subprocess.check_output([sys.executable, "-B", "-c", RUN], cwd=tmp_path, text=True)

    assert [run(1, 10), run(1, 10), run(2, 10), run(2, 20)] == [
        "11 0\n",
        "11 1\n",
        "12 0\n",
        "22 0\n",
    ]
