import numpy as np
import pytest

from hpcgreen.studies.campaign.running.journal import Journal, Outcome, read_journal


@pytest.fixture
def path(tmp_path):
    with (tmp_path / "journal").open("wb") as file:
        journal = Journal(file)
        journal.append(Outcome(3, "failed", "naïve\nreason"))
        profiles = {"time": np.array([0.0, 0.5]), "multiplier": np.array([np.inf, 0.1])}
        journal.append(Outcome(1, "complete", scalars={"cost": 0.1 + 0.2, "met": True}, profiles=profiles))
    return tmp_path / "journal"


def outcomes(path):
    with path.open("rb") as file:
        return [outcome for _, outcome in read_journal(file)]


def test_records_come_back_to_the_bit(path):
    failed, complete = outcomes(path)
    assert failed == Outcome(3, "failed", "naïve\nreason")
    assert complete.scalars == {"cost": 0.1 + 0.2, "met": True}
    assert complete.profiles["multiplier"].tolist() == [np.inf, 0.1]


def test_a_record_cut_or_zeroed_at_any_byte_is_not_read(path):
    content = path.read_bytes()
    with path.open("rb") as file:
        first_end, _ = next(read_journal(file))
    for size in range(first_end, len(content)):
        for rest in (b"", bytes(len(content) - size)):
            path.write_bytes(content[:size] + rest)
            assert [outcome.run for outcome in outcomes(path)] == [3]
