"""Where a rebuilt model is written. It never takes the place of one that learnt from more sets."""

import argparse
from pathlib import Path

from stridebeam.io.models import load_model, save_model
from stridebeam.schemas.models import Model
from training.public_sets import data_parser

SHIPPED = Path(__file__).resolve().parents[1] / "stridebeam" / "models"
SET_ASIDE = Path(__file__).resolve().parents[1] / ".cache" / "models-from-fewer-sets"


def model_parser(description: str) -> argparse.ArgumentParser:
    """A command line with `--data` and `--out`."""
    parser = data_parser(description)
    parser.add_argument("--out", type=Path, default=SHIPPED, help="where to write; by default over the shipped models")
    return parser


def write_model(model: Model, path: Path, set_aside: Path = SET_ASIDE) -> Path:
    """Save the model and return where it went.

    Args:
        model: Its `sources` name the sets that it really learnt from.
        path: The file to write or replace.
        set_aside: The folder that takes the model instead, if the one at `path` names a source that this one lacks.
    """
    earlier_sources = load_model(str(path), model.kind).sources if path.exists() else ()
    lacking = [name for name in earlier_sources if name not in model.sources]
    if lacking:
        print(f"Kept {path}: the new model was trained without {', '.join(lacking)}. To use it, copy it there.")
        path = set_aside / path.name
    save_model(model, str(path))
    print(f"Wrote {path}, trained on {', '.join(model.sources)}.", flush=True)
    return path
