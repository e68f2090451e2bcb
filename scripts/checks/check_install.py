"""Install the last commit in a fresh environment, and use it outside the checkout.

    python -m scripts.checks.check_install --constraint constraints.txt
    python -m scripts.checks.check_install --python python3.15

It is installed from a wheel, built through the sdist, and used with the environment read-only.
Then it is installed from a git URL, and used with the environment writable. Both times it trains,
sweeps, and forecasts series whose volatility is known. It must write nothing into the environment,
and standard error must hold only its own messages. This needs git, and as root Linux's setpriv.
"""

import csv
import json
import math
import os
import random
import shlex
import stat
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from statistics import fmean

from scripts.arguments import existing, new_parser

ROOT = Path(__file__).resolve().parents[2]
SHIPPED = ("globalvol", "conf", "checkpoints")
N_SERIES, N_DAYS, START = 24, 1200, "2019-01-01"
BRIEF = "trainer.max_epochs=2 train.steps_per_epoch=60"
NOT_INHERITED = ("PYTHON", "VIRTUAL_ENV", "NUMBA_CACHE_DIR", "GLOBALVOL_")
INHERITED = {key: value for key, value in os.environ.items() if not key.startswith(NOT_INHERITED)}
# Root ignores file modes, unless it gives up this capability.
OBEYING_MODES = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
# With globalvol's logger silenced, whatever reaches standard error is someone else's.
SITECUSTOMIZE = """
import logging
handle = logging.Logger.handle
logging.Logger.handle = lambda log, record: log.name.startswith("globalvol") or handle(log, record)
"""

Variances = dict[tuple[str, str], float]  # by series and date


