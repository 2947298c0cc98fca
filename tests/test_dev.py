"""dev.py fetches a compiler and a browser only where it may."""

import os
import sys

import pytest

import dev


def commands_of(provide, system, user, programs, download_fails=False):
    commands, present = [], set(programs)

    def call(command, **options):
        commands.append(command[2])
        present.add(command[-1])
        return command[2] == "playwright" and download_fails

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "platform", system)
        patch.setattr(os, "geteuid", lambda: user, raising=False)
        patch.setattr(dev.shutil, "which", present.__contains__)
        patch.setattr(dev.subprocess, "call", call)
        provide()
    return commands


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
def test_the_compiler(capsys, system, user, programs, fetched, skipped):
    commands = commands_of(dev.provide_compiler, system, user, programs)
    assert commands == ["update", "install"] * fetched
    assert ("will be skipped" in capsys.readouterr().err) == skipped


@pytest.mark.parametrize(
    ("system", "user", "programs", "expected", "download_fails"),
    [
        ("linux", 0, {"apt-get"}, ["update", "install"], False),
        ("linux", 0, {"apt-get", "chromium"}, [], False),
        ("linux", 1000, {"apt-get"}, ["playwright"], False),
        ("darwin", 0, set(), ["playwright"], True),
    ],
)
def test_the_browser(capsys, system, user, programs, expected, download_fails):
    assert commands_of(dev.provide_browser, system, user, programs, download_fails) == expected
    assert ("will be skipped" in capsys.readouterr().err) == download_fails
