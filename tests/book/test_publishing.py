import pytest

from lpfglitch.book.publishing import MANIFEST, publish
from lpfglitch.errors import InputError


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def content(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_new_book_replaces_the_old_and_leaves_the_users_files(tmp_path):
    html = tmp_path / "html"
    publish(fill(tmp_path / "1", {"index.html": "1", "a/old.png": "1", "b/old.png": "1"}), html)
    mine = {"CNAME": "mine", "a/notes.txt": "mine", ".nojekyll": "mine"}
    fill(html, mine)
    publish(fill(tmp_path / "2", {"index.html": "2", ".nojekyll": ""}), html)
    assert content(html) == {"index.html": "2"} | mine
    assert not (html / "b").exists()


@pytest.mark.parametrize("mine", ["index.html", "book", "index.html/notes.txt"])
def test_a_users_file_in_the_way_is_never_overwritten(tmp_path, mine):
    html = fill(tmp_path / "html", {mine: "mine"})
    with pytest.raises(InputError, match="move it"):
        publish(fill(tmp_path / "new", {"index.html": "", "book/api.html": ""}), html)
    assert content(html) == {mine: "mine"}
