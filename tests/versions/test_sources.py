import pytest

from pfbench.core.sources import source_files


@pytest.mark.parametrize("installed", [False, True])
def test_an_installed_package_is_not_made_of_the_libraries_beside_it(tmp_path, installed):
    files = {
        "mine/__init__.py": "",
        "mine/method.py": "import beside\nimport mine.absolute\nfrom .relative import name",
        "mine/absolute.py": "",
        "mine/relative.py": "",
        "mine/unused.py": "",
        "beside.py": "",
    }
    (tmp_path / "mine").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    if installed:
        (tmp_path / "mine-1.0.dist-info").mkdir()
    found = {file.stem for file in source_files(tmp_path / "mine/method.py")}
    assert found == {"method", "__init__", "absolute", "relative"} | (
        set() if installed else {"beside"}
    )
