"""The implementation passes the spec's test vectors, which `reference` generates afresh here."""

import pytest

from conformance.suite import features, report, vectors
from reference.vectors import GROUPS, document

NEEDED_BY_ALL = {"nested": "arrow", "oracle": "tower", "exact": "exact", "exact-algebra": "exact"}


@pytest.mark.parametrize("group", GROUPS)
def test_vectors(implementation, group, request):
    if group in NEEDED_BY_ALL:
        features.require(NEEDED_BY_ALL[group])
    for vector in document(group)["vectors"]:
        if lacking := [feature for feature in vectors.needs(group, vector) if not features.has(feature)]:
            report.record_skipped(request.node, lacking[0], vector["id"])
        else:
            vectors.check(implementation, group, vector)


@pytest.mark.parametrize("group", ["files", "exact-files"])
def test_invalid_files_are_refused_on_disk_too(implementation, tmp_path, group):
    invalid = [vector for vector in document(group)["vectors"] if vector["result"] == "invalid"]
    assert invalid
    for vector in invalid:
        (path := tmp_path / "invalid.hsk").write_bytes(bytes.fromhex(vector["file"]))
        with pytest.raises(ValueError):
            implementation.load(path)
            pytest.fail(f"{vector['id']}: {vector['comment']}")
