import os
import stat

import pytest

from pathing.base import replacing, write_text


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(path := tmp_path / "kept", "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_link_and_a_pipe_stay_what_they_are(tmp_path):
    (link := tmp_path / "link").symlink_to("target")
    write_text(link, "through the link")
    assert (link.is_symlink(), (tmp_path / "target").read_text()) == (True, "through the link")
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(pipe, "through the pipe")
        assert (stat.S_ISFIFO(pipe.stat().st_mode), reader.read()) == (True, "through the pipe")


def test_a_failure_names_the_file_that_was_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError) as failure:
        write_text(tmp_path / "absent/out.html", "")
    assert failure.value.filename == str(tmp_path / "absent/out.html")
