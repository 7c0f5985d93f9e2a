import os

import pytest


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("--help", 0),
        ("ledger {checkout}/tests/formats/ledgers-2/results", 0),
        ("export no-such-folder", 2),
        ("run --problem branin --method monte-carlo --reps 1 --sweep n=10,20 -j 1", 0),
    ],
)
def test_a_reader_that_has_gone_changes_neither_work_nor_status(
    shell, forking_popen, checkout, command, status
):
    reading, writing = os.pipe()
    os.close(reading)
    words = shell.command([word.format(checkout=checkout) for word in command.split()])
    process = forking_popen(words, stdout=writing, stderr=writing, cwd=shell.folder)
    os.close(writing)
    assert process.wait(120) == status
    assert len(shell.run_files("results")) == 2 * command.startswith("run")
