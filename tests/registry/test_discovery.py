import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

import mne_deepfc as dfc
from mne_deepfc.registry import API_VERSION, PluginWarning, temporary_plugin

BUILT_IN = {
    *("kcs-fcnet", "rkcs-fcnet", "kcs-fc", "tekte-net", "te-kappa", "fmca-t", "eros-cnn", "dnr"),
    *("ts-lr", "csp-lda", "eegnet", "shallowconvnet", "deepconvnet"),
    *("acm-ts", "fbcsp", "xdawn-ts", "ssvep-ts", "braindecode", "cca"),
}
HOOK = """
from mne_deepfc import MethodSpec
def deepfc_methods():
    return [MethodSpec(name, "sklearn.dummy:DummyClassifier") for name in {}]
"""


def names():
    return {spec.name for spec in dfc.list_methods()}


def install(folder, package, source):
    (folder / f"{package}.py").write_text(source)
    info = folder / f"{package}-1.2.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text(f"[mne_deepfc]\n{package}_entry = {package}\n")


def test_built_ins_come_from_entry_points():
    specs = [spec for spec in dfc.list_methods() if spec.package == "mne-deepfc"]
    assert {spec.name for spec in specs} == BUILT_IN
    assert all(spec.summary and spec.citation and spec.search_space for spec in specs)


def test_listing_imports_nothing_heavy():
    code = (
        "import sys; from mne_deepfc.cli import main; main(['list'], standalone_mode=False); "
        "print(sorted({'torch', 'moabb', 'mne', 'sklearn', 'numpy'} & set(sys.modules)))"
    )
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "kcs-fcnet" in out.stdout
    assert out.stdout.endswith("[]\n")


def test_bad_plugins_are_reported_and_the_others_work(tmp_path):
    install(tmp_path, "aaa_broken", "import no_such_library")
    install(tmp_path, "aaa_exits", "raise SystemExit('goodbye')")
    install(tmp_path, "aaa_repeats", HOOK.format(["ts-lr", "also-mine"]))
    install(tmp_path, "zzz_good", HOOK.format(["mine"]))
    out = subprocess.run(
        [sys.executable, "-m", "mne_deepfc", "list"],
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    owners = {line.split()[0]: line.split()[2] for line in out.stdout.splitlines()}
    assert (owners["ts-lr"], owners["mine"]) == ("mne-deepfc", "zzz_good")
    assert owners["also-mine"] == "aaa_repeats"
    broken, exits, repeats = out.stderr.splitlines()
    assert "'aaa_broken': ModuleNotFoundError: No module named 'no_such_library'" in broken
    assert "goodbye" in exits
    assert "'aaa_repeats': the name 'ts-lr' is already taken" in repeats


@pytest.mark.parametrize(
    ("plugin", "cause"),
    [
        (SimpleNamespace(), "needs a deepfc_methods"),
        (SimpleNamespace(deepfc_methods=lambda: ["name"]), "must return MethodSpec"),
        (SimpleNamespace(deepfc_methods=lambda: 1 / 0), "ZeroDivisionError"),
        (SimpleNamespace(DEEPFC_API_VERSION=API_VERSION + 1), "version 2.*Upgrade mne-deepfc"),
    ],
)
def test_a_faulty_hook_is_data(plugin, cause):
    with temporary_plugin(plugin, name="faulty"):
        with pytest.warns(PluginWarning, match=cause):
            assert names() >= BUILT_IN
        assert [problem.package for problem in dfc.plugin_problems()] == ["faulty"]
    assert not dfc.plugin_problems()


def test_a_temporary_plugin_leaves_again():
    with temporary_plugin(dfc.MethodSpec("guest", "no_such_module:Thing")):
        assert "guest" in names()
        with pytest.raises(ImportError, match=r"guest.*no_such_module"):
            dfc.make("guest")
    assert "guest" not in names()


def test_plugins_can_be_disabled(monkeypatch):
    monkeypatch.setenv("MNE_DEEPFC_DISABLE_PLUGINS", "baselines, EROS")
    assert not names() & {"ts-lr", "eegnet", "eros-cnn"}
    assert "kcs-fcnet" in names()
    with pytest.raises(ValueError, match="MNE_DEEPFC_DISABLE_PLUGINS"):
        dfc.get_method("ts-lr")


def test_unknown_names_suggest_near_ones():
    with pytest.raises(ValueError, match="Did you mean 'kcs-fcnet'"):
        dfc.get_method("KCS_FCnet")
    with pytest.raises(ValueError, match=r"no preset 'paper'.*published"):
        dfc.make("kcs-fcnet", preset="paper")
    with pytest.raises(TypeError, match="Did you mean 'n_filters'"):
        dfc.make("kcs-fcnet", n_filter=2)


@pytest.mark.parametrize(
    "arguments",
    [{"name": "My Method"}, {"estimator": "a.b"}, {"task": "other"}, {"search_space": {"a": 1}}],
)
def test_a_wrong_spec_is_refused(arguments):
    with pytest.raises((ValueError, TypeError), match=r"not "):
        dfc.MethodSpec(**{"name": "fine", "estimator": "a:b", **arguments})


@pytest.mark.parametrize(
    "package", ["", "connectivity", "datasets", "estimators", "evaluation", "testing", "viz"]
)
def test_every_public_name_exists_and_has_a_docstring(package):
    module = getattr(dfc, package) if package else dfc
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
