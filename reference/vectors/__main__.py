"""Write the test vectors: `python -m reference.vectors FOLDER`."""

import argparse
import json
from pathlib import Path

from reference.vectors import GROUPS, document


def text(group: str) -> str:
    """One group as JSON, with a line for each vector so that a change makes a short diff."""
    content = document(group)
    lines = ",\n".join(json.dumps(vector) for vector in content["vectors"])
    return json.dumps(content | {"vectors": []}).replace("[]", f"[\n{lines}\n]") + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m reference.vectors", description="Write the test vectors.")
    parser.add_argument("folder", type=Path, help="where to put the JSON files")
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for group in GROUPS:
            (folder / f"{group}.json").write_text(text(group), encoding="ascii", newline="\n")
    except OSError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
