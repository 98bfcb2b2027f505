import os
import subprocess
import sys

import pytest
from helpers import FLOW_STUDY, made_up_flows

import hydroflow

# Each kernel meets one fault, so that one process tries them all.
HARMS = {
    "whole": ("nbc", lambda content: content),
    "emptied": ("nbc", lambda content: b""),
    "cut_short": ("nbc", lambda content: content[:-100]),
    "zeroed": ("nbc", lambda content: content[:1024] + bytes(4096) + content[5120:]),
    "one_bit": ("nbc", lambda content: content[:200] + bytes([content[200] ^ 1]) + content[201:]),
    "no_index": ("nbi", lambda content: b""),
}
SCRIPT = f"""
from hydroflow.models.compiled import kernel

@kernel
def square(number):
    return number**2
{"".join(f"@kernel{chr(10)}def {name}(number): return square(number) + 1{chr(10)}" for name in HARMS)}
for name in {list(HARMS)}:
    print(name, globals()[name](3))
"""
DAM = """
[reservoirs.dams.lake]
sites = ["upper", "lower"]
full_storage = "300 hm3"
turbine_flow = "250 m3/s"
head = "40 m"
min_flow = "20 m3/s"
"""
RESULTS = [f"{name} 10" for name in HARMS]


def run(folder, first=""):
    """The kernels that were loaded from the cache."""
    if not (source := folder / "sums.py").exists():  # older Numbas drop their cache when a file's time changes
        source.write_text(SCRIPT)
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder), "NUMBA_DEBUG_CACHE": "1"}
    line = [sys.executable, "-B", "-c", f"{first}import sums"]
    lines = subprocess.check_output(line, env=env, cwd=folder, text=True).splitlines()
    assert [line for line in lines if not line.startswith("[cache]")] == RESULTS
    return [name for name in HARMS if any("data loaded" in line and f"sums.{name}-" in line for line in lines)]


def test_a_damaged_kernel_is_compiled_again_and_a_whole_one_is_loaded(tmp_path):
    assert run(tmp_path) == []
    for name, (suffix, harm) in HARMS.items():
        (file,) = tmp_path.rglob(f"sums.{name}-*.{suffix}")
        file.write_bytes(harm(file.read_bytes()))
    assert run(tmp_path) == ["whole"]
    assert run(tmp_path) == list(HARMS)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of files")
def test_a_full_disk_stops_no_kernel(tmp_path):
    assert run(tmp_path, "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (4000, 4000)); ") == []
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_reservoir_is_routed_alike_without_the_compiler(tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    (tmp_path / "study.toml").write_text(FLOW_STUDY + DAM)
    line = f"hydroflow.lazy({str(tmp_path / 'study.toml')!r}, trajectories=1, overrides={{'years': 1}})"
    script = f"import hydroflow; print(float({line}['reservoirs/energy'].sum()))"
    slow = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    compiled = hydroflow.lazy(tmp_path / "study.toml", trajectories=1, overrides={"years": 1})["reservoirs/energy"]
    assert 0 < float(slow) == pytest.approx(float(compiled.sum()), rel=1e-5)


def test_a_study_compiles_only_what_it_uses(tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    (tmp_path / "study.toml").write_text(FLOW_STUDY + DAM)
    script = """
import hydroflow
from hydroflow.models.reservoirs.routing import days
hydroflow.lazy("study.toml", trajectories=1)["reservoirs/energy"].compute()
print(*(name for name, step in vars(days).items() if getattr(step, "signatures", None)))
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    steps = set(subprocess.check_output([sys.executable, "-c", script], env=env, cwd=tmp_path, text=True).split())
    assert {"release", "generate"} <= steps
    assert not steps & {"regulate", "withdraw", "plan_by_rule", "plan_by_price", "depart"}
    assert {file.name.partition("-")[0] for file in tmp_path.rglob("*.nbi")} == {"days._route"}
