"""What a release offered is still there. Additions pass; a removal or a renaming fails."""

import pytest

from tests.interface.listing import HERE, behaviour, commands, keys
from tests.stored.archives import invoke
from tests.stored.cases import INPUTS

PROMISED = {line for file in HERE.glob("release-*.txt") for line in file.read_text("utf-8").splitlines()}
DEMANDS = " needs at most:"


def broken(promised, offered):
    parts = (line.partition(DEMANDS) for line in offered if DEMANDS in line)
    needs = {subject: set(names.split()) for subject, _, names in parts}

    def is_kept(line):
        subject, is_demand, names = line.partition(DEMANDS)
        return line in offered or (is_demand and subject in needs and needs[subject] <= set(names.split()))

    return sorted(line for line in promised if not is_kept(line))


def promises(*topics):
    lines = {line for line in PROMISED if line.split()[0] in topics}
    assert lines
    return lines


def test_commands_and_flags():
    assert broken(promises("command"), set(commands())) == []


def test_series_reads_times_without_a_zone_as_berlins():
    """The option's default is applied by the reader, where the listing cannot see it."""
    rows = invoke("series", INPUTS / "made-up.csv", "--column", "Preis", "--csv").stdout.splitlines()
    assert rows[1] == "2024-04-09T02:00:00Z,-25.5"


def test_keys_of_files():
    assert broken(promises("key"), set(keys())) == []


def test_exit_statuses_json_stored_variables_and_python(tmp_path):
    assert broken(PROMISED - promises("command", "key"), set(behaviour(tmp_path))) == []


@pytest.mark.parametrize(
    ("offered", "is_broken"),
    [
        ({"key a", "key b", "f needs at most: x"}, False),
        ({"key renamed", "f needs at most: x y"}, True),
        ({"key a", "f needs at most: x y z"}, True),
        ({"key a"}, True),
    ],
)
def test_only_a_loss_or_a_new_demand_breaks_a_promise(offered, is_broken):
    assert bool(broken({"key a", "f needs at most: x y"}, offered)) == is_broken
