"""Whatever happens to a folder, each recording has one state and the right final file."""

import csv
import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import bsstool
from tests.support import run, small_edf

names, methods = st.sampled_from("ab"), st.sampled_from(["none", "pca"])


class Killed(BaseException):
    pass


class Study(RuleBasedStateMachine):
    @initialize()
    def begin(self):
        self.root, self.numbers = Path(tempfile.mkdtemp()), count()
        self.inputs, self.out = self.root / "in", self.root / "out"
        self.rejected, self.spans = set(), {"a": 0, "b": 0}
        for name in "ab":
            small_edf(self.inputs / f"{name}.edf", next(self.numbers))
        self.batch("none", False)

    def teardown(self):
        shutil.rmtree(self.root)

    @rule(method=methods, force=st.booleans())
    def batch(self, method, force):
        options = "-m", method, "--remove", "mains", "-j", 1, *["--force"] * force
        assert run("artifact-remove", self.inputs, "-o", self.out, *options).exit_code == 0

    @rule(name=names, method=methods, flag=st.sampled_from(["--accept", "--reject", "--bad"]))
    def decide(self, name, method, flag):
        span = [f"{self.spans[name]},{self.spans[name] + 0.5}"] * (flag == "--bad")
        if run("review", self.out / f"{name}.{method}-removal.h5", flag, *span).exit_code == 0:
            self.spans[name] += len(span)
            self.rejected = self.rejected - {name} if flag == "--accept" else self.rejected
            self.rejected |= {name} if flag == "--reject" else set()

    @rule(name=names, n_moves=st.integers(0, 3))
    def reject_and_be_killed(self, name, n_moves):
        moves, result = count(), self.out / f"{name}.none-removal.h5"

        def dying(move):
            def moved(*paths):
                if next(moves) >= n_moves:
                    raise Killed
                move(*paths)

            return moved

        with (
            suppress(Killed),
            patch.multiple(os, rename=dying(os.rename), replace=dying(os.replace)),
        ):
            run("review", result, "--reject")
        run("review", result)
        self.rejected |= {name} if self.rows()[name]["review"] == "rejected" else set()

    @rule(name=names, method=methods)
    def replace_an_input(self, name, method):
        small_edf(self.inputs / f"{name}.edf", next(self.numbers))
        self.batch(method, False)
        assert self.rows()[name]["review"] != "accepted"

    @rule(method=methods)
    def rename_the_inputs(self, method):
        self.inputs = self.inputs.rename(self.root / f"in{next(self.numbers)}")
        self.batch(method, False)

    @rule(method=methods)
    def move_the_outputs(self, method):
        (parent := self.root / str(next(self.numbers))).mkdir()
        self.out = self.out.rename(parent / "out")
        self.batch(method, False)

    def rows(self):
        with (self.out / "summary.tsv").open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file, delimiter="\t"))
        assert [Path(row["input"]).stem for row in rows] == ["a", "b"]
        return dict(zip("ab", rows, strict=True))

    @invariant()
    def each_final_file_is_right(self):
        for name, row in self.rows().items():
            assert not (name in self.rejected and row["final"])
            if row["review"] == "accepted":
                result = self.out / row["final"].replace("cleaned.edf", "removal.h5")
                with bsstool.load_result(result) as stored:
                    present = hashlib.sha256((self.inputs / f"{name}.edf").read_bytes())
                    assert stored.attrs["input_sha256"] == present.hexdigest()
                marks = [own.text for own in bsstool.read(self.out / row["final"]).annotations]
                assert marks.count("BAD_review") == self.spans[name]


TestStudy = Study.TestCase
TestStudy.settings = settings(max_examples=8, stateful_step_count=12)
