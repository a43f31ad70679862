"""The suite's options and fixtures. This is no entry point, so other projects' runs never load it."""

import importlib
import tempfile
from pathlib import Path

import pytest
from hypothesis.configuration import set_hypothesis_home_dir

from conformance.suite import features, report
from conformance.suite.profiles import EFFORT, Profile


def pytest_addoption(parser):
    group = parser.getgroup("conformance", "harmonic-sketch conformance")
    group.addoption("--implementation", default="fast", metavar="MODULE", help="what to test (default: fast)")
    group.addoption("--profile", default="default", choices=list(EFFORT), help="how hard to search")
    group.addoption("--seed", default=0, type=int, metavar="N", help="seed of all samples and examples")
    group.addoption("--report", type=Path, metavar="FILE", help="write each statistical claim to a JSON file")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    options = config.option
    if options.seed < 0:
        raise pytest.UsageError(f"--seed must be 0 or more, got {options.seed}")
    if options.report is not None and (options.report.is_dir() or not options.report.parent.is_dir()):
        raise pytest.UsageError(f"--report needs a file in a folder that exists, got {options.report}")
    try:
        features.use(importlib.import_module(options.implementation))
    except (ImportError, TypeError, ValueError) as error:
        raise pytest.UsageError(f"cannot import --implementation {options.implementation}: {error}") from None

    config.addinivalue_line("markers", "statistical: tests a law by sampling, and compares no cells")
    config.addinivalue_line("markers", "needs(feature): is skipped if the implementation lacks that optional part")
    config.addinivalue_line("markers", "slow: a long sweep, which -m 'not slow' leaves out")
    profile = Profile(options.profile, options.seed)
    profile.load()
    options.hypothesis_seed = options.hypothesis_seed or str(options.seed)
    home = tempfile.TemporaryDirectory()  # Leave no .hypothesis folder in the caller's project.
    config.add_cleanup(home.cleanup)
    set_hypothesis_home_dir(home.name)
    if not hasattr(config, "workerinput"):
        config.pluginmanager.register(report.Reporter(options.implementation, profile, options.report))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        features.require(*marker.args)


@pytest.fixture(scope="session")
def implementation(pytestconfig):
    """The module under test."""
    return importlib.import_module(pytestconfig.option.implementation)


@pytest.fixture(scope="session")
def profile(pytestconfig):
    return Profile(pytestconfig.option.profile, pytestconfig.option.seed)


@pytest.fixture
def verify(request):
    """A function that records some claims, and fails the test unless they all hold."""

    def verify(*claims):
        for claim in claims:
            report.record(request.node, claim)
        if broken := [str(claim) for claim in claims if not claim.holds]:
            pytest.fail("\n".join(broken), pytrace=False)

    return verify
