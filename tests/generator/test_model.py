import json
import pickle

import pandas as pd
import pytest

from lpfglitch import InputError, generate, log_prob
from lpfglitch.generator.model import STORED, load_generator


def test_saving_and_loading_changes_no_draw(tmp_path):
    load_generator().save(tmp_path / "copy.json")
    options = {"days": 50, "arrivals": "clustered"}
    copy = generate(model=tmp_path / "copy.json", **options)
    pd.testing.assert_frame_equal(copy, generate(**options), check_exact=True)


def test_a_generator_in_use_can_be_sent_to_a_samplers_processes():
    model = load_generator()
    before = log_prob(5, 1e-13, model=model)
    assert log_prob(5, 1e-13, model=pickle.loads(pickle.dumps(model))) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_still_loads(tmp_path, encoding):
    text = json.dumps(json.loads(STORED.read_text()), indent=2).replace("\n", "\r\n")
    (tmp_path / "edited.json").write_bytes(text.encode(encoding))
    assert str(load_generator(tmp_path / "edited.json")) == str(load_generator())


@pytest.mark.parametrize(
    "content",
    [b"", b"[]", b"{}", STORED.read_bytes()[:5000], pickle.dumps({"a": 1}), b"[" * 100_000],
    ids=["empty", "list", "other", "cut", "pickle", "nested"],
)
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(InputError, match=r"bad\.json: this is not a generator file"):
        load_generator(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("weights", {"size.nn.bias": [0.0]}),
        ("weights", {"size.nn.bias": [[1e3] * 23] * 5}),
        ("weights", {"size.nn.other": [0.0]}),
        ("arrivals", {"means": [-1.0] * 5}),
        ("arrivals", {"shapes": [float("nan")] * 5}),
        ("arrivals", {"pairs": [[1.0]]}),
    ],
)
def test_damaged_numbers_are_refused(tmp_path, part, change):
    record = json.loads(STORED.read_text())
    record["populations"]["cold"][part].update(change)
    (tmp_path / "bad.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="damaged"):
        load_generator(tmp_path / "bad.json")


def test_a_later_format_is_named(tmp_path):
    (tmp_path / "new.json").write_text('{"format": "lpfglitch generator", "format_version": 2}')
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        load_generator(tmp_path / "new.json")
