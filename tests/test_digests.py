"""A digest changes with the code that a file runs, and with nothing else."""

import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from indextrack.experiments import rebalancing
from indextrack.experiments.engine import methods, runner
from indextrack.experiments.shared.setup import Setup
from indextrack.solvers import search
from indextrack.support.errors import InputError
from indextrack.support.functions import load_function
from indextrack_core.digests import code_digest, reachable_code

FILES = {
    "mine.py": "import numpy\nimport beside\n\ndef solver():\n    from kit import tool\n",
    "beside.py": "",
    "kit/__init__.py": "",
    "kit/tool.py": "from .deep import inner\n",
    "kit/deep.py": "import mine\ninner = 1\n",
    "unused.py": "",
}


@pytest.mark.parametrize("edited", FILES)
def test_an_edit_changes_the_digest_if_the_file_is_imported(edited, tmp_path):
    (tmp_path / "kit").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    before = code_digest(tmp_path / "mine.py")
    (tmp_path / edited).write_text(FILES[edited] + "\nchanged = True\n")
    assert (code_digest(tmp_path / "mine.py") == before) == (edited == "unused.py")


def test_an_edited_function_or_helper_is_loaded_again(tmp_path):
    (tmp_path / "edited_helper.py").write_text("NUMBER = 1\n")
    (tmp_path / "mine.py").write_text("from edited_helper import NUMBER\nnumber = lambda: NUMBER\n")
    assert load_function(f"{tmp_path}/mine.py:number")() == 1
    (tmp_path / "edited_helper.py").write_text("NUMBER = 22\n")
    assert load_function(f"{tmp_path}/mine.py:number")() == 22


@pytest.mark.parametrize(
    ("source", "reference", "message"),
    [
        ("", "other.py:solver", "there is no file other.py"),
        ("", "no_such_module:solver", "write no_such_module.py"),
        ("", "mine.py", "write file.py:name"),
        ("def solver(): ...", "mine.py:solve", "Did you mean 'solver'"),
        ("def solver(:", "mine.py:solver", "not valid Python"),
        ("\n1 / 0", "mine.py:solver", r"ZeroDivisionError.*mine.py, line 2"),
    ],
)
def test_a_wrong_reference_names_its_fault(source, reference, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load_function(reference)


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A module that the user has imported, and that imports a helper."""
    (tmp_path / "my_helper.py").write_text("BASE = 1\n")
    text = "from my_helper import BASE\nSHRINK = 0.1\ndef value(): return BASE + SHRINK\n"
    (tmp_path / "my_module.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield importlib.import_module("my_module")
    del sys.modules["my_module"], sys.modules["my_helper"]


def edit(module, old, new):
    file = Path(module.__file__)
    file.write_text(file.read_text().replace(old, new))


def test_a_value_set_on_a_module_holds_here_in_a_worker_and_in_the_store(mine, tmp_path):
    before = load_function("my_module:value")
    mine.SHRINK = 0.5
    function = load_function("my_module:value")
    assert function() == 1.5
    assert function.digest != before.digest
    worker = [sys.executable, "-c", "import pickle, sys; print(pickle.load(sys.stdin.buffer)())"]
    assert float(subprocess.check_output(worker, input=pickle.dumps(function), cwd=tmp_path)) == 1.5


def test_an_edit_reloads_a_module_in_place_even_back_to_an_earlier_text(mine):
    assert load_function("my_module:value")() == 1.1
    for old, new in [("1", "2"), ("2", "1")]:
        edit(sys.modules["my_helper"], old, new)
        assert load_function("my_module:value")() == int(new) + 0.1
    mine.SHRINK = 0.5
    assert load_function("my_module:value")() == 1.5


def test_an_edit_between_the_users_import_and_ours_counts(mine):
    sys.modules["my_helper"].BASE = 2
    edit(mine, "0.1", "0.25")
    assert load_function("my_module:value")() == 2.25  # the helper was not run again


def test_a_module_that_the_user_reloaded_is_left_alone(mine):
    load_function("my_module:value")
    edit(mine, "0.1", "0.25")
    importlib.reload(mine)
    mine.SHRINK = 0.5
    assert load_function("my_module:value")() == 1.5


def test_a_library_is_never_unloaded():
    before = dict(sys.modules)
    assert load_function("numpy:cov").__wrapped__ is np.cov
    assert [name for name, module in before.items() if sys.modules.get(name) is not module] == []


def test_a_task_of_the_paper_depends_on_no_reader_and_no_other_solver():
    assert all(path.exists() for path in runner._NO_PART_OF_A_RESULT)
    files = reachable_code(rebalancing.__file__, runner._NO_PART_OF_A_RESULT)
    folders = {path.parent.name for path in files}
    assert {"chain.py", "estimation.py", "holding.py", "setup.py"} <= {path.name for path in files}
    assert not folders & {"readers", "holdings", "yahoo", "portfolio", "exact", "fast", "rivals"}
    assert "code" not in Setup().changes


def test_a_job_with_another_method_depends_on_the_search_and_on_the_code_that_sets_it_up():
    assert Setup(method="fast").changes["code"] == code_digest(methods.__file__)
    files = {Path(module.__file__).resolve() for module in (methods, search)}
    assert files <= reachable_code(methods.__file__).keys()
