"""Time and peak memory of `Problem.from_table` on five million rows."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pfbench

ROWS, BLOCK = 5_000_000, 100_000
TARGET_SECONDS, TARGET_MEGABYTES = 15, 1000


def write_tables(folder: Path) -> list[Path]:
    """A table saved plainly, the same as a European spreadsheet saves it, and a wider one."""
    paths = [folder / f"{name}.csv" for name in ("plain", "european", "three-inputs")]
    rng = np.random.default_rng(0)
    with (
        paths[0].open("w") as plain,
        paths[1].open("w", encoding="utf-16", newline="\r\n") as european,
        paths[2].open("w") as wide,
    ):
        plain.write("speed,moment\n")
        european.write("Simulated loads;\n\n Speed ; Moment\n")
        wide.write("speed,shear,yaw,moment\n")
        for _ in range(ROWS // BLOCK):
            speed = rng.rayleigh(8, BLOCK)
            moment = 500 * speed * rng.lognormal(0, 0.2, BLOCK)
            text = as_text(speed, moment)
            plain.write(text)
            european.write(text.replace(",", ";").replace(".", ",") + ";\n")
            wide.write(as_text(speed, rng.random(BLOCK), rng.normal(0, speed), moment))
    return paths


def as_text(*columns: pfbench.Array) -> str:
    row = ",".join(["%.10g"] * len(columns)) + "\n"
    return row * BLOCK % tuple(np.column_stack(columns).ravel().tolist())


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(path: Path) -> bool:
    start = time.process_time()
    problem = pfbench.Problem.from_table(path, response="moment", threshold=15_000, name="loads")
    loaded, peak = time.process_time() - start, peak_megabytes()
    run = pfbench.run(problem, "monte-carlo", budget=100_000)
    indexed = time.process_time() - start - loaded - (run.cpu_seconds or 0)
    print(
        f"{path.stem}: loads in {loaded:.1f} s (target {TARGET_SECONDS}) and {peak:.0f} MB "
        f"(target {TARGET_MEGABYTES})\n  the first run indexes it in {indexed:.1f} s, peaking at "
        f"{peak_megabytes():.0f} MB; 100,000 calls take {run.cpu_seconds:.2f} s; "
        f"P_f {run.pf:.5f} against the table's {problem.reference:.5f}"
    )
    return loaded <= TARGET_SECONDS and peak <= TARGET_MEGABYTES


if __name__ == "__main__":
    if len(sys.argv) > 1:
        sys.exit(not measure(Path(sys.argv[1])))
    with tempfile.TemporaryDirectory() as folder:
        # A process for each table, so that the peak is that table's own.
        children = [[sys.executable, __file__, str(path)] for path in write_tables(Path(folder))]
        sys.exit(max(subprocess.run(child, check=False).returncode for child in children))
