"""A program that was written against any release keeps working."""

import hashlib
import re

import pytest
import surface

# A release's list is never edited. A new release adds a file, and a line here.
CHECKSUMS = {
    "release-6e6fb2f.txt": "c26dccb5b74abf70",
    "release-aac25e3.txt": "ceab0d040af013a0",
}


@pytest.fixture(scope="module")
def current():
    return surface.current()


def test_the_lists_of_past_releases_are_unchanged():
    found = {
        path.name: hashlib.sha256(path.read_text(encoding="utf-8").encode()).hexdigest()[:16]
        for path in surface.HERE.glob("release-*.txt")
    }
    assert found == CHECKSUMS


def test_everything_that_was_released_is_still_there(current):
    """Only a requirement may go, since no program is broken by that."""
    gone = surface.released() - current
    assert sorted(fact for fact in gone if not fact.endswith(" is required")) == []


def test_nothing_that_was_released_has_a_new_requirement(current):
    released = surface.released()
    owners = {
        fact.split(" ", 1)[1] for fact in released if re.match("callable|command|route", fact)
    }
    required = re.compile(r"\w+ (get \S+|\S+) .* is required")
    found = filter(None, map(required.fullmatch, current - released))
    assert [match[0] for match in found if match[1] in owners] == []


def test_every_addition_is_deliberate(current):
    """Run tests/interface/surface.py after adding to the interface, and read what it adds."""
    assert current - surface.released() == surface.listed(surface.UNRELEASED)
