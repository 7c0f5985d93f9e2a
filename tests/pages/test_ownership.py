import pytest

from pfbench.core.files import safe_name
from pfbench.pages.site import Site


@pytest.mark.parametrize("name", ["index.html", "report.css", "methods/subset.html"])
@pytest.mark.parametrize(
    "command", ["run --problem branin --method form --report www", "compare form --out www"]
)
def test_a_file_that_pfbench_did_not_write_is_refused_before_any_run(call, tmp_path, name, command):
    file = tmp_path / "www" / name
    file.parent.mkdir(parents=True)
    file.write_text("mine")
    status, _, errors = call(*command.split())
    assert status == 2 and "not written by pfbench" in errors
    assert [found for found in tmp_path.rglob("*") if found.is_file()] == [file]
    assert file.read_text() == "mine"


def test_a_second_report_removes_its_own_stale_pages_and_nothing_else(tmp_path):
    for page in ("first", "second"):
        site = Site(tmp_path)
        site.write(f"methods/{page}.html", "")
        site.write("history.json" if page == "first" else "scorecard.json", "{}")
        site.finish()
        (tmp_path / "methods/notes.html").touch()
    assert {file.stem for file in tmp_path.glob("methods/*")} == {"second", "notes"}
    assert (tmp_path / "history.json").exists()


@pytest.mark.parametrize("name", ["con", "NUL", "aux", "prn", "com1", "lpt9", "nul.txt"])
def test_no_file_is_named_after_a_windows_device(name):
    assert safe_name(name).split(".")[0].lower() != name.split(".")[0].lower()
    assert safe_name("console") == "console"
