"""The manual's examples run, its links lead somewhere, and it names what the code has."""

import dataclasses
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import smartdoa as sd
from smartdoa._flags import ADVICE

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
HEADER = ROOT / "rust/c/include/smartdoa.h"
STAGE = ROOT / "target/stage"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def read(path):
    return path.read_text(encoding="utf-8")


def examples(page, language="python"):
    return [code for tag, code in FENCED.findall(read(page)) if tag == language]


def prose(page):
    return FENCED.sub("", read(page))


def quoted_words(page):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", prose(page)))))


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run(command, folder):
    environment = os.environ | {"MPLBACKEND": "Agg"}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(examples(page)), encoding="utf-8")
    run([sys.executable, "page.py"], tmp_path)
    if page.name == "walkthrough.md":
        # Its Python writes the files that its commands read. The last command needs a receiver.
        commands = [code for code in examples(page, "sh") if "://" not in code]
        prelude = 'smartdoa() { "$0" -m smartdoa "$@"; }'
        run(["sh", "-ec", "\n".join([prelude, *commands]), sys.executable], tmp_path)
        assert len(read(tmp_path / "tracks.csv").splitlines()) == 1 + 2 * 10


@pytest.mark.skipif(not STAGE.is_dir(), reason="needs the library from `make c-example`")
@pytest.mark.skipif(not shutil.which("pkg-config"), reason="needs pkg-config")
def test_c_example_builds_as_the_page_says(tmp_path):
    page = DOCS / "embedding.md"
    (tmp_path / "square.c").write_text(*examples(page, "c"))
    (build,) = re.findall(r"`(cc square\.c .*?)`", prose(page))
    script = f"""export PKG_CONFIG_PATH="$0/pkgconfig" LD_LIBRARY_PATH="$0"
        {build} -std=c11 -Wall -Werror && ./a.out > printed"""
    run(["sh", "-ec", script, STAGE / "lib"], tmp_path)
    assert read(tmp_path / "printed") == "120.0\n"


def test_array_file_example_is_what_save_writes(tmp_path):
    (text,) = examples(DOCS / "reference.md", "json")
    (tmp_path / "shown.json").write_text(text)
    sd.Array.load(tmp_path / "shown.json").save(tmp_path / "saved.json")
    assert read(tmp_path / "saved.json") == text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_reference_has_every_public_name():
    names = {*sd.__all__, *sd.io.__all__, *sd.stream.__all__}
    for record in (sd.Estimate, sd.BatchEstimate, sd.AdmmResult, sd.io.Segment, sd.stream.Row):
        names |= {field.name for field in dataclasses.fields(record)}
    for kind in (sd.Array, sd.Estimator, sd.io.Recording):
        names |= {*vars(kind), *inspect.get_annotations(kind)}
    for module in (sd.plot, sd.operators, sd.dask):
        functions = inspect.getmembers(module, inspect.isfunction)
        names |= {name for name, call in functions if call.__module__ == module.__name__}
    for call in (sd.estimate, sd.simulate, sd.spectrum, sd.crb, sd.admm, sd.stream, sd.io.load):
        names |= set(inspect.signature(call).parameters)
    public = {name for name in names if not name.startswith("_")}
    assert public - quoted_words(DOCS / "reference.md") == set()


def test_troubleshooting_has_every_flag():
    assert set(ADVICE) - quoted_words(DOCS / "troubleshooting.md") == set()


def test_embedding_has_every_c_function():
    functions = set(re.findall(r"(smartdoa_\w+)\(", read(HEADER)))
    assert functions - quoted_words(DOCS / "embedding.md") == set()


def test_engine_page_names_constants_that_exist():
    source = "".join(map(read, (ROOT / "rust/smartdoa/src").rglob("*.rs")))
    named = set(re.findall(r"`([A-Z_]{4,})`", prose(DOCS / "engine.md")))
    assert named - set(re.findall(r"const (\w+):", source)) == set()
