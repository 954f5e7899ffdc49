"""Points the `lsz` package of this checkout at the lszc under test, with an empty cache."""

import atexit
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LSZC = ROOT / os.environ.get("LSZC", "target/release/lszc")
TIMEOUT_SECONDS = 300
FIR = "let main (taps : [k]f32) (x : [n+k-1]f32) = map (dot taps) (window x)\n"

cache = tempfile.TemporaryDirectory(prefix="lsz-test-")
atexit.register(cache.cleanup)
os.environ.update(LSZC=str(LSZC), XDG_CACHE_HOME=cache.name)
os.environ.pop("LSZ_THREADS", None)
sys.path.insert(0, str(ROOT / "python"))

import lsz  # noqa: E402

__all__ = ["FIR", "LSZC", "ROOT", "execute", "lsz", "python"]


def execute(*command, **options):
    """Gives what a command printed. It must succeed."""
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def python(script, folder, **environment):
    """Runs a script in a new process, which can find neither lszc nor the `lsz` package."""
    return execute(sys.executable, "-B", "-c", script, cwd=folder, env=environment)
