"""Install pfbench as a user does, and follow the README and the tutorial outside the checkout.

python .ci/check_install.py [--via wheel|git] [--quick] [--checkout FOLDER]

Each install has an empty environment of its own, with no extras and no pinned versions. The
commands are read from the pages. This script needs only Python and git.
"""

import argparse
import json
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import NormalDist

PAGES = "README.md", "docs/tutorial.md"
# These must stay on the pages, or a rewrite of those would leave them unchecked.
REQUIRED = "run --report site", "estimate examples/correlated_inputs.py"
STUDY = "run --problem rp22 --method subset --method auto --reps 2 --jobs 2 --out study"
REPORT = "report study --out study-site"
MOST_SECONDS = 1800

Words = list[str]


class Failed(Exception):
    pass


def require(condition: object, fault: str) -> None:
    if not condition:
        raise Failed(fault)


def run(folder: Path, *command: str | Path) -> str:
    """With none of the caller's settings of Python or pfbench, which a user would not have."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PFBENCH"))}
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=MOST_SECONDS,
    )
    if done.returncode or "Traceback" in done.stderr:
        shown, output = shlex.join(map(str, command)), done.stdout[-2000:] + done.stderr[-2000:]
        raise Failed(f"{shown} ended with status {done.returncode}:\n{output}")
    return done.stdout


def snapshot(checkout: Path, folder: Path) -> None:
    """A repository of the working tree, with its uncommitted edits and without ignored files."""
    listed = run(checkout, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
    for name in listed.split("\0"):
        if (checkout / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(checkout / name, folder / name)
    settings = "-c", "user.name=check", "-c", "user.email=", "-c", "commit.gpgsign=false"
    for words in ("init", "add --all", "commit --no-verify --message snapshot"):
        run(folder, "git", *settings, *words.split())


def install(via: str, source: Path, programs: Path) -> None:
    """Into a new environment, whose folder of programs is given."""
    folder = programs.parents[1]
    run(folder, sys.executable, "-m", "venv", programs.parent)
    pip = programs / "python", "-m", "pip", "--disable-pip-version-check"
    wanted: str | Path = f"git+{source.as_uri()}"
    if via == "wheel":
        run(folder, *pip, "wheel", "--no-deps", "--wheel-dir", "dist", source)
        (wanted,) = folder.glob("dist/*.whl")
    run(folder, *pip, "install", "--no-compile", wanted)  # most files are never imported


def blocks(page: Path, language: str) -> list[str]:
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(page: Path) -> Iterator[Words]:
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        match shlex.split(line, comments=True):
            case ["pfbench", *words]:
                require(words[0] in CHECKS, f"nothing checks the output of `{line}` in {page.name}")
                yield words
            case [] | ["pip", "install", _] | ["tox", *_]:
                pass  # `install` stands for pip, and tox is for a checkout
            case _:
                raise Failed(f"this script cannot follow `{line}` in {page.name}")


def planned(source: Path) -> list[Words]:
    found = [words for page in PAGES for words in commands(source / page)]
    for line in REQUIRED:
        require(line.split() in found, f"the pages no longer have `pfbench {line}`")
    return [STUDY.split(), REPORT.split(), *found]


def meets_the_whole_field(words: Words) -> bool:
    return words[0] in ("run", "compare") and "--problem" not in words


def chance_that_load_wins(mean: float, sd: float, exceeds: Callable[[float], float]) -> float:
    """For a lognormal strength with these moments, by the trapezoidal rule."""
    spread = math.sqrt(math.log(1 + (sd / mean) ** 2))
    return sum(
        NormalDist().pdf(z) * exceeds(mean * math.exp(spread * z - spread**2 / 2)) / 10
        for z in (step / 10 for step in range(-90, 91))
    )


def gumbel_exceeds(x: float, mean: float = 120, sd: float = 20) -> float:
    return -math.expm1(-math.exp((mean - x) * math.pi / (sd * math.sqrt(6)) - 0.5772156649))


TWO_LOADS = NormalDist(30 + 25, math.sqrt(6**2 + 8**2 + 2 * 0.6 * 6 * 8))
EXACT = {
    "bar.py": chance_that_load_wins(300, 30, gumbel_exceeds),
    "examples/correlated_inputs.py": chance_that_load_wins(100, 10, lambda x: 1 - TWO_LOADS.cdf(x)),
}


def check_estimate(words: Words, output: str, folder: Path) -> None:
    require(words[1] in EXACT, f"the exact P_f of {words[1]} is not known here")
    found = re.search(r"P_f +(\S+) +\((\S+) to ([^,]+),", output)
    require(found, "it prints no P_f with an interval")
    (pf, lower, upper), exact = map(float, found.groups()), EXACT[words[1]]
    # Twice as wide, a 95% interval reaches four standard errors.
    require(lower**2 / pf <= exact <= upper**2 / pf, f"the exact P_f is {exact:.3g}")
    require(upper < 100 * lower, "its interval says next to nothing")


def check_site(site: Path, *pages: str) -> None:
    for name in ("index.html", *pages):
        require((site / name).is_file(), f"{site.name}/{name} was not written")
    page = (site / "index.html").read_text("utf-8")
    links = re.findall(r'(?:href|src)="([\w./-]+)["#]', page)
    missing = [link for link in links if not (site / link).exists()]
    require(links and not missing, f"the first page has no links, or broken ones: {missing}")


def ranked_in(site: Path) -> set[str]:
    rows = json.loads((site / "leaderboard.json").read_bytes())
    return {row["method"] for row in rows if row["rank_low"] and 0 < row["score"] <= 1}


def value_of(flag: str, words: Words) -> str:
    require(flag in words, f"it has no {flag}, so its files cannot be found")
    return words[words.index(flag) + 1]


def check_run(words: Words, output: str, folder: Path) -> None:
    if words == STUDY.split():
        files = folder.glob("study/runs/*/*.json")
        runs = [json.loads(file.read_bytes())["record"]["run"] for file in files]
        require([run["status"] for run in runs] == ["ok"] * 4, "it did not store four good runs")
        require(all(2e-3 < run["pf"] < 8e-3 for run in runs), "the P_f of rp22 is 4.2e-3")
        return
    site = folder / value_of("--report", words)
    require(re.search(r"[1-9][\d,]* matched the shipped", output), "no shipped run was matched")
    require(re.search(r"1,000 calls: \S+ \d+", output), "it names no leader")
    check_site(site, "problems/branin.html", "methods/subset.html", "papers/jaber.html")
    require("monte-carlo" in ranked_in(site), "the leaderboard does not rank Monte Carlo")


def check_report(words: Words, output: str, folder: Path) -> None:
    site = folder / value_of("--out", words)
    check_site(site, "problems/rp22.html")
    page = (site / "problems/rp22.html").read_text("utf-8")
    require("subset" in page and "auto" in page, "the problem's page lacks the study's methods")


def check_compare(words: Words, output: str, folder: Path) -> None:
    site = folder / value_of("--out", words)
    require(re.search(r"\d\w\w of \d+ at 1,000 calls; .*behind", output), "it prints no standing")
    check_site(site)
    require({words[1], "monte-carlo"} <= ranked_in(site), f"{words[1]} is not ranked with rivals")


CHECKS = {
    "compare": check_compare,
    "estimate": check_estimate,
    "report": check_report,
    "run": check_run,
}


def check_start(programs: Path, source: Path, folder: Path) -> None:
    version = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    said = run(folder, programs / "pfbench", "--version")
    require(said.strip() == f"pfbench {version}", f"--version says {said}")
    program = "import pfbench, sys; pfbench.Problem; print(pfbench.__file__.startswith(sys.prefix))"
    said = run(folder, programs / "python", "-c", program)
    require(said.strip() == "True", "pfbench is imported from outside its environment")


def check_command(words: Words, programs: Path, folder: Path) -> None:
    output = run(folder, programs / "pfbench", *words)
    try:
        CHECKS[words[0]](words, output, folder)
    except Failed as fault:
        raise Failed(f"{fault}. It printed:\n{output}") from None


def passes(title: str, step: Callable[..., object], *arguments: object) -> bool:
    start = time.monotonic()
    try:
        step(*arguments)
    except Failed as fault:
        print(f"FAIL  {title}: {fault}", flush=True)
        return False
    print(f"pass  {title} ({time.monotonic() - start:.0f} s)", flush=True)
    return True


def follow(via: str, source: Path, plan: list[Words]) -> bool:
    folder = source.parent / via / "my work"
    programs = folder.parent / "environment" / ("Scripts" if os.name == "nt" else "bin")
    shutil.copytree(source / "examples", folder / "examples")
    for code in (code for page in PAGES for code in blocks(source / page, "python")):
        if name := re.match(r"# (\w+\.py)\n", code):
            (folder / name[1]).write_text(code, "utf-8")
    if not (
        passes(f"{via}: install", install, via, source, programs)
        and passes(f"{via}: start", check_start, programs, source, folder)
    ):
        return False
    outcomes = [
        passes(f"{via}: pfbench {shlex.join(words)}", check_command, words, programs, folder)
        for words in plan
    ]
    return all(outcomes)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--via", choices=["wheel", "git"], help="one install; by default both")
    parser.add_argument("--quick", action="store_true", help="no full report or comparison")
    parser.add_argument("--checkout", type=Path, default=Path(__file__).resolve().parents[1])
    given = parser.parse_args()
    sys.stdout.reconfigure(errors="replace")
    with tempfile.TemporaryDirectory(prefix="pfbench-", ignore_cleanup_errors=True) as scratch:
        source = Path(scratch).resolve() / "source"
        snapshot(given.checkout, source)
        plan = [w for w in planned(source) if not (given.quick and meets_the_whole_field(w))]
        with ThreadPoolExecutor() as pool:  # at once, since most steps use one core
            kinds = [given.via] if given.via else ["wheel", "git"]
            outcomes = list(pool.map(lambda via: follow(via, source, plan), kinds))
    return int(not all(outcomes))


if __name__ == "__main__":
    sys.exit(main())