def require(condition: object, fault: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {fault}")


def run(*command: object, cwd: Path = ROOT) -> str:
    words = list(map(str, command))
    done = subprocess.run(words, cwd=cwd, env=INHERITED, capture_output=True, text=True)
    require(done.returncode == 0, f"{shlex.join(words)}\n{done.stdout}{done.stderr}")
    return done.stdout


@dataclass
class Environment:
    """A virtual environment in `folder`, and a user of it whose home is beside it."""

    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / "env"

    def pip(self, *arguments: object) -> str:
        return run(self.path / "bin" / "python", "-m", "pip", *arguments, cwd=self.folder)

    def install(self, source: object, expected: set[str]) -> None:
        self.pip("install", "--no-compile", "--no-deps", "--force-reinstall", source)
        self.pip("check")
        (package,) = self.path.glob("lib/*/site-packages/globalvol")
        found = {str(file.relative_to(package)) for file in package.rglob("*") if file.is_file()}
        require(found == expected, f"missing {expected - found}, and needless {found - expected}")

    def start(self, command: str, cwd: Path) -> subprocess.CompletedProcess[str]:
        program, *arguments = shlex.split(command)
        (self.folder / "home").mkdir(exist_ok=True)
        (self.folder / "home" / "sitecustomize.py").write_text(SITECUSTOMIZE)
        variables = {key: value for key, value in INHERITED.items() if not key.startswith("XDG_")}
        variables |= {
            "HOME": str(self.folder / "home"),
            "PYTHONPATH": str(self.folder / "home"),
            "PYTHONPYCACHEPREFIX": str(self.folder / "bytecode"),
        }
        prefix = OBEYING_MODES if os.geteuid() == 0 else []
        words = [*prefix, str(self.path / "bin" / program), *arguments]
        return subprocess.run(words, cwd=cwd, env=variables, capture_output=True, text=True)

    def globalvol(self, arguments: str, cwd: Path) -> None:
        done = self.start(f"globalvol {arguments}", cwd)
        fault = f"globalvol {arguments} ended with status {done.returncode}:\n{done.stderr}"
        require(done.returncode == 0 and not done.stderr, fault)

    def contents(self) -> dict[Path, int]:
        return {path: path.lstat().st_mtime_ns for path in (self.path, *self.path.rglob("*"))}

    @contextmanager
    def read_only(self) -> Iterator[None]:
        modes = {path: path.stat().st_mode for path in self.contents() if not path.is_symlink()}
        try:
            for path, mode in modes.items():
                path.chmod(mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
            (package,) = self.path.glob("lib/*/site-packages/globalvol")
            write = self.start("""python -c 'open("probe", "w")'""", package)
            require("PermissionError" in write.stderr, f"a write was not refused. {write.stderr}")
            yield
        finally:
            for path, mode in modes.items():
                path.chmod(mode)


def build_wheel(environment: Environment, clone: Path) -> Path:
    tools, dist = clone.with_name("tools"), clone.with_name("dist")
    environment.pip("install", "--target", tools, "build")
    run(environment.path / "bin" / "python", "-m", "build", "--outdir", dist, clone, cwd=tools)
    (sdist,), (wheel,) = dist.glob("*.tar.gz"), dist.glob("*.whl")
    with tarfile.open(sdist) as archive:
        tops = sorted({Path(name).parts[1] for name in archive.getnames()})
    print(f"Built {wheel.name} from an sdist of {', '.join(tops)}", flush=True)
    return wheel


def write_market(file: Path) -> Variances:
    """GARCH series with noisy realized variances. Gives the true ones, in percent squared."""
    draw, truth = random.Random(0), {}
    calendar = (date(2016, 1, 4) + timedelta(days) for days in range(N_DAYS * 7 // 5))
    days = [day.isoformat() for day in calendar if day.weekday() < 5]
    with file.open("w") as out:
        print("series,date,close,rv", file=out)
        for series in (f"S{number}" for number in range(N_SERIES)):
            close, variance = 100.0, 2.0
            for day in days:
                change = draw.gauss(0, math.sqrt(variance))
                close *= math.exp(change / 100)
                print(series, day, close, variance * draw.gammavariate(20, 0.05), sep=",", file=out)
                truth[series, day] = variance
                variance = 0.04 + 0.1 * change**2 + 0.88 * variance
    return truth


def rows_of(file: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))


def explained(file: Path, truth: Variances) -> float:
    """The R squared of the true log variances by those forecast. A constant gets 0 at best."""
    rows = [row for row in rows_of(file) if row["date"]]
    require(len(rows) == sum(day >= START for _, day in truth), f"{file.name} lacks forecasts")
    ours = [float(row["rv"]) if "rv" in row else float(row["sigma"]) ** 2 for row in rows]
    logs = [math.log(truth[row["series"], row["date"]]) for row in rows]
    mean = fmean(logs)
    error = fmean((math.log(own) - log) ** 2 for own, log in zip(ours, logs, strict=True))
    return 1 - error / fmean((log - mean) ** 2 for log in logs)


def use(environment: Environment, work: Path) -> dict[str, float]:
    """What a new user would do, and the scores that it gives."""
    work.mkdir()
    truth, before = write_market(work / "market.csv"), environment.contents()
    environment.globalvol(f"train data.n_series=64 data.n_unseen=16 {BRIEF} out=run", work)
    metrics = json.loads((work / "run" / "metrics.json").read_text())
    scores = {"NLL of the run": metrics["zero_shot"]["nll"]}

    sweep = f"train -m data.path=market.csv model.width=4,8 {BRIEF} out=sweep"
    environment.globalvol(sweep, work)
    (work / "sweep" / "jobs.csv").unlink()
    environment.globalvol("sweep sweep", work)
    jobs = {row["model.width"]: row for row in rows_of(work / "sweep" / "jobs.csv")}
    require([job["status"] for job in jobs.values()] == ["finished"] * 2, f"the sweep gave {jobs}")
    require(jobs["4"]["valid.nll"] != jobs["8"]["valid.nll"], "the sweep's jobs are the same")
    for folder in ("run", "sweep"):
        page = (work / folder / "report.html").read_text(encoding="utf-8")
        require("image/svg" in page, f"the {folder}'s report has no plot")

    models = ["universal", "paper-lstm", "universal-rv", "run", "sweep/model.width=8"]
    for model in models:
        target = "--rv-column rv --target rv" if model.endswith("-rv") else ""
        options = f"--model {model} {target} --start {START} --out forecast.csv"
        environment.globalvol(f"forecast market.csv {options}", work)
        score = scores[f"R squared of {model}"] = explained(work / "forecast.csv", truth)
        require(score > 0.5, f"{model} explains only {score:.0%} of the true log variance")

    changed = {path for path, _ in environment.contents().items() ^ before.items()}
    require(not changed, f"these were written: {sorted(map(str, changed))}")
    return scores


def check(environment: Environment, scratch: Path, python: str, pins: Sequence[object]) -> None:
    if fresh := not environment.path.exists():
        run(python, "-m", "venv", environment.path)
    print(run(environment.path / "bin" / "python", "--version"), end="", flush=True)
    run("git", "clone", ROOT, clone := scratch / "clone")
    wheel = build_wheel(environment, clone)
    if fresh:
        environment.pip("install", "--no-compile", *pins, wheel)
    tracked = run("git", "ls-tree", "-r", "--name-only", "HEAD", *SHIPPED, cwd=clone)
    expected = {name.removeprefix("globalvol/") for name in tracked.splitlines()}

    environment.install(wheel, expected)
    with environment.read_only():
        from_wheel = use(environment, scratch / "from-wheel")
    print("The wheel works, read-only", flush=True)
    for name, score in from_wheel.items():
        print(f"  {name}: {score:.4f}", flush=True)

    environment.install(f"git+{clone.as_uri()}", expected)
    from_git = use(environment, scratch / "from-git")
    require(from_git == from_wheel, f"the git URL gives other scores: {from_git}")
    print("The git URL works, and gives the same scores")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--python", default=sys.executable, help="the interpreter to install for")
    parser.add_argument("--constraint", type=existing, help="pins; default: the newest releases")
    parser.add_argument("--keep", type=Path, help="a folder to keep and reuse the environment in")
    flags = parser.parse_args()
    pins = ["--constraint", flags.constraint.resolve()] if flags.constraint else []
    with tempfile.TemporaryDirectory() as scratch:
        environment = Environment(Path(flags.keep or scratch).resolve())
        check(environment, Path(scratch), flags.python, pins)


if __name__ == "__main__":
    main()
