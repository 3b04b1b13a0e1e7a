"""What the tests of batch jobs share."""

import json
import subprocess
from pathlib import Path

from tests.support import run
from tests.tasks import wait_until

AWKWARD = "a b'c\"d $HOME $(touch made) `touch made` %j \\ #; {x} é"


def write_profile(text=""):
    Path("profile.toml").write_text(f'interface = "lo"\n{text}')
    return "profile.toml"


def job_field(job, field):
    command = ["squeue", "--noheader", "--states=all", f"--jobs={job}", f"--format={field}"]
    return subprocess.check_output(command, text=True).rstrip("\n")


def release_when_requeued(job):
    """SLURM holds a requeued job back for two minutes, and refuses to start it in the second of its end."""

    def has_run():
        shown = subprocess.check_output(["scontrol", "show", "job", str(job)], text=True)
        assert "JobState=FAILED" not in shown and "JobState=COMPLETED" not in shown, shown
        return "JobState=PENDING" in shown and "Restarts=1" in shown

    wait_until(has_run)
    subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now+2"], check=True)


def jobs(*options):
    """Those of this test, by default only those that have not ended."""
    listed = subprocess.check_output(["squeue", "--noheader", "--format=%i %Z", *options], text=True)
    return [line.split()[0] for line in listed.splitlines() if line.endswith(str(Path.cwd()))]


def submit(profile, *words, wait=False, flags=(), **options):
    done = run("submit", "--cluster", profile, "--json", *["--wait"] * wait, *flags, "--", *words, **options)
    return json.loads(done.stdout)
