"""Print the `-json` files named on the command line as one CSV table, a row for each."""

import csv
import json
import sys
from pathlib import Path


def row_of(path: Path) -> dict[str, object]:
    result = json.loads(path.read_text())
    errors = {f"se_{name}": error for name, error in result["standard_errors"].items()}
    return {"run": path.stem, **result["parameters"], **result["derived"], **errors}


if __name__ == "__main__":
    rows = [row_of(Path(name)) for name in sys.argv[1:]]
    table = csv.DictWriter(sys.stdout, list(dict.fromkeys(key for row in rows for key in row)))
    table.writeheader()
    table.writerows(rows)
