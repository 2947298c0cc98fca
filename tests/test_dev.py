"""dev.py fetches a compiler only where it may."""

import os
import sys

import pytest

import dev


@pytest.mark.parametrize(
    ("system", "user", "programs", "fetched", "skipped"),
    [
        ("linux", 0, {"apt-get"}, True, False),
        ("linux", 0, {"apt-get", "g++"}, False, False),
        ("linux", 1000, {"apt-get"}, False, True),
        ("linux", 0, set(), False, True),
        ("darwin", 0, {"g++"}, False, True),
    ],
)
def test_the_compiler(monkeypatch, capsys, system, user, programs, fetched, skipped):
    commands, present = [], set(programs)

    def call(command, **options):
        commands.append(command[2])
        present.add(command[-1])

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        patch.setattr(os, "geteuid", lambda: user, raising=False)
        patch.setattr(dev.shutil, "which", present.__contains__)
        patch.setattr(dev.subprocess, "call", call)
        dev.provide_compiler()
    assert commands == ["update", "install"] * fetched
    assert ("will be skipped" in capsys.readouterr().err) == skipped
