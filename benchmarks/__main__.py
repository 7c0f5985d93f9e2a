"""Run the scripts named, or every script here: `python benchmarks harness kriging`."""

import subprocess
import sys
from pathlib import Path

SCRIPTS = {p.stem: p for p in sorted(Path(__file__).parent.glob("[!_]*.py"))}

if unknown := [name for name in sys.argv[1:] if name not in SCRIPTS]:
    sys.exit(f"no benchmark named {unknown[0]}; there are: {', '.join(SCRIPTS)}")
statuses = []
for name in sys.argv[1:] or SCRIPTS:
    print(f"\n== {name}", flush=True)
    statuses.append(subprocess.run([sys.executable, SCRIPTS[name]]).returncode)
sys.exit(int(any(statuses)))
