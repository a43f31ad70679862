"""A pytest plugin that gathers a run's statistical claims and what it skipped, and says how to repeat a failure."""

import json
import math
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pytest

from conformance.suite import features
from conformance.suite.claims import FALSE_ALARM_RATE, MAX_CLAIMS, Claim
from conformance.suite.profiles import Profile

_PROPERTY = "claim"
_SKIPPED = "skipped"


def record(test: pytest.Item, claim: Claim) -> None:
    """Attach a claim to a test's result, which reaches the reporter even from another process."""
    figures = {name: _plain(getattr(claim, name)) for name in ("expected", "measured", "margin")}
    test.user_properties.append((_PROPERTY, asdict(claim) | figures | {"holds": claim.holds}))


def record_skipped(test: pytest.Item, feature: str, name: str) -> None:
    """Note that a test left out one of its cases, for a part that the implementation lacks."""
    test.user_properties.append((_SKIPPED, {feature: name}))


def _plain(figure: float) -> float | None:
    """JSON has no NumPy scalar, NaN or infinity."""
    return float(figure) if math.isfinite(figure) else None


class Reporter:
    """Lives in the main process of a run."""

    def __init__(self, implementation: str, profile: Profile, path: Path | None) -> None:
        self.settings = {"implementation": implementation, "profile": profile.name, "seed": profile.seed}
        self.path = path
        self.claims: list[dict[str, Any]] = []
        self.failed: list[str] = []
        self.skipped: dict[str, list[str]] = {}

    def pytest_report_header(self) -> str:
        return "conformance: " + ", ".join(f"{name} {value}" for name, value in self.settings.items())

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self.failed.append(report.nodeid)
        if report.skipped and isinstance(report.longrepr, tuple):
            _, is_lacking, feature = report.longrepr[2].partition(features.REASON)
            if is_lacking:
                self.skipped.setdefault(feature, []).append(report.nodeid)
        if report.when == "call":
            for name, content in report.user_properties:
                if name == _PROPERTY and isinstance(content, dict):
                    self.claims.append({"test": report.nodeid} | content)
                elif name == _SKIPPED and isinstance(content, dict):
                    for feature, case in content.items():
                        self.skipped.setdefault(feature, []).append(case)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if len(self.claims) > MAX_CLAIMS:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
        if self.path is not None:
            report = self.settings | {
                "false_alarm_rate": FALSE_ALARM_RATE,
                "failed": sorted(self.failed),
                "skipped": {feature: sorted(names) for feature, names in sorted(self.skipped.items())},
                "claims": sorted(self.claims, key=lambda claim: claim["test"]),
            }
            self.path.write_text(json.dumps(report, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if len(self.claims) > MAX_CLAIMS:
            terminalreporter.write_line(f"The false-alarm rate allows only {MAX_CLAIMS} claims in a run.")
        for feature, names in sorted(self.skipped.items()):
            terminalreporter.write_line(f"Not tested, as {features.REASON}{feature} ({len(names)} tests and vectors)")
        options = [f"--{name}={value}" for name, value in self.settings.items()]
        for test in dict.fromkeys(test.partition("[")[0] for test in self.failed):
            path, _, name = test.partition("::")
            if "project" not in Path(path).parts:
                selection = f"{Path(path).name} and {name}"
                command = shlex.join(["python", "-m", "conformance", *options, "-k", selection])
                terminalreporter.write_line(f"To repeat: {command}")
