"""Try the command `simstudy` as a Windows user would: python windows_trial.py FOLDER [TRIAL ...]

FOLDER must be new or empty. With `--same-as`, the summaries are compared with those that this
script left in another folder, on another system. scripts/try-wine does all of that under Wine.
"""

import argparse
import csv
import math
import re
import subprocess
import sys
import time
import traceback
from pathlib import Path

import psutil

README = Path(__file__).resolve().parents[1] / "README.md"
COMMAND = [sys.executable, "-m", "simstudy"]
NO_FIGURES = "figures: {}\n"
MORE_CODE = """
import faulthandler, multiprocessing, subprocess, sys, time

def hangs(data):
    helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open("helpers.txt", "a") as file:
        print(helper.pid, file=file)
    time.sleep(600)

def crashes(data):
    faulthandler._read_null()

def pooled(data):
    with multiprocessing.Pool(1) as pool:
        return {"mu": pool.apply(np.mean, [data])}

def waits(data):
    time.sleep(0.01)
    return mean(data)

def from_files(rng, paths):
    return normal(rng, 5, sum(float(open(path).read()) for path in paths))
"""


class Trials:
    """Each method whose name starts with `try_` raises if simstudy does wrong."""

    def __init__(self, folder: Path, same_as: Path | None) -> None:
        self.folder, self.same_as = folder, same_as
        blocks = re.findall(r"```\w+\n# (location\.\w+)\n(.*?)```", README.read_text("utf-8"), re.S)
        self.readme = dict(blocks)
        self.write("location.py", self.readme["location.py"] + MORE_CODE)
        self.write("location.yaml", self.readme["location.yaml"])
        self.write("plain.yaml", self.readme["location.yaml"] + NO_FIGURES)

    def write(self, name: str, text: str) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def write_study(self, name: str, *estimators: str, replications: int = 2) -> str:
        listed = ", ".join(f"{label}: {{_target_: location.{label}}}" for label in estimators)
        text = "dgp: {_target_: location.normal, n: 5, mu: 1.0}\n"
        text += f"estimators: {{{listed}}}\nreplications: {replications}\n{NO_FIGURES}"
        return self.write(f"{name}.yaml", text).name

    def simstudy(self, *words: str, statuses: tuple[int, ...] = (0,)) -> str:
        done = subprocess.run(
            [*COMMAND, *words],
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
        )
        with (self.folder / "log.txt").open("a", encoding="utf-8") as log:
            log.write(f"> simstudy {' '.join(words)}\n{done.stdout}exit {done.returncode}\n\n")
        assert done.returncode in statuses and "Traceback" not in done.stdout, done.stdout
        return done.stdout

    def read_summary(self, out: str) -> bytes:
        return (self.folder / out / "summary.csv").read_bytes()

    def compare_with_other_system(self, out: str) -> str:
        if self.same_as is None:
            return "not compared"
        ours, theirs = self.read_summary(out), (self.same_as / out / "summary.csv").read_bytes()
        if ours == theirs:
            return "the same bytes as on the other system"
        tables = [
            list(csv.reader(text.decode("utf-8-sig").splitlines())) for text in (ours, theirs)
        ]
        if tables[0] == tables[1]:
            return "the same cells as on the other system, with other line ends"
        for rows in zip(*tables, strict=True):
            for a, b in zip(*rows, strict=True):
                assert a == b or math.isclose(float(a), float(b), rel_tol=1e-6, abs_tol=1e-9), rows
        return "within 1e-6 of the other system"

    def try_readme(self) -> str:
        self.simstudy("run", "location.yaml", "cluster=serial", "out=serial")
        self.simstudy("run", "plain.yaml", "cluster.workers=2", "out=local")
        assert self.read_summary("serial") == self.read_summary("local")
        assert (self.folder / "serial" / "report.html").is_file()
        return self.compare_with_other_system("serial")

    def try_numba(self) -> str:
        words = ["replications=3", "dgp.T=100", "~figures", "cluster.workers=1", "out=numba"]
        assert ", 0 failed, in" in self.simstudy("run", "fstar_table5", *words)
        return self.compare_with_other_system("numba")

    def try_resume(self) -> None:
        study = self.write_study("slow", "waits", replications=1500)
        driver = subprocess.Popen(
            [*COMMAND, "run", study, "cluster.workers=1", "out=killed"],
            cwd=self.folder,
            stderr=subprocess.DEVNULL,
        )
        wait_until(lambda: driver.poll() is not None or self.list_parts("killed"))
        started = psutil.Process(driver.pid).children(recursive=True)
        driver.kill()
        wait_until(lambda: not any(map(is_alive, started)))
        assert "To carry on" in self.simstudy("status", "killed")
        self.simstudy("run", study, "cluster.workers=2", "out=killed")
        self.simstudy("run", study, "cluster=serial", "out=whole")
        assert self.read_summary("killed") == self.read_summary("whole")

    def try_faults(self) -> None:
        study = self.write_study("faults", "mean", "hangs", "crashes")
        self.simstudy("run", study, "timeout=3", "cluster.workers=1", "out=faults")
        status = self.simstudy("status", "faults")
        assert "6 of 6 fits done, 4 failed" in status and "timeout" in status, status
        assert "crashed" in status, status
        helpers = map(int, (self.folder / "helpers.txt").read_text().split())
        assert not any(map(psutil.pid_exists, helpers)), "a timeout left a process behind"

    def try_pool(self) -> None:
        said = self.simstudy("run", self.write_study("pool", "pooled"), "cluster.workers=1")
        assert "2/2 fits done, 0 failed" in said, said

    def try_paths(self) -> None:
        first = self.write("José's données (x86)/a.txt", "1")
        second = self.write("R&D ~1/b.txt", "2")
        study, out = self.write_study("paths", "mean"), first.parent / "résultats"
        dgp = f"dgp={{_target_: location.from_files, paths: [{first}, {second.as_posix()}]}}"
        said = self.simstudy("run", study, dgp, f"out={out}", "cluster.workers=1")
        assert "2/2 fits done, 0 failed" in said and (out / "summary.csv").is_file(), said
        self.simstudy("replay", str(out), "--replication", "0")

    def try_commands(self) -> None:
        run = ["run", "plain.yaml", "cluster=serial", "out=commands", "replications=20"]
        self.simstudy(*run)
        self.simstudy(*run, "estimators.median.q=0.4")
        before = self.read_summary("commands")
        assert "Deleted 60 rows" in self.simstudy("prune", "commands", "--unrequested")
        assert "120 of 120 fits done" in self.simstudy("status", "commands")
        (self.folder / "commands" / "summary.csv").unlink()
        self.simstudy("report", "commands")
        assert self.read_summary("commands") == before

    def try_open_files(self) -> None:
        run, out = ["run", "plain.yaml", "cluster.workers=1", "out=open"], self.folder / "open"
        self.simstudy(*run, "replications=20")
        run += ["replications=40", "estimators.median.q=0.4"]
        # On Windows, Python opens a file as Excel does: nobody can replace or delete it.
        with (out / "summary.csv").open("rb"), self.list_parts("open")[0].open("rb"):
            said = self.simstudy(*run)
            assert "summary (new 1).csv" in said or sys.platform != "win32", said
            self.simstudy("report", "open")
            self.simstudy("prune", "open", "--unrequested", statuses=(0, 1))
            assert "240 of 240 fits done" in self.simstudy("status", "open")
        self.simstudy("prune", "open", "--unrequested")
        self.simstudy("report", "open")
        self.simstudy(*run, "out=closed")
        assert self.read_summary("open") == self.read_summary("closed")

    def list_parts(self, out: str) -> list[Path]:
        return sorted((self.folder / out / "parts").glob("[!.]*.parquet"))


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition, seconds: float = 300) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.2)


def main() -> int:
    known = [name.removeprefix("try_") for name in vars(Trials) if name.startswith("try_")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("trials", nargs="*", help=f"by default all: {', '.join(known)}")
    parser.add_argument("--same-as", type=Path, metavar="FOLDER")
    arguments = parser.parse_intermixed_args()
    if arguments.folder.exists() and any(arguments.folder.iterdir()):
        parser.error(f"{arguments.folder} is not empty.")
    if unknown := set(arguments.trials) - set(known):
        parser.error(f"there is no trial {unknown.pop()}. Choose from: {', '.join(known)}.")
    trials, n_failed = Trials(arguments.folder.resolve(), arguments.same_as), 0
    names = arguments.trials or known
    for name in names:
        try:
            remark = getattr(trials, f"try_{name}")()
            print(f"{name}: passed" + (f" ({remark})" if remark else ""), flush=True)
        except Exception:
            n_failed += 1
            print(f"{name}: FAILED\n{traceback.format_exc()}", flush=True)
    print(f"{len(names) - n_failed} passed, {n_failed} failed")
    return 1 if n_failed else 0


if __name__ == "__main__":
    sys.exit(main())
