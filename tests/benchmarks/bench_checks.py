"""How long `python -m proofs_checks` takes, for the catalogue and for users' measures."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

MEASURES = """
import cvxpy as cp, numpy as np, rtdtheory as rt
distortion = rt.from_distortion(lambda u: u * (2 - u))
function = rt.from_function(lambda p, v: p @ v + 0.5 * p @ np.maximum(v - p @ v, 0))
envelope = rt.from_envelope(lambda mu, p: [mu <= 1.5 * p, cp.norm1(mu - p) <= 0.2])
"""


def seconds(*flags):
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "proofs_checks", *flags], capture_output=True, text=True, check=True)
    return time.perf_counter() - start, done.stdout.splitlines()[-1]


def main():
    seconds("--only", "trace")  # compiles the TD loop
    print("default: {:.0f} s (target about 60). {}".format(*seconds()), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "measures.py")).write_text(MEASURES)
        for name in ("distortion", "function", "envelope"):
            axioms, whole = (seconds("--risk", f"{file}:{name}", *only)[0] for only in (["--only", "axioms"], []))
            print(f"{name}: axioms {axioms:.1f} s (target about 5), all {whole:.0f} s (target under 30)", flush=True)


if __name__ == "__main__":
    main()
