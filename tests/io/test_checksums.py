import shutil

from lpfglitch.io.checksums import PACKAGE, files_under, package_digest, sha256


def test_the_packages_checksum_changes_if_any_file_is_edited_or_moved(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    seen = [sha256(copy)]
    assert seen == [package_digest()]
    for path in {path.parent: path for path in files_under(copy)}.values():
        path.write_bytes(path.read_bytes() + b"\n")
        seen.append(sha256(copy))
        path.rename(path.with_stem("moved"))
        seen.append(sha256(copy))
    assert len(set(seen)) == len(seen) > 10
