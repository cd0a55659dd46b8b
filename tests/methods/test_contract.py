import mne_deepfc as dfc
from mne_deepfc.testing import parametrize_with_checks

BUILT_IN = [spec for spec in dfc.list_methods() if spec.package == "mne-deepfc"]


@parametrize_with_checks(*(spec.name for spec in BUILT_IN))
def test_contract(check):
    check()


def test_no_built_in_is_exempt():
    assert [spec.name for spec in BUILT_IN if spec.skip_checks] == []
