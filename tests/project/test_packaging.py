import os
import subprocess
import sys


def test_the_wheel_holds_every_file_under_one_name(checkout, wheel, packaged_folders):
    expected = {
        f"{target}/{file.relative_to(checkout / folder).as_posix()}"
        for folder, target in packaged_folders.items()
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


def test_the_package_imports_in_an_interpreter_that_has_imported_nothing(checkout):
    # -S leaves out the start-up hooks of an editable install, which import importlib.util.
    program = "import sys; sys.path.append(sys.argv[1]); import pfbench.errors; pfbench.UsageError"
    subprocess.run([sys.executable, "-I", "-S", "-c", program, checkout / "suite"], check=True)
