import os
import shutil
import subprocess
import sys
import zipfile

import pytest

FOLDERS = {"suite/pfbench": "pfbench"} | {
    name: f"pfbench/{name}" for name in ("problems", "methods", "reference", "reports")
}


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(
            checkout / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(checkout / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist"]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    return zipfile.ZipFile(next(source.glob("dist/*.whl")))


def test_the_wheel_holds_every_file_under_one_name(checkout, wheel):
    expected = {
        f"{target}/{file.relative_to(checkout / folder).as_posix()}"
        for folder, target in FOLDERS.items()
        for file in (checkout / folder).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_the_wheel_runs_outside_the_checkout_and_finds_a_new_file(wheel, shell):
    installed = shell.folder / "installed"
    wheel.extractall(installed)
    shell.write(
        "installed/pfbench/methods/dropped_in.py",
        "import pfbench\npfbench.method('dropped-in')(lambda task: pfbench.Estimate(0.002))",
    )
    environment = os.environ | {"PYTHONPATH": str(installed)}
    shell("run --problem branin --method dropped-in --reps 2 -j 1 --report site", env=environment)
    assert "dropped-in" in (shell.folder / "site/problems/branin.html").read_text(encoding="utf-8")
