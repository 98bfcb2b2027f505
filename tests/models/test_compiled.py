import os
import subprocess
import sys

KERNEL = """
import numpy as np
from hydroflow.models.compiled import kernel

@kernel
def squares(count):
    values = np.empty(count)
    for place in range(count):
        values[place] = place**2
    return values

print(squares(4).tolist(), squares.stats.cache_hits.total())
"""


def test_a_second_process_loads_a_kernel_from_the_cache(tmp_path):
    (tmp_path / "squares.py").write_text(KERNEL)
    line, env = [sys.executable, tmp_path / "squares.py"], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.check_output(line, env=env, text=True).strip() for _ in range(2))
    assert first == "[0.0, 1.0, 4.0, 9.0] 0"
    assert second == "[0.0, 1.0, 4.0, 9.0] 1"
